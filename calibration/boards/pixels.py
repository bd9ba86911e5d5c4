"""Scaling, sub-pixel refinement and blur of the corners in a grey picture."""

from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from facewire.core.arrays import Floats, Ints

Grey: TypeAlias = NDArray[np.uint8]  # (height, width)

_TERMINATION = (cv2.TERM_CRITERIA_EPS | cv2.TERM_CRITERIA_COUNT, 30, 0.005)
_PROFILE_PX = np.arange(-8.0, 9.0)  # across an edge: wider than any usable blur


def shrunk(grey: Grey, longest_px: int) -> tuple[Grey, float]:
    """The picture at no more than this size, and how many times larger the original is."""
    factor = max(grey.shape) / longest_px
    if factor <= 1:
        return grey, 1.0
    small = cv2.resize(grey, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    return np.asarray(small, np.uint8), factor


def enlarged(pixels: Floats, factor: float) -> Floats:
    """Pixels (..., 2) of a shrunk picture, in the original."""
    return (pixels + 0.5) * factor - 0.5


def sample(grey: Grey, pixels: Floats) -> Floats:
    """Brightness (A, B) at pixels (A, B, 2)."""
    x, y = np.ascontiguousarray(np.moveaxis(pixels, -1, 0), np.float32)
    return np.asarray(cv2.remap(grey, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE), float)


def refine(grey: Grey, pixels: Floats, radius: float) -> Floats:
    """Corners (N, 2) to a fraction of a pixel, from within `radius` squares of each."""
    apart = np.linalg.norm(pixels[:, None] - pixels, axis=2)
    np.fill_diagonal(apart, np.inf)
    widest = max(8, max(grey.shape) // 100)  # further out, a lens bends the edges
    halves = np.clip(np.rint(radius * apart.min(axis=1)), 2, widest).astype(int)
    refined = np.clip(pixels, 0, np.array(grey.shape[::-1]) - 1).astype(np.float32)
    for half in set(halves.tolist()):
        alike = halves == half
        starts = refined[alike].reshape(-1, 1, 2)
        found = cv2.cornerSubPix(grey, starts, (half, half), (-1, -1), _TERMINATION)
        refined[alike] = found.reshape(-1, 2)
    return refined.astype(float)


def edge_width(grey: Grey, ids: Ints, pixels: Floats, across: int) -> float:
    """Contrast over steepest gradient, in pixels, in the worse of the board's two directions."""
    widths = [0.0]
    for step in (1, across):
        joined = (ids - ids[:, None] == step) & ((step > 1) | (ids % across > 0))
        starts, ends = (pixels[which] for which in np.nonzero(joined))
        if len(starts):
            along = ends - starts
            normals = along[:, ::-1] * (1, -1) / (np.linalg.norm(along, axis=1)[:, None] + 1e-9)
            lines = (starts + along / 2)[:, None] + _PROFILE_PX[:, None] * normals[:, None]
            profiles = sample(grey, lines)
            gradients = np.abs(np.diff(profiles)).max(axis=1)
            widths.append(float(np.median(np.ptp(profiles, axis=1) / np.maximum(gradients, 1))))
    return max(widths)
