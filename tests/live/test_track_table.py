import math

import numpy as np
from support.messages import make_fit, make_state

from facewire.core.actions import ACTIONS
from facewire.core.geometry import rotation_from_angles
from facewire.takes.track_table import COLUMNS, csv_row


def test_a_row_has_each_value_under_its_column():
    fit = make_fit(
        {"eyeBlinkLeft": 0.75},
        position=(0.01, -0.02, 0.6),
        rotation=rotation_from_angles(*map(math.radians, (20, -10, 5))),
        emotions=np.array([0, 0, 0, 0.4, 0, 0]),
        strength=0.4,
        visible=np.array([0, 0.9, 0, 0.2]),
    )
    row = dict(zip(COLUMNS, map(float, csv_row(make_state(6, fit))), strict=True))
    assert {name: value for name, value in row.items() if value} == {
        **{"frame": 6, "time": 0.2, "tracked": 1, "confidence": 0.9},
        **{"x": 0.01, "y": -0.02, "z": 0.6, "yaw": 20, "pitch": -10, "roll": 5},
        **{"eyeBlinkLeft": 0.75, "happiness": 0.4, "strength": 0.4},
        **{"right_eye_visible": 0.9, "mouth_visible": 0.2},
    }
    assert COLUMNS[10:62] == ACTIONS


def test_a_row_without_a_face_is_empty():
    assert csv_row(make_state(3)) == ["3", "0.100000", "0"] + [""] * 73
