"""Tells the user where to hold the board next, and decides when there are enough views."""

from collections.abc import Callable

import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.camera import Size
from facewire.calibration.solving.checks import GOOD_COVERAGE
from facewire.calibration.solving.keyframes import FrameStatus, KeyframeSelector
from facewire.calibration.solving.views import (
    BoardView,
    Calibration,
    PoorViewsError,
    coverage,
    detections_of,
)
from facewire.core.arrays import Bools

WANTED_VIEWS = 15  # leaves the ten that a lens needs after a third is rejected
_AMPLE_VIEWS = 60  # with these, any result that the solver accepts will do
_RETRY_VIEWS = 3  # solving holds up the picture, so it is not tried for every view
_CONFIRM_S = 0.6  # long enough to read that a view was taken


class Guidance:
    """It has no clock and no window. Lenses that are known need no coverage."""

    def __init__(
        self,
        sizes: list[Size],
        solve: Callable[[list[BoardView]], Calibration],
        *,
        lenses_known: bool,
    ) -> None:
        self.sizes = sizes
        self.selector = KeyframeSelector(sizes, wait_for_still=True)
        self.advice = FrameStatus.NO_BOARD.value
        self.done = False
        self._solve, self._lenses_known = solve, lenses_known
        self._next_try = WANTED_VIEWS
        self._confirm_until = 0.0

    @property
    def count(self) -> int:
        """The views that every camera has a part in."""
        return sum(len(view.cameras) == len(self.sizes) for view in self.selector.taken)

    @property
    def covered(self) -> list[Bools]:
        taken = self.selector.taken
        return [coverage(detections_of(taken, i), size) for i, size in enumerate(self.sizes)]

    @property
    def progress(self) -> str:
        shares = " and ".join(f"{cells.mean():.0%}" for cells in self.covered)
        goal = f" of {WANTED_VIEWS}" * (self.count < WANTED_VIEWS)
        return f"Views: {self.count}{goal}. Covered: {shares}."

    def step(self, view: BoardView, time: float, board: Board) -> FrameStatus:
        status = self.selector.offer(view, time, board)
        if status is FrameStatus.TAKEN:
            self.advice, self._confirm_until = status.value, time + _CONFIRM_S
            self._try_to_finish(board)
        elif time >= self._confirm_until:
            self.advice = (
                self._next_instruction(view) if status is FrameStatus.DUPLICATE else status.value
            )
        return status

    def _next_instruction(self, view: BoardView) -> str:
        if self.count < WANTED_VIEWS and len(view.cameras) < len(self.sizes):
            return "Show the board to both cameras."
        if not self._covers_enough():
            return "Move the board to a part that is not green, and tilt it."
        return "Tilt the board another way, close to the camera."

    def _covers_enough(self) -> bool:
        return self._lenses_known or all(np.mean(each) >= GOOD_COVERAGE for each in self.covered)

    def _try_to_finish(self, board: Board) -> None:
        taken, ample = len(self.selector.taken), self.count >= _AMPLE_VIEWS
        ready = self.count >= WANTED_VIEWS and (ample or self._covers_enough())
        if not ready or taken < self._next_try:
            return
        self._next_try = taken + _RETRY_VIEWS
        try:
            self.done = not self._solve(self.selector.best(board)).warnings or ample
        except PoorViewsError:
            # So many views that still fail have a fault which the final message explains.
            self.done = self.count >= 2 * _AMPLE_VIEWS
