"""Finds a ChArUco board, whose markers number the corners even when it is partly covered."""

from dataclasses import replace

import cv2
import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.boards.markers import dictionary
from facewire.calibration.boards.pixels import Grey, enlarged, refine, shrunk
from facewire.core.arrays import Floats, Ints

SEARCH_PX = 1920  # longer side; markers need pixels, and more would be slow
_MIN_CORNERS = 6  # a pose needs four, and the rest show a misreading
_MAX_RESIDUAL_SQUARES = 0.15  # leaves room for a lens's distortion; a wrong layout is far beyond it
_UNIT_MARKER = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


def marker_squares(board: Board) -> Ints:
    """The column and row (M, 2) of each marker, in the order of their numbers."""
    assert board.markers
    white_first = board.markers.legacy and board.rows % 2 == 0
    squares = np.mgrid[: board.rows, : board.columns].reshape(2, -1).T[:, ::-1]
    white: Ints = squares[squares.sum(axis=1) % 2 != white_first]
    return white


def fit_layout(board: Board, seen: dict[int, Floats]) -> Board | None:
    """The board with its markers' measured size, if they lie as its layout has them."""
    assert board.markers
    squares = marker_squares(board)
    numbers = [number for number in seen if number < len(squares)]
    if len(numbers) < max(4, 0.9 * len(seen) - 1):  # one stray marker is let pass
        return None
    quads, centres = np.array([seen[number] for number in numbers]), squares[numbers][:, None]
    share = 0.7
    for _ in range(3):
        laid_out = (centres + share * _UNIT_MARKER).reshape(-1, 2)
        board_from_image, _ = cv2.findHomography(quads.reshape(-1, 2), laid_out)
        if board_from_image is None:
            return None
        offsets = cv2.perspectiveTransform(quads, board_from_image) - centres
        share = float(2 * (offsets * _UNIT_MARKER).sum(axis=2).mean())
    misfit = np.linalg.norm(offsets - share * _UNIT_MARKER, axis=2).mean()
    if not (misfit < _MAX_RESIDUAL_SQUARES and 0.3 < share < 0.97):
        return None
    return replace(board, markers=replace(board.markers, share=board.markers.share or share))


def find_charuco(grey: Grey, board: Board) -> tuple[Ints, Floats] | None:
    """The numbers (N,) and pixels (N, 2) of the corners seen, if they can fix a pose."""
    markers = board.markers
    assert markers and markers.dictionary and markers.share
    layout = cv2.aruco.CharucoBoard(
        (board.columns, board.rows), 1.0, markers.share, dictionary(markers.dictionary)
    )
    layout.setLegacyPattern(markers.legacy)
    small, factor = shrunk(grey, SEARCH_PX)
    corners, numbers, _, _ = cv2.aruco.CharucoDetector(layout).detectBoard(small)
    if numbers is None or len(numbers) < min(_MIN_CORNERS, len(board.points())):
        return None
    ids = np.asarray(numbers, int).ravel()
    # Corners that lie in one line, but for one, leave the pose open.
    places = board.points()[ids, :2]
    for rest in (np.delete(places, spared, axis=0) for spared in range(len(ids))):
        if np.linalg.matrix_rank(rest - rest[0], tol=1e-6) < 2:
            return None
    # Some OpenCV releases put these corners half a pixel off. The window stops at the markers.
    pixels = enlarged(np.asarray(corners, float).reshape(-1, 2), factor)
    return ids, refine(grey, pixels, (1 - markers.share) / 2)
