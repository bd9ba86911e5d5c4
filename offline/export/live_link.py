"""The table that the Live Link Face app saves with a take."""

from collections.abc import Iterator, Sequence

import numpy as np

from facewire.bridges.livelink import WIRE_ORDER
from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.core.geometry import FACING, angles_from_rotation
from facewire.core.presets import gaze_angles
from facewire.live.performance import Performance
from facewire.offline.export.states import held_fits, timeline
from facewire.offline.export.table import Rows, TableWriter
from facewire.takes.tables import LIVE_LINK_HEAD_SIGNS, LIVE_LINK_NAMES, TIMECODE_RATE
from facewire.takes.timecode import timecode
from facewire.wire.messages import FaceState
from facewire.wire.puppet import Puppet

# The order on the wire, except that the app puts Right first for the jaw and the mouth.
_SWAPPED = {"jawLeft": "jawRight", "mouthLeft": "mouthRight"}
_SWAPPED |= {right: left for left, right in _SWAPPED.items()}
_SHAPES = tuple(_SWAPPED.get(name, name) for name in WIRE_ORDER)
_ORDER = np.array([ACTION_INDEX[LIVE_LINK_NAMES.get(name, name)] for name in _SHAPES])
_VALUES = (
    *(name[0].upper() + name[1:] for name in _SHAPES),
    *(part + axis for part in ("Head", "LeftEye", "RightEye") for axis in ("Yaw", "Pitch", "Roll")),
)


class LiveLinkWriter(TableWriter):
    def rows(self, performance: Performance) -> Rows:
        return live_link_rows(performance.states, performance.fps, performance.time_of_day or 0.0)


def live_link_rows(
    states: Sequence[FaceState], fps: float, time_of_day: float = 0.0
) -> Iterator[Sequence[str]]:
    """A frame without a face counts 0 shapes, and repeats the values for those who ignore that."""
    yield ("Timecode", "BlendShapeCount", *_VALUES)
    times = (time_of_day + timeline(states, fps)).tolist()
    puppet = Puppet()
    for state, time, fit in zip(states, times, held_fits(states), strict=True):
        count = len(_VALUES) if state.fit else 0
        steering = state.steering
        turn = puppet.follow(fit, steering, 1 / fps).turn
        # Without the user's own choices the angles stay as measured, as in a phone's table.
        as_measured = fit.rest is None and (steering.head_gain, steering.head_smoothing) == (1, 0)
        values = _values(fit.actions, fit.rotation if as_measured else FACING @ turn)
        stamp = timecode(time, TIMECODE_RATE, subframes=True)
        yield (stamp, str(count), *(f"{value + 0.0:.10f}" for value in values))


def _values(actions: Floats, camera_from_head: Floats) -> list[float]:
    head = np.multiply(angles_from_rotation(camera_from_head), LIVE_LINK_HEAD_SIGNS)
    eyes = [angle for yaw, pitch in gaze_angles(actions).tolist() for angle in (-yaw, pitch, 0)]
    return [*actions[_ORDER].tolist(), *head.tolist(), *eyes]
