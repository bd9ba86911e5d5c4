"""Decides what a person in front of the camera should do next, and when they are done."""

from collections.abc import Callable

import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.camera import Size
from facewire.calibration.solving.checks import GOOD_COVERAGE
from facewire.calibration.solving.picker import Picker, Verdict
from facewire.calibration.solving.views import (
    Calibration,
    PoorViewsError,
    View,
    coverage,
    sightings_of,
)
from facewire.core.arrays import Bools

WANTED_VIEWS = 15
_AMPLE_VIEWS = 60  # with these, any result that the solver accepts will do
_RETRY_VIEWS = 3  # solving holds up the picture, so it is not tried for every view
_PRAISE_S = 0.6


class Coach:
    """It has no clock and no window. Lenses that are known need no coverage."""

    def __init__(
        self, sizes: list[Size], solve: Callable[[list[View]], Calibration], *, lenses_known: bool
    ) -> None:
        self.sizes = sizes
        self.picker = Picker(sizes, patient=True)
        self.advice = Verdict.NO_BOARD.value
        self.done = False
        self._solve, self._lenses_known = solve, lenses_known
        self._next_try = WANTED_VIEWS
        self._praise_until = 0.0

    @property
    def count(self) -> int:
        """The views that every camera has a part in."""
        return sum(len(view.cameras) == len(self.sizes) for view in self.picker.taken)

    @property
    def covered(self) -> list[Bools]:
        taken = self.picker.taken
        return [coverage(sightings_of(taken, i), size) for i, size in enumerate(self.sizes)]

    @property
    def progress(self) -> str:
        shares = " and ".join(f"{cells.mean():.0%}" for cells in self.covered)
        goal = f" of {WANTED_VIEWS}" * (self.count < WANTED_VIEWS)
        return f"Views: {self.count}{goal}. Covered: {shares}."

    def step(self, view: View, time: float, board: Board) -> Verdict:
        verdict = self.picker.offer(view, time, board)
        if verdict is Verdict.TAKEN:
            self.advice, self._praise_until = verdict.value, time + _PRAISE_S
            self._try_to_finish(board)
        elif time >= self._praise_until:
            self.advice = self._wish(view) if verdict is Verdict.KNOWN else verdict.value
        return verdict

    def _wish(self, view: View) -> str:
        if self.count < WANTED_VIEWS and len(view.cameras) < len(self.sizes):
            return "Show the board to both cameras."
        if not self._covers_enough():
            return "Move the board to a part that is not green, and tilt it."
        return "Tilt the board another way, close to the camera."

    def _covers_enough(self) -> bool:
        return self._lenses_known or all(np.mean(each) >= GOOD_COVERAGE for each in self.covered)

    def _try_to_finish(self, board: Board) -> None:
        taken, ample = len(self.picker.taken), self.count >= _AMPLE_VIEWS
        ready = self.count >= WANTED_VIEWS and (ample or self._covers_enough())
        if not ready or taken < self._next_try:
            return
        self._next_try = taken + _RETRY_VIEWS
        try:
            self.done = not self._solve(self.picker.best(board)).weaknesses or ample
        except PoorViewsError:
            # So many views that still fail have a fault which the final message explains.
            self.done = self.count >= 2 * _AMPLE_VIEWS
