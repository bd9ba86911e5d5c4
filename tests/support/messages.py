"""Valid messages to start from, and takes of them."""

import csv

import numpy as np

from facewire.core.actions import action_weights
from facewire.core.geometry import FACING
from facewire.takes.track_table import COLUMNS, csv_row
from facewire.wire.messages import Crop, FaceState, Fit, Landmarks, Preview, View


def make_fit(actions=None, position=(0.0, 0.0, 0.5), rotation=FACING, **fields):
    defaults = {
        "confidence": 0.9,
        "emotions": np.zeros(6),
        "strength": 0.0,
        "outline": np.array([[[40.0, 100.0], [200.0, 100.0]]]),
    }
    return Fit(
        actions=action_weights(actions or {}),
        position=np.array(position),
        rotation=rotation,
        **(defaults | fields),
    )


def make_state(frame, fit=None, *, time=None, captured=1e9):
    return FaceState(
        frame=frame, time=frame / 30 if time is None else time, captured=captured, fit=fit
    )


def make_landmarks(frame, points=None):
    crop = Crop(grey=np.zeros((192, 192), np.uint8), crop_from_image=np.eye(2, 3))
    seen = {} if points is None else {"points": points, "crop": crop}
    view = View(width=640, height=480, time=frame / 30, confidence=0.5, **seen)
    return Landmarks(frame=frame, time=frame / 30, captured=1e9, views=(view,))


def make_preview(frame, colour=(0, 0, 0)):
    image = np.full((120, 160, 3), colour, np.uint8)
    return Preview(
        frame=frame, time=frame / 30, captured=1e9, image=image, source_width=640, source_height=480
    )


def write_take(path, states):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *map(csv_row, states)])
    return path
