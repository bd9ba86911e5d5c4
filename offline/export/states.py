"""Operations on a sequence of face states that several formats share."""

from collections.abc import Sequence
from pathlib import PurePath

import numpy as np
from msgspec.structs import replace

from facewire.core.actions import MIRRORED
from facewire.core.arrays import Floats
from facewire.core.geometry import MIRROR
from facewire.core.visibility import MIRRORED_PARTS
from facewire.live.performance import Performance
from facewire.takes.timecode import timecode
from facewire.wire.messages import FaceState, Fit


def timeline(states: Sequence[FaceState], fps: float) -> Floats:
    """Seconds (T,) from 0 that always rise. Where the clock stalls or goes back, a frame passes."""
    steps = np.diff([state.time for state in states])
    steps[~(steps > 0)] = 1 / fps
    return np.concatenate([[0.0], np.cumsum(steps)])


def animation_name(performance: Performance) -> str:
    return PurePath(performance.name).stem


def animation_extras(performance: Performance) -> dict[str, object]:
    """What glTF has no place of its own for."""
    start, of_day = performance.states[0].time, performance.time_of_day
    markers = [{"time": m.time - start, "label": m.label} for m in performance.markers]
    extras: dict[str, object] = {"fps": performance.fps, "markers": markers}
    return extras if of_day is None else extras | {"timecode": timecode(of_day, performance.fps)}


def held_fits(states: Sequence[FaceState]) -> list[Fit]:
    """A fit for every state: the last one seen, or before any, the first one to come."""
    last = next(state.fit for state in states if state.fit)
    return [last := state.fit or last for state in states]


def mirrored(state: FaceState) -> FaceState:
    if (fit := state.fit) is None:
        return state
    fit = replace(
        fit,
        position=fit.position * MIRROR,
        rotation=fit.rotation * np.outer(MIRROR, MIRROR),
        actions=fit.actions[MIRRORED],
        rest=None if fit.rest is None else fit.rest * np.outer(MIRROR, MIRROR),
        visible=fit.visible[MIRRORED_PARTS],
    )
    return replace(state, fit=fit)
