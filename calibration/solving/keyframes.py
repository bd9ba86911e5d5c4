"""Selects keyframes from a camera or a video: sharp, still and varied views of the board."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum

import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.camera import Size
from facewire.calibration.solving.views import BoardView

_MIN_SEPARATION = 0.025  # picture diagonals; a nearer view adds little
_MAX_STILL_SPEED = 0.04  # picture diagonals a second; a hand's tremor stays below it
_SMEAR_S = 1 / 30  # how far apart in time a shutter's rows, or two cameras, may be
_MAX_BLUR_MEDIANS = 1.5  # relative, since sharpness depends on the camera
_MAX_VIEWS = 40  # for each camera alone, and for a pair; more only slow the solver


class FrameStatus(Enum):
    NO_BOARD = "Show the board."
    MOVING = "Hold the board still."
    BLURRED = "The board is blurred. Add light, or move it further away."
    DUPLICATE = "Move or tilt the board."
    TAKEN = "Got it."


@dataclass(frozen=True, slots=True, eq=False)
class _Keyframe:
    view: BoardView
    blur_px: float
    smear_px: float  # blur and motion together


class KeyframeSelector:
    """Keeps the best view of each place that the board has been in.

    `wait_for_still` takes only a board at rest. A video may have none, so there the steadiest
    frames have to do.
    """

    def __init__(self, sizes: list[Size], *, wait_for_still: bool) -> None:
        self._diagonals = [math.hypot(*size) for size in sizes]
        self._wait_for_still = wait_for_still
        self._keyframes: list[_Keyframe] = []
        self._before: tuple[BoardView, float] | None = None
        self._blurs: deque[float] = deque(maxlen=200)

    @property
    def taken(self) -> list[BoardView]:
        return [keyframe.view for keyframe in self._keyframes]

    def offer(self, view: BoardView, time: float, board: Board) -> FrameStatus:
        before, self._before = self._before, (view, time)
        if not view.cameras:
            return FrameStatus.NO_BOARD
        blur = max(seen.blur_px for seen in view.detections if seen)
        self._blurs.append(blur)
        speed = math.inf
        if before:
            speed = self._distance(view, before[0], board) / max(time - before[1], 1e-3)
        if self._wait_for_still and speed > _MAX_STILL_SPEED:
            return FrameStatus.MOVING
        if self._wait_for_still and blur > _MAX_BLUR_MEDIANS * np.median(self._blurs):
            return FrameStatus.BLURRED
        keyframe = _Keyframe(view, blur, blur + min(speed, 0.5) * max(self._diagonals) * _SMEAR_S)
        scarce = not self._wait_for_still and len(self._keyframes) < 2 * _MAX_VIEWS
        radius = _MIN_SEPARATION / 2 if scarce else _MIN_SEPARATION
        near = [old for old in self._keyframes if self._distance(view, old.view, board) < radius]
        if not near:
            self._keyframes.append(keyframe)
            return FrameStatus.TAKEN
        if len(near) == 1 and _quality(keyframe) > _quality(near[0]):
            self._keyframes[self._keyframes.index(near[0])] = keyframe
        return FrameStatus.DUPLICATE

    def best(self, board: Board) -> list[BoardView]:
        """The views to solve with: none that is plainly blurred, and not more than help."""
        chosen: list[_Keyframe] = []
        for cameras in {keyframe.view.cameras for keyframe in self._keyframes}:
            alike = [keyframe for keyframe in self._keyframes if keyframe.view.cameras == cameras]
            limit = _MAX_BLUR_MEDIANS * np.median([keyframe.blur_px for keyframe in alike])
            chosen += self._farthest_points(
                [keyframe for keyframe in alike if keyframe.blur_px <= limit], board
            )
        return [keyframe.view for keyframe in self._keyframes if keyframe in chosen]

    def _farthest_points(self, keyframes: list[_Keyframe], board: Board) -> list[_Keyframe]:
        """Farthest-point sampling, in which a smeared view must lie further out to be chosen."""
        if len(keyframes) <= _MAX_VIEWS:
            return keyframes
        gaps, smears = (
            np.ones(len(keyframes)),
            np.array([keyframe.smear_px + 1 for keyframe in keyframes]),
        )
        chosen = []
        for _ in range(_MAX_VIEWS):
            chosen.append(keyframes[int((gaps / smears).argmax())])
            gaps = np.minimum(
                gaps, [self._distance(p.view, chosen[-1].view, board) for p in keyframes]
            )
        return chosen

    def _distance(self, view: BoardView, other: BoardView, board: Board) -> float:
        """In picture diagonals. Infinite if `view` has a camera that `other` lacks."""
        return max(
            mine.distance_px(theirs, board) / diagonal if theirs else math.inf
            for mine, theirs, diagonal in zip(
                view.detections, other.detections, self._diagonals, strict=True
            )
            if mine
        )


def _quality(keyframe: _Keyframe) -> tuple[int, int, float]:
    corners = sum(len(seen.ids) for seen in keyframe.view.detections if seen)
    return len(keyframe.view.cameras), corners, -keyframe.smear_px
