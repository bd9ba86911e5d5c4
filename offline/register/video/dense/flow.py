"""Optical flow from a reference map of the skin to another map."""

from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import NO_MAP, Floats
from facewire.engine.tracking.texture import pool
from facewire.offline.register.video.dense.chart import HEIGHT_PX, WIDTH_PX

_CELL_PX = 4  # flow is found on a grid of this pitch, the finest that `Cells` uses
_WINDOW_CELLS = 1.0  # the standard deviation of a window: detail against noise
_DAMPING = 0.004  # in squared gradients; featureless skin stays where it is
_COARSE_STEPS, _FINE_STEPS = 2, 2  # few, since the landmarks leave only a few pixels
_CHANCE, _MATCHED = 0.3, 0.7  # correlations at which the confidence is 0 and 1


@dataclass(frozen=True, slots=True, eq=False)
class CellFlow:
    """For each of N cells."""

    shifts: Floats  # (N, 2) in the chart's pixels
    # (N, 2, 2) the skin's gradients over what is left unexplained: large where it is sure
    sharpness: Floats
    confidence: Floats  # (N,) from 0 to 1, by the correlation after the shift


class FlowFinder:
    """Lucas and Kanade's steps in overlapping windows, at two scales."""

    def __init__(self, reference: Floats) -> None:
        self._scales = [
            _PyramidLevel(pool(_blur(reference, 1.5), 2), 2),
            _PyramidLevel(_blur(reference, 0.6), 1),
        ]

    def find(self, texture: Floats, cell_px: int) -> CellFlow:
        coarse, fine = self._scales
        shifts: Floats = np.zeros((HEIGHT_PX // _CELL_PX, WIDTH_PX // _CELL_PX, 2), np.float32)
        small, texture = pool(_blur(texture, 1.5), 2), _blur(texture, 0.6)
        for _ in range(_COARSE_STEPS):
            shifts = coarse.step(coarse.warp(small, shifts), shifts)
        for _ in range(_FINE_STEPS):
            warped = fine.warp(texture, shifts)
            shifts = fine.step(warped, shifts)
        cross, energy = fine.window(warped * fine.reference), fine.window(warped * warped)
        correlation = cross / np.sqrt(energy * fine.energy + 1e-6)
        unexplained = fine.energy * (1.02 - correlation.clip(0, 1) ** 2) + 1e-6
        sharpness = fine.tensor / unexplained[..., None]
        confidence = ((correlation - _CHANCE) / (_MATCHED - _CHANCE)).clip(0, 1)
        side = cell_px // _CELL_PX
        return CellFlow(
            pool(shifts, side).reshape(-1, 2),
            pool(sharpness, side).reshape(-1, 2, 2),
            pool(confidence, side).ravel(),
        )


class _PyramidLevel:
    def __init__(self, reference: Floats, pixel_px: int) -> None:
        self.reference, self._pixel_px = reference, pixel_px
        self._grid = np.dstack(list(np.indices(reference.shape, np.float32))[::-1])
        self._gradients = [
            np.asarray(cv2.Sobel(reference, -1, *axis, ksize=1, scale=0.5 / pixel_px))
            for axis in ((1, 0), (0, 1))
        ]
        self.energy = self.window(reference * reference)
        self.tensor = np.dstack(
            [self.window(a * b) for a in self._gradients for b in self._gradients]
        )
        damped = self.tensor.reshape(*self.energy.shape, 2, 2) + _DAMPING / pixel_px**2 * np.eye(2)
        self._inverse = np.linalg.inv(damped).astype(np.float32)

    def window(self, values: Floats) -> Floats:
        return _blur(pool(values, _CELL_PX // self._pixel_px), _WINDOW_CELLS * self._pixel_px)

    def warp(self, texture: Floats, shifts: Floats) -> Floats:
        places = self._grid + cv2.resize(shifts / self._pixel_px, self.reference.shape[::-1])
        return np.asarray(cv2.remap(texture, places, NO_MAP, cv2.INTER_LINEAR))

    def step(self, warped: Floats, shifts: Floats) -> Floats:
        change = self.reference - warped
        x, y = (self.window(gradient * change)[..., None] for gradient in self._gradients)
        step = (self._inverse[..., 0] * x + self._inverse[..., 1] * y).clip(-2, 2)
        # A window cannot tell its cells apart, so differences between them would only grow.
        moved: Floats = _blur(shifts, 0.6 * self._pixel_px) + step
        return moved


def _blur(values: Floats, sigma: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(values, (0, 0), sigma))
