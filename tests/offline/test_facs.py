import numpy as np
import pytest

from facewire.core.actions import MIRRORED, action_weights
from facewire.offline.facs import ACTION_UNITS, UNIT_INDEX, action_units, unit_name


def shown(**actions):
    units = zip(ACTION_UNITS, action_units(action_weights(actions)), strict=True)
    return {unit: pytest.approx(value) for unit, value in units if value}


def test_shapes_give_the_units_of_their_muscles():
    assert shown() == {}
    assert shown(mouthSmile=0.8, cheekSquint=0.4) == {12: 0.8, 6: 0.4}
    assert shown(browInnerUp=1, browDown=0.5, mouthFrown=0.3) == {1: 1, 4: 0.5, 15: 0.3}
    assert shown(eyeBlinkLeft=1) == {45: 0.5}
    assert shown(eyeLookOutLeft=1, eyeLookInRight=1) == {61: 1}
    assert unit_name(4) == "AU04"


def test_the_jaw_parts_the_lips_unless_they_are_held_shut():
    assert shown(jawOpen=0.3) == {25: 0.6, 26: 0.3}
    assert shown(jawOpen=0.3, mouthClose=0.3) == {26: 0.3}
    assert shown(jawOpen=1) == {25: 1, 26: 1, 27: 1}


def test_a_mirror_swaps_only_the_sideways_gaze():
    actions = np.random.default_rng(0).random((4, 5, 52))
    units, order = (
        action_units(actions),
        [UNIT_INDEX[{61: 62, 62: 61}.get(u, u)] for u in UNIT_INDEX],
    )
    assert units.shape == (4, 5, 31) and units.min() >= 0 and units.max() <= 1
    np.testing.assert_allclose(action_units(actions[..., MIRRORED]), units[..., order])
