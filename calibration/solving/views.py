"""The solver's input and output: views of the board, and the calibration with its residuals."""

import math
from dataclasses import dataclass

import numpy as np

from facewire.calibration.boards.board import Detection
from facewire.calibration.camera import Size
from facewire.calibration.rig import Rig
from facewire.core.arrays import Bools, Floats
from facewire.core.errors import UserError

_CELLS = np.array([8, 6])


@dataclass(frozen=True, slots=True, eq=False)
class BoardView:
    """The board at one moment, as each camera saw it."""

    name: str
    detections: tuple[Detection | None, ...]

    @property
    def cameras(self) -> tuple[int, ...]:
        return tuple(index for index, seen in enumerate(self.detections) if seen)


@dataclass(frozen=True, slots=True, eq=False)
class ViewResult:
    view: BoardView
    residuals: tuple[Floats | None, ...]  # for each camera (N, 2): predicted minus seen, in pixels
    used: bool
    turned: bool  # the second camera numbered the corners from another end


@dataclass(frozen=True, slots=True, eq=False)
class Calibration:
    """Each margin is half the width of a 95% confidence interval."""

    rig: Rig
    results: list[ViewResult]
    rms_px: float
    focal_margins: tuple[float, ...] | None  # as shares; None where the lenses were given
    centre_margins_px: tuple[float, ...] | None
    baseline_margin_m: float | None
    warnings: list[str]  # what to film for a better result
    held: tuple[tuple[str, ...], ...]  # for each lens that was solved, what its views left open
    covariance: Floats  # in the order of `term_count`; 0 for lenses that were given


class PoorViewsError(UserError):
    """The views cannot give a reliable calibration."""

    def __init__(self, cause: str, advice: str) -> None:
        super().__init__(f"{cause}\n{advice}")


def detections_of(views: list[BoardView], camera: int) -> list[Detection]:
    return [seen for view in views if (seen := view.detections[camera])]


def camera_name(index: int, count: int) -> str:
    return "the camera" if count == 1 else f"the {('first', 'second')[index]} camera"


def rms(residuals: Floats) -> float:
    """The root mean square length of residuals (N, 2), as OpenCV reports it."""
    return math.sqrt((residuals**2).sum(axis=1).mean())


def coverage(detections: list[Detection], size: Size) -> Bools:
    """Which cells (rows, columns) of the picture a corner has been seen in."""
    cells = _CELLS if size[0] >= size[1] else _CELLS[::-1]
    covered = np.zeros(cells[::-1], bool)
    for seen in detections:
        x, y = np.clip((seen.pixels / size * cells).astype(int), 0, cells - 1).T
        covered[y, x] = True
    return covered
