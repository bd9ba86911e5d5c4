"""Finds a plain chessboard, which must be seen whole."""

import cv2
import numpy as np

from facewire.calibration.boards.pixels import Grey, enlarged, refine, sample, shrunk
from facewire.core.arrays import Floats

_QUICK = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_NORMALIZE_IMAGE | cv2.CALIB_CB_FAST_CHECK
_COUNTING_PX = 640  # longer side; the search for a board of any size is the slowest
_QUICK_PX = 960  # keeps up with a live camera
_THOROUGH_PX = 1920  # finds a small board in a photo
_REFINE_RADIUS_SQUARES = 0.3  # stays clear of the next corner


def find_chessboard(grey: Grey, size: tuple[int, int], *, thorough: bool) -> Floats | None:
    """The inner corners (down, across, 2) of a board with `size` (across, down) of them."""
    small, factor = shrunk(grey, _QUICK_PX)
    found, corners = cv2.findChessboardCorners(small, size, flags=_QUICK)
    if not found:  # this search needs a light border, which an inverted board lacks
        found, corners = cv2.findChessboardCorners(~small, size, flags=_QUICK)
    if not found and thorough:
        small, factor = shrunk(grey, _THOROUGH_PX)
        found, corners = cv2.findChessboardCornersSB(small, size)
    if not found:
        return None
    pixels = refine(
        grey, enlarged(np.asarray(corners, float).reshape(-1, 2), factor), _REFINE_RADIUS_SQUARES
    )
    grid = pixels.reshape(size[1], size[0], 2)
    if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:
        grid = grid[:, ::-1]  # or the board would seem to be seen from behind
    # Two cameras could each settle on another part of a larger board.
    return None if _continues_beyond(grey, grid) else grid


def count_corners(grey: Grey) -> tuple[int, int] | None:
    """The inner corners, more first, of any chessboard that is plainly seen to its edges."""
    small, _ = shrunk(grey, _COUNTING_PX)
    found, corners, kinds = cv2.findChessboardCornersSBWithMeta(small, (3, 3), cv2.CALIB_CB_LARGER)
    if not found:
        return None
    grid = np.asarray(corners, float).reshape(*kinds.shape, 2)
    rim = _widened(grid)
    if (rim < 0).any() or (rim >= small.shape[::-1]).any() or _continues_beyond(small, grid):
        return None
    return max(kinds.shape), min(kinds.shape)


def _widened(grid: Floats) -> Floats:
    """The grid (R, C, 2) with one more corner on every side."""
    return np.pad(grid, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")


def _continues_beyond(grey: Grey, grid: Floats) -> bool:
    """Whether four squares also meet at the corners just beyond one side of the grid."""
    wide = _widened(grid)
    down, across = (0.3 * np.gradient(wide, axis=axis) for axis in (0, 1))
    a, b, c, d = (
        sample(grey, wide + i * across + j * down) for i, j in ((1, 1), (-1, -1), (1, -1), (-1, 1))
    )
    # Positive only where one diagonal is wholly lighter than the other.
    crossing = np.maximum(np.minimum(a, b) - np.maximum(c, d), np.minimum(c, d) - np.maximum(a, b))
    sides = crossing[0, 1:-1], crossing[-1, 1:-1], crossing[1:-1, 0], crossing[1:-1, -1]
    return bool(max(map(np.median, sides)) > 0.5 * np.median(crossing[1:-1, 1:-1]))
