"""The table that `track` writes: one row for each frame of the source, and each person."""

import math

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.geometry import angles_from_rotation
from facewire.core.presets import gaze_angles
from facewire.core.visibility import VISIBLE
from facewire.wire.messages import FaceState

COLUMNS = (
    *("frame", "time", "tracked", "confidence", "x", "y", "z", "yaw", "pitch", "roll"),
    *ACTIONS,
    *EMOTIONS,
    *("strength", "gaze_yaw", "gaze_pitch"),
    *VISIBLE,
    "person",
)
# `export` adds these, where a take has them.
TIMECODE_COLUMN, MARKER_COLUMN = "timecode", "marker"
BETWEEN_LABELS = " | "  # of markers that share a frame
_ACTIONS = slice(COLUMNS.index(ACTIONS[0]), COLUMNS.index(ACTIONS[-1]) + 1)


def csv_rows(state: FaceState) -> list[list[str]]:
    """One for each person. Among several, even a row without a face says whose it is."""
    if not state.others:
        return [csv_row(state)]
    return [[*csv_row(each)[:-1], str(each.person)] for each in state.each()]


def csv_row(state: FaceState) -> list[str]:
    """The cells under `COLUMNS`: seconds, metres and degrees."""
    fit = state.fit
    row = [str(state.frame), f"{state.time:.6f}", "1" if fit else "0"]
    if fit is None:
        return row + [""] * (len(COLUMNS) - len(row))
    row.append(f"{fit.confidence:.3f}")
    row += [f"{metres:.5f}" for metres in fit.position.tolist()]
    row += [f"{math.degrees(angle):.3f}" for angle in angles_from_rotation(fit.rotation)]
    weights = [*fit.actions.tolist(), *fit.emotions.tolist(), fit.strength]
    row += [f"{weight:.4f}" for weight in weights]
    # From the printed weights, so that a table that is read and written again stays the same.
    gaze = gaze_angles(np.array(row[_ACTIONS], float)).mean(axis=0).tolist()
    row += [f"{math.degrees(angle):.2f}" for angle in gaze]
    return [*row, *(f"{share:.3f}" for share in fit.visible.tolist()), str(state.person)]
