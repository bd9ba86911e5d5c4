"""Hides the result's step when a camera loses the face or finds it again, or the shape changes."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, vector_from_rotation

_FADE_S = 0.15  # the time constant: a few frames
_GONE = 1e-3  # a share of the offset that no one could see

Seen = TypeVar("Seen")


@dataclass(frozen=True, slots=True, eq=False)
class FrameEstimate:
    rig_from_head: Rigid
    actions: Floats  # (52,)


class Crossfade(Generic[Seen]):
    """Adds to the new cameras' result what separated it from the old cameras'.

    That offset fades once every camera is back. Until then the pose keeps it, as the best guess
    of the remaining camera's bias.
    """

    def __init__(self) -> None:
        self._last: tuple[Mapping[int, Seen], FrameEstimate] | None = None
        self._pose_offset: Floats = np.zeros(6)  # a step for `Rigid.nudged`
        self._action_offset: Floats | float = 0.0
        self._pose_share = self._action_share = 0.0

    def step(
        self,
        seen: Mapping[int, Seen],
        found: FrameEstimate,
        refit: Callable[[Mapping[int, Seen]], FrameEstimate | None],
        elapsed_s: float,
        *,
        complete: bool,
    ) -> FrameEstimate:
        """seen: this frame's measurements by camera, from which `found` was fitted."""
        if self._last is not None:
            before, shown = self._last
            # Both sets of cameras are compared on the one frame that both of them saw.
            if seen.keys() < before.keys():
                self._start_fade(shown, refit({camera: before[camera] for camera in seen}))
            elif seen.keys() > before.keys():
                without = refit({camera: seen[camera] for camera in before})
                self._start_fade(without and self._offset(without), found)
            elif seen.keys() != before.keys():  # there is no such frame, so hold still for one
                self._start_fade(shown, found)
        result = self._offset(found)
        self._last = seen, result
        fade = math.exp(-elapsed_s / _FADE_S)
        self._action_share *= fade
        self._pose_share *= fade if complete else 1.0
        return result

    def ease(self, before: FrameEstimate, after: FrameEstimate) -> None:
        """Hide the step between two fits of one frame, such as a change of shape makes."""
        self._start_fade(self._offset(before), after)

    def _start_fade(self, old: FrameEstimate | None, new: FrameEstimate | None) -> None:
        if old is not None and new is not None:
            step = new.rig_from_head.inverse() @ old.rig_from_head
            self._pose_offset = np.append(vector_from_rotation(step.rotation), step.translation)
            self._action_offset = old.actions - new.actions
            self._pose_share = self._action_share = 1.0

    def _offset(self, found: FrameEstimate) -> FrameEstimate:
        if max(self._pose_share, self._action_share) < _GONE:
            return found
        return FrameEstimate(
            found.rig_from_head.nudged(self._pose_share * self._pose_offset),
            (found.actions + self._action_share * self._action_offset).clip(0, 1),
        )
