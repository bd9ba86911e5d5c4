"""Picks sharp, still and varied views from the frames of a camera or a video."""

import math
from collections import deque
from dataclasses import dataclass
from enum import Enum

import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.camera import Size
from facewire.calibration.solving.views import View

_NEW_PLACE = 0.025  # of the picture's diagonal
_STILL_PER_S = 0.04  # of the picture's diagonal: a hand's tremor stays below it
_SMEAR_S = 1 / 30  # how far apart in time a shutter's rows, or two cameras, may be
_BLUR_MEDIANS = 1.5
_MAX_VIEWS = 40  # for each camera alone, and for a pair together


class Verdict(Enum):
    NO_BOARD = "Show the board."
    MOVING = "Hold the board still."
    BLURRED = "The board is blurred. Add light, or move it further away."
    KNOWN = "Move or tilt the board."
    TAKEN = "Got it."


@dataclass(frozen=True, slots=True, eq=False)
class _Pick:
    view: View
    blur_px: float
    flaw_px: float  # blur and motion together


class Picker:
    """Keeps the best view of each place that the board has been in.

    A `patient` picker waits for the board to rest. A video cannot be asked to, so there the
    steadiest frames have to do.
    """

    def __init__(self, sizes: list[Size], *, patient: bool) -> None:
        self._diagonals = [math.hypot(*size) for size in sizes]
        self._patient = patient
        self._picks: list[_Pick] = []
        self._before: tuple[View, float] | None = None
        self._blurs: deque[float] = deque(maxlen=200)

    @property
    def taken(self) -> list[View]:
        return [pick.view for pick in self._picks]

    def offer(self, view: View, time: float, board: Board) -> Verdict:
        before, self._before = self._before, (view, time)
        if not view.cameras:
            return Verdict.NO_BOARD
        blur = max(seen.blur_px for seen in view.sightings if seen)
        self._blurs.append(blur)
        speed = math.inf
        if before:
            speed = self._apart(view, before[0], board) / max(time - before[1], 1e-3)
        if self._patient and speed > _STILL_PER_S:
            return Verdict.MOVING
        if self._patient and blur > _BLUR_MEDIANS * np.median(self._blurs):
            return Verdict.BLURRED
        pick = _Pick(view, blur, blur + min(speed, 0.5) * max(self._diagonals) * _SMEAR_S)
        scarce = not self._patient and len(self._picks) < 2 * _MAX_VIEWS
        reach = _NEW_PLACE / 2 if scarce else _NEW_PLACE
        near = [old for old in self._picks if self._apart(view, old.view, board) < reach]
        if not near:
            self._picks.append(pick)
            return Verdict.TAKEN
        if len(near) == 1 and _merit(pick) > _merit(near[0]):
            self._picks[self._picks.index(near[0])] = pick
        return Verdict.KNOWN

    def best(self, board: Board) -> list[View]:
        """The views to solve with: none that is plainly blurred, and not more than help."""
        chosen: list[_Pick] = []
        for cameras in {pick.view.cameras for pick in self._picks}:
            alike = [pick for pick in self._picks if pick.view.cameras == cameras]
            limit = _BLUR_MEDIANS * np.median([pick.blur_px for pick in alike])
            chosen += self._spread([pick for pick in alike if pick.blur_px <= limit], board)
        return [pick.view for pick in self._picks if pick in chosen]

    def _spread(self, picks: list[_Pick], board: Board) -> list[_Pick]:
        """Farthest-point sampling, in which a flawed view must lie further out to be chosen."""
        if len(picks) <= _MAX_VIEWS:
            return picks
        gaps, flaws = np.ones(len(picks)), np.array([pick.flaw_px + 1 for pick in picks])
        chosen = []
        for _ in range(_MAX_VIEWS):
            chosen.append(picks[int((gaps / flaws).argmax())])
            gaps = np.minimum(gaps, [self._apart(p.view, chosen[-1].view, board) for p in picks])
        return chosen

    def _apart(self, view: View, other: View, board: Board) -> float:
        """In picture diagonals. Infinite if `view` has a camera that `other` lacks."""
        return max(
            mine.distance_px(theirs, board) / diagonal if theirs else math.inf
            for mine, theirs, diagonal in zip(
                view.sightings, other.sightings, self._diagonals, strict=True
            )
            if mine
        )


def _merit(pick: _Pick) -> tuple[int, int, float]:
    corners = sum(len(seen.ids) for seen in pick.view.sightings if seen)
    return len(pick.view.cameras), corners, -pick.flaw_px
