"""A printed board, and one camera's detection of it."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints


@dataclass(frozen=True, slots=True)
class Markers:
    """What a ChArUco board adds to a chessboard. None is for the finder to identify."""

    dictionary: str | None = None  # OpenCV's name, such as DICT_4X4_1000
    share: float | None = None  # a marker's side over a square's
    legacy: bool = False  # OpenCV before 4.6 began an even number of rows with a white square


@dataclass(frozen=True, slots=True)
class Board:
    """Counted as each kind is by custom: a chessboard's inner corners, a ChArUco's squares."""

    columns: int
    rows: int
    square_m: float
    markers: Markers | None = None

    @property
    def corners(self) -> tuple[int, int]:
        """Inner corners across and down."""
        return (self.columns - 1, self.rows - 1) if self.markers else (self.columns, self.rows)

    def points(self) -> Floats:
        """The inner corners (N, 3) by rows, in metres from the board's centre."""
        across, down = self.corners
        y, x = np.mgrid[:down, :across].reshape(2, -1)
        centred = [x - (across - 1) / 2, y - (down - 1) / 2, np.zeros(len(x))]
        return np.column_stack(centred) * self.square_m

    def turns(self) -> list[Ints]:
        """Each renumbering (N,) of the corners that a turn of the board can be mistaken for."""
        grid = np.arange(np.prod(self.corners)).reshape(self.corners[::-1])
        quarters = (0,) if self.markers else range(0, 4, 1 if self.columns == self.rows else 2)
        return [np.rot90(grid, quarter).ravel() for quarter in quarters]

    def __str__(self) -> str:
        if self.markers:
            return f"ChArUco board of {self.columns}x{self.rows} squares"
        return f"chessboard of {self.columns}x{self.rows} inner corners"


@dataclass(frozen=True, slots=True, eq=False)
class Detection:
    """The corners that one picture shows."""

    ids: Ints  # (N,) rows of `Board.points`
    pixels: Floats  # (N, 2)
    blur_px: float = 0.0  # the width of the squares' edges

    def distance_px(self, other: "Detection", board: Board) -> float:
        """How far the shared corners lie apart on average, however either is numbered."""
        theirs = np.full((int(np.prod(board.corners)), 2), np.nan)
        theirs[other.ids] = other.pixels
        apart = np.array([theirs[turn[self.ids]] - self.pixels for turn in board.turns()])
        apart = apart[:, ~np.isnan(apart[0, :, 0])]
        return float(np.linalg.norm(apart, axis=2).mean(axis=1).min()) if apart.size else np.inf
