"""ArUco dictionaries, and telling which one a picture's markers come from."""

from functools import cache

import cv2
import numpy as np

from facewire.calibration.boards.pixels import Grey
from facewire.core.arrays import Floats
from facewire.core.errors import UserError

# Each smaller dictionary, such as DICT_4X4_50, is the start of the largest of its family.
_FAMILIES = (
    *(f"DICT_{bits}X{bits}_1000" for bits in range(4, 8)),
    "DICT_ARUCO_ORIGINAL",
    *(f"DICT_APRILTAG_{code}" for code in ("16H5", "25H9", "36H10", "36H11")),
    "DICT_ARUCO_MIP_36H12",
)
_CELL_PX = 5  # odd, so that a marker's cell has a middle pixel to sample


def dictionary_name(text: str) -> str:
    """OpenCV's name for what the user typed, with or without DICT_ and in any letter case."""
    name = "DICT_" + text.strip().upper().removeprefix("DICT_")
    if not hasattr(cv2.aruco, name):
        raise UserError(
            f"--dictionary {text} is unknown. Give one like 4X4_50, 6X6_250 or APRILTAG_36h11, "
            "or leave it out to have it recognised."
        )
    return name


@cache
def dictionary(name: str) -> cv2.aruco.Dictionary:
    return cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, name))


def read_markers(grey: Grey, name: str) -> dict[int, Floats]:
    """The corners (4, 2) of each marker of this dictionary, by its number."""
    quads, ids, _ = cv2.aruco.ArucoDetector(dictionary(name)).detectMarkers(grey)
    return {int(i): np.asarray(q, float)[0] for i, q in zip(np.ravel(ids), quads, strict=False)}


def likely_dictionary(grey: Grey, at_least: int) -> str | None:
    """The family that reads most markers. One search for outlines serves them all."""
    read, _, unread = cv2.aruco.ArucoDetector(dictionary(_FAMILIES[0])).detectMarkers(grey)
    seen: dict[str, set[int]] = {name: set() for name in _FAMILIES}
    for quad in (*read, *unread):
        patterns = {side: _bits(grey, np.asarray(quad, np.float32), side) for side in range(4, 8)}
        for name, numbers in seen.items():
            if (bits := patterns[dictionary(name).markerSize]) is not None:
                known, number, _ = dictionary(name).identify(bits, 0.3)
                if known:
                    numbers.add(number)
    best = max(seen, key=lambda name: len(seen[name]))
    return best if len(seen[best]) >= at_least else None


def _bits(grey: Grey, quad: Floats, side: int) -> Grey | None:
    """The pattern (side, side) inside an outline, if it has a marker's black frame."""
    size = (side + 2) * _CELL_PX
    square = np.array([[0, 0], [size, 0], [size, size], [0, size]], np.float32) - 0.5
    flat = cv2.warpPerspective(grey, cv2.getPerspectiveTransform(quad, square), (size, size))
    cells = flat[_CELL_PX // 2 :: _CELL_PX, _CELL_PX // 2 :: _CELL_PX]
    light = cells > (int(cells.min()) + int(cells.max())) / 2
    inner = light[1:-1, 1:-1]
    return inner.astype(np.uint8) if inner.any() and light.sum() - inner.sum() <= 2 else None
