"""Lays a board out on paper, with a ruler to check the print. Millimetres from the top left."""

from dataclasses import dataclass

import numpy as np

from facewire.calibration.boards.board import Board
from facewire.calibration.boards.charuco import marker_squares
from facewire.calibration.boards.markers import dictionary
from facewire.core.errors import UserError

# What each pair of papers has in common, lying on its long side.
_PAPERS = {"A4 or Letter": (279.0, 210.0), "A3 or Tabloid": (420.0, 279.0)}
_BORDER_MM = 10.0  # the detectors need white around the squares
_FOOTER_MM = 14.0  # for the ruler and two lines of text
_RULER_MM = 100
_DICTIONARY = "DICT_5X5_1000"
_MARKER_SHARE = 0.7  # of a square's side: readable, with white left around each corner
TEXT_MM = 2.8

Box = tuple[float, float, float, float]  # left, top, width, height


@dataclass(frozen=True, slots=True)
class PrintSheet:
    size: tuple[float, float]
    paper: str
    boxes: list[Box]  # black
    texts: list[tuple[float, float, str]]  # the left end of the baseline, and ASCII


def lay_out(board: Board) -> PrintSheet:
    square = board.square_m * 1000
    columns, rows = (corners + 1 for corners in board.corners)
    needed = columns * square + 2 * _BORDER_MM, rows * square + 2 * _BORDER_MM + _FOOTER_MM
    paper, (width, height) = _paper(needed)
    left, top = (width - columns * square) / 2, (height - _FOOTER_MM - rows * square) / 2
    boxes = [
        (left + x * square, top + y * square, across * square, down * square)
        for x, y, across, down in _pattern(board, columns, rows)
    ]
    start, line = 12.0, height - 11.5
    boxes.append((start, line, _RULER_MM, 0.25))
    for mark in range(0, _RULER_MM + 1, 10):
        length = 1.5 if mark % 50 else 3.0
        boxes.append((start + mark - 0.125, line - length, 0.25, length + 0.25))
    options = f"--board {board.columns}x{board.rows} --square {square:g}mm"
    check = f"This line must measure {_RULER_MM} mm. Print at 100%, not 'fit to page'."
    texts = [
        (start, line + 4, check),
        (start + _RULER_MM + 6, line, f"facewire calibrate {options}"),
    ]
    return PrintSheet((width, height), paper, boxes, texts)


def _paper(needed: tuple[float, float]) -> tuple[str, tuple[float, float]]:
    for name, lying in _PAPERS.items():
        for size in (lying, lying[::-1]):
            if needed[0] <= size[0] + 1e-6 and needed[1] <= size[1] + 1e-6:
                return name, size
    size = max(needed[0], 210.0), needed[1]
    return f"{size[0]:.0f} x {size[1]:.0f} mm", size


def _pattern(board: Board, columns: int, rows: int) -> list[Box]:
    """The black parts, in squares."""
    boxes: list[Box] = [(x, y, 1, 1) for y in range(rows) for x in range(y % 2, columns, 2)]
    if not board.markers:
        return boxes
    name, share = board.markers.dictionary or _DICTIONARY, board.markers.share or _MARKER_SHARE
    codes, squares = dictionary(name), marker_squares(board).tolist()
    if len(squares) > len(codes.bytesList):
        raise UserError(
            f"This board needs {len(squares)} markers, and {name} has {len(codes.bytesList)}. "
            "Choose a larger dictionary or fewer squares."
        )
    cells = codes.markerSize + 2
    cell, inset = share / cells, (1 - share) / 2
    for number, (x, y) in enumerate(squares):
        for row, column in np.argwhere(codes.generateImageMarker(number, cells) == 0).tolist():
            boxes.append((x + inset + column * cell, y + inset + row * cell, cell, cell))
    return boxes
