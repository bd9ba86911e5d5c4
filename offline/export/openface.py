"""Pose, gaze and action units in the columns, axes and units of OpenFace 2."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import FACING
from facewire.core.presets import gaze_angles
from facewire.live.performance import Performance
from facewire.offline.export.table import Rows, TableWriter
from facewire.offline.facs import FULL_INTENSITY, PRESENT, UNIT_INDEX, action_units, unit_name
from facewire.wire.messages import FaceState, Fit

# The action units for which OpenFace gives an intensity, and a presence.
_INTENSITY_UNITS = (1, 2, 4, 5, 6, 7, 9, 10, 12, 14, 15, 17, 20, 23, 25, 26, 45)
_PRESENCE_UNITS = (*_INTENSITY_UNITS[:-1], 28, 45)
_FRAME = ("frame", "face_id", "timestamp", "confidence", "success")
# Each with the number of decimals that OpenFace gives it.
_MEASURES = {
    **{f"gaze_{eye}_{axis}": 6 for eye in "01" for axis in "xyz"},
    **{f"gaze_angle_{axis}": 3 for axis in "xy"},
    **{f"pose_T{axis}": 1 for axis in "xyz"},
    **{f"pose_R{axis}": 3 for axis in "xyz"},
    **{f"{unit_name(unit)}_r": 2 for unit in _INTENSITY_UNITS},
    **{f"{unit_name(unit)}_c": 2 for unit in _PRESENCE_UNITS},
}


class OpenFaceWriter(TableWriter):
    def rows(self, performance: Performance) -> Rows:
        return openface_rows(performance.states)


def openface_rows(states: Sequence[FaceState]) -> Iterator[Sequence[str]]:
    """Frames count from 1. One without a face has `success` 0, and zeros."""
    yield (*_FRAME, *_MEASURES)
    for state in states:
        fit = state.fit
        confidence, values = (fit.confidence, _measures(fit)) if fit else (0, [0] * len(_MEASURES))
        yield (
            *(str(state.frame + 1), "0", f"{state.time:.3f}", f"{confidence:.2f}"),
            "1" if fit else "0",
            *(f"{v:.{decimals}f}" for v, decimals in zip(values, _MEASURES.values(), strict=True)),
        )


def _measures(fit: Fit) -> list[float]:
    gazes = _gazes(fit)
    x, y, z = gazes.mean(axis=0).tolist()
    units = action_units(fit.actions).tolist()
    return [
        *gazes.ravel().tolist(),
        *(math.atan2(x, -z), math.atan2(y, -z)),
        *(1000 * fit.position).tolist(),
        *_euler_angles(fit.rotation @ FACING),
        *(FULL_INTENSITY * units[UNIT_INDEX[unit]] for unit in _INTENSITY_UNITS),
        *(float(units[UNIT_INDEX[unit]] >= PRESENT) for unit in _PRESENCE_UNITS),
    ]


def _gazes(fit: Fit) -> Floats:
    """Unit vectors (2, 3) in the camera frame. Eye 0 is at the image's left: the own right."""
    yaw, pitch = gaze_angles(fit.actions)[::-1].T
    in_head = [np.sin(yaw) * np.cos(pitch), -np.sin(pitch), np.cos(yaw) * np.cos(pitch)]
    gazes: Floats = (fit.rotation @ in_head).T
    return gazes


def _euler_angles(rotation: Floats) -> tuple[float, float, float]:
    """Radians such that `rotation` (3, 3) is Rx Ry Rz."""
    (xx, xy, xz), (_, _, yz), (_, _, zz) = rotation.tolist()
    return math.atan2(-yz, zz), math.atan2(xz, math.hypot(xx, xy)), math.atan2(-xy, xx)
