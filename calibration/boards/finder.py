"""Detects the user's board, and identifies what they left out or miscounted."""

import logging
from collections import Counter
from dataclasses import replace

import cv2
import numpy as np

from facewire.calibration.boards.board import Board, Detection, Markers
from facewire.calibration.boards.charuco import SEARCH_PX, find_charuco, fit_layout
from facewire.calibration.boards.chessboard import count_corners, find_chessboard
from facewire.calibration.boards.markers import likely_dictionary, read_markers
from facewire.calibration.boards.pixels import Grey, edge_width, shrunk
from facewire.core.arrays import Floats, Image

_MIN_MARKERS = 4  # fewer can be chance readings, or markers of no board
_MAX_COLUMNS = 30  # squares; the widest layout that is tried for a hint

_log = logging.getLogger(__name__)


class BoardFinder:
    """`board` is the user's description until the first detection, and the true one after it."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.identified = False
        self._inverted = False
        self._hints: Counter[str] = Counter()

    @property
    def hint(self) -> str | None:
        """What the pictures most often showed instead of the board, as advice."""
        return self._hints.most_common(1)[0][0] if self._hints and not self.identified else None

    def find(self, image: Image, *, thorough: bool = True) -> Detection | None:
        """Only a thorough search, several times slower, can identify the board."""
        grey = np.asarray(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), np.uint8)
        if not self.identified and thorough:
            self.identified = self._identify_charuco(grey) or self._identify_chessboard(grey)
        if not self.identified:
            return None
        if self.board.markers:
            found = find_charuco(~grey if self._inverted else grey, self.board)
        else:
            grid = find_chessboard(grey, self.board.corners, thorough=thorough)
            found = None if grid is None else (np.arange(grid.size // 2), grid.reshape(-1, 2))
        return found and Detection(*found, edge_width(grey, *found, self.board.corners[0]))

    def _identify_chessboard(self, grey: Grey) -> bool:
        if self.board.markers:
            return False
        columns, rows = given = self.board.corners
        if (grid := find_chessboard(grey, given, thorough=False)) is not None:
            sideways, upright = np.abs(grid[0, -1] - grid[0, 0])
            if columns < rows and upright > sideways:
                _log.info(
                    "The board has %d corners across and %d down. --board %dx%d is the same "
                    "board turned, and gives the same result.",
                    *(rows, columns, columns, rows),
                )
            return True
        counted = count_corners(grey)
        if counted == (max(given) - 1, min(given) - 1):
            self.board = replace(self.board, columns=columns - 1, rows=rows - 1)
            _log.warning(
                "--board counts a chessboard's inner corners, and %dx%d are its squares. "
                "Using %dx%d.",
                *(*given, *self.board.corners),
            )
            return True
        if counted and min(counted) > 3 and sorted(counted) != sorted(given):
            size = "{}x{}".format(*counted)
            self._hints[f"One of {size} inner corners is in view: try --board {size}."] += 1
        return counted == (max(given), min(given))

    def _identify_charuco(self, grey: Grey) -> bool:
        small, _ = shrunk(grey, SEARCH_PX)
        wanted = self.board.markers or Markers()
        for inverted, picture in ((False, small), (True, ~small)):
            family = likely_dictionary(picture, _MIN_MARKERS)
            if family is None:
                continue
            markers = replace(wanted, dictionary=wanted.dictionary or family)
            seen = read_markers(picture, wanted.dictionary or family)
            if board := self._first_fit(self._candidate_sizes(), markers, seen):
                self._adopt(board, inverted)
                return True
            widths = [(n, rows) for n in range(3, _MAX_COLUMNS) for rows in (99, 100)]
            if board := self._first_fit(widths, markers, seen):
                self._hints[
                    f"The ChArUco board in view has {board.columns} squares across: "
                    f"count its rows and give --board {board.columns}xROWS."
                ] += 1
            elif markers.dictionary != family:
                self._hints[f"The markers in view are {family}: leave out --dictionary."] += 1
        return False

    def _candidate_sizes(self) -> list[tuple[int, int]]:
        """The squares that the user may have meant: as given, transposed, or as inner corners."""
        columns, rows = self.board.columns, self.board.rows
        return [(columns, rows), (rows, columns), (columns + 1, rows + 1), (rows + 1, columns + 1)]

    def _first_fit(
        self, sizes: list[tuple[int, int]], markers: Markers, seen: dict[int, Floats]
    ) -> Board | None:
        boards = (
            Board(columns, rows, self.board.square_m, replace(markers, legacy=legacy))
            for columns, rows in sizes
            for legacy in (False, True)
        )
        return next(filter(None, (fit_layout(board, seen) for board in boards)), None)

    def _adopt(self, board: Board, inverted: bool) -> None:
        assert board.markers
        traits = [str(board.markers.dictionary)]
        traits += ["inverted"] * inverted + ["legacy pattern"] * board.markers.legacy
        _log.info("Found a %s (%s).", board, ", ".join(traits))
        if (board.columns, board.rows) != (self.board.columns, self.board.rows):
            _log.warning(
                "--board counts a ChArUco board's squares, across and then down. "
                "Using %dx%d instead of %dx%d.",
                *(board.columns, board.rows, self.board.columns, self.board.rows),
            )
        self.board, self._inverted = board, inverted
