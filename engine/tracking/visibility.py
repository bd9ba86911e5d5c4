"""Estimates which regions of a face one camera can see.

A detector places landmarks on whatever covers a face. So small networks check that the picture
shows an eye, a brow and a mouth where the landmarks say, and geometry adds the picture's edge and
the far side of a turned head.
"""

import math
from typing import TypeAlias

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.landmarks import BROW_POINTS, EYE_POINTS, MOUTH_POINTS
from facewire.core.visibility import HIDDEN_BELOW
from facewire.engine.model.face_model import VisibilityNetworks
from facewire.engine.tracking.normalisation import Unwrapped
from facewire.engine.tracking.texture import pool
from facewire.wire.messages import View

# The regions, in order: the left eye, the right one, the left brow, the right one, the mouth.
REGION_POINTS = (*EYE_POINTS, *BROW_POINTS, MOUTH_POINTS)
Hidden: TypeAlias = tuple[bool, ...]  # for each region
NOTHING_HIDDEN: Hidden = (False,) * len(REGION_POINTS)

# Rows and columns of the texture in cells of 4 pixels, then its core in cells of 2.
_SIDE, _SIDE_CORE = np.s_[1:12, 10:19], np.s_[10:19, 23:36]  # the left eye and brow
_MOUTH, _MOUTH_CORE = np.s_[12:22, 3:17], np.s_[28:41, 11:29]
_MIDDLE = np.s_[4:18, 4:16]  # whose levels the rest is measured from
_MIRROR_SIGNS = np.array([1, 1, 1, 1, -1], np.float32)[:, None, None]
_POINTS, _STARTS = np.concatenate(REGION_POINTS), np.cumsum([0, *map(len, REGION_POINTS[:-1])])
# Landmarks crowd inside the picture as a part leaves it. So it is gone at the first distance from
# the edge and whole at the second, as shares of the crop's side.
_EDGE = (0.0, 0.03)
_FAR_SIDE = (0.8, 0.62)  # in `facing`: the nose hides the far eye at the first, and not the second
_PATCH_OF = [0, 1, 0, 1, 2]  # by region
# Real eyes and brows are covered less often than those in training.
_CLEAR_LOG_ODDS = np.array([1.0, 1.0, 0.5, 0.5, 0.0])
# Cosines with a patch's own look at which that counts fully against it, and for it.
_LIKENESS, _LIKENESS_LOG_ODDS = (0.45, 0.92), 3.0
_LOOK_S = 1.5  # over which that look is averaged
_HIDING_S, _SHOWING_S = 0.025, 0.07  # time constants
_EVERY_S = 0.05  # between runs of the networks; a hand takes longer to arrive
_SHOWN_ABOVE = 0.65
_SETTLED = 0.1
_IMPORTANCE = np.array([0.22, 0.22, 0.12, 0.44])  # of each part, in the confidence
_MISFIT_M = 0.005  # a residual that halves it


def visibility_features(skin: Unwrapped, facing: Floats) -> tuple[Floats, Floats]:
    """The inputs for each side of the upper face (2, S), and for the mouth (2, M).

    The second row of each is of the mirrored face.
    """
    level = np.asarray(cv2.log(skin.grey + 8), np.float32)
    gx, gy = (np.asarray(cv2.Sobel(level, -1, *axis)) for axis in ((1, 0), (0, 1)))
    # The structure tensor, at a contrast that sharpness and light change little.
    level, xx, yy, xy = pool(np.concatenate([level, gx * gx, gy * gy, gx * gy]), 4).reshape(
        4, len(level) // 4, -1
    )
    energy = xx + yy
    usual = _median(energy) + 0.003
    scale = 2 / (energy + 2 * usual)
    red = 0 * level if skin.redness is None else (skin.redness - _median(skin.redness)) / 20
    maps = np.array([2 * (level - _median(level)), red, xx * scale, yy * scale, xy * scale])
    fine, (x, y) = pool(skin.texture, 2), facing.tolist()
    views = (maps, fine, x), (maps[:, :, ::-1] * _MIRROR_SIGNS, fine[:, ::-1], -x)
    side, mouth = (
        np.concatenate(
            [
                part
                for cells, detail, turn in views
                for part in (
                    cells[(slice(None), *patch)].ravel(),
                    2 * detail[core].ravel(),
                    [3 * turn, 3 * y, math.log(usual) / 2 + 1],
                )
            ],
            dtype=np.float32,
        ).reshape(2, -1)
        for patch, core in ((_SIDE, _SIDE_CORE), (_MOUTH, _MOUTH_CORE))
    )
    return side, mouth


class CoverCheck:
    """Weighs what the networks see, and how like its own recent, uncovered look each patch is."""

    def __init__(self, networks: VisibilityNetworks) -> None:
        self._networks = networks
        self._looks: list[Floats | None] = [None] * 3  # the left side, the right one, the mouth

    def step(self, skin: Unwrapped, facing: Floats, elapsed_s: float) -> Floats:
        """(5,) the chance that nothing is in front of each region."""
        side, mouth = visibility_features(skin, facing)
        # As separate vectors: for two rows, BLAS's matrix product is several times slower.
        sides, mouths = self._networks.side(side[:, None]), self._networks.mouth(mouth[:, None])
        covered = np.minimum(np.append(sides[:, 0].T, mouths.sum() / 2), 1 - 1e-6)
        patches = side[0], side[1], mouth[0]
        likeness = np.array(list(map(_likeness_log_odds, patches, self._looks)))
        odds = covered / (1 - covered) * np.exp(-_CLEAR_LOG_ODDS - likeness[_PATCH_OF])
        chances: Floats = 1 / (1 + odds)
        share = -math.expm1(-elapsed_s / _LOOK_S)
        for index, clear in enumerate(chances[[0, 1, 4]].tolist()):
            if clear > _SHOWN_ABOVE:
                look, patch = self._looks[index], patches[index]
                self._looks[index] = patch if look is None else look + share * (patch - look)
        return chances


def _likeness_log_odds(patch: Floats, look: Floats | None) -> float:
    if look is None:
        return 0.0
    cosine = float(patch @ look) / math.sqrt(float(patch @ patch) * float(look @ look) + 1e-9)
    return _LIKENESS_LOG_ODDS * (2 * _rising(cosine, *_LIKENESS) - 1)


def in_sight(view: View, facing: Floats) -> Floats:
    """(5,) from 0 for a region beyond the picture's edge or behind the nose, to 1."""
    assert view.points is not None and view.crop is not None
    x, y = view.points.take(_POINTS, axis=0).T[:2]
    inside = np.minimum(np.minimum(x, view.width - 1 - x), np.minimum(y, view.height - 1 - y))
    scale = math.hypot(*view.crop.crop_from_image[0, :2].tolist()) / 192
    margins = np.minimum.reduceat(inside, _STARTS) * scale
    turn = float(facing[0])
    left, right = (_rising(side * turn, *_FAR_SIDE) for side in (-1, 1))
    sides = left, right, left, right, 1.0
    return np.array([s * _rising(m, *_EDGE) for s, m in zip(sides, margins.tolist(), strict=True)])


def as_parts(regions: Floats) -> Floats:
    """The regions' visibility (..., 5) as `Fit.visible` (..., 4). One brow speaks for both."""
    parts = regions[..., [0, 1, 2, 4]]
    parts[..., 2] = regions[..., 2:4].max(axis=-1) * (0.75 + 0.25 * regions[..., 2:4].min(axis=-1))
    return parts


def is_covered(hidden: Hidden) -> bool:
    """Whether an eye or the mouth is hidden. Hair over the brows still leaves a face's shape."""
    return hidden[0] or hidden[1] or hidden[4]


def confidence_of(detector: float, visible: Floats, residual_m: float) -> float:
    """From the detector's own, the parts' visibility (4,) and the landmarks' RMS residual."""
    return detector * float(visible @ _IMPORTANCE) / (1 + (residual_m / _MISFIT_M) ** 4)


class VisibilityEstimator:
    """For one person in one camera. A region is hidden at once, and shown a little more slowly."""

    def __init__(self, networks: VisibilityNetworks) -> None:
        self._cover = CoverCheck(networks)
        self._uncovered: Floats = np.ones(len(REGION_POINTS))
        self._checked = self._time = -math.inf
        self._filtered: Floats = self._uncovered
        self.visible: Floats = self._uncovered  # (5,)
        self.hidden = NOTHING_HIDDEN
        self.is_settled = False  # the same picture again would change little

    def step(self, view: View, skin: Unwrapped, facing: Floats) -> None:
        # A take without video has no picture to check.
        unchecked_s = abs(view.time - self._checked)
        if unchecked_s >= _EVERY_S and view.crop and view.crop.grey.size > 1:
            self._uncovered, self._checked = self._cover.step(skin, facing, unchecked_s), view.time
        seen, elapsed_s = self._uncovered * in_sight(view, facing), abs(view.time - self._time)
        hiding, showing = (math.exp(-elapsed_s / tau) for tau in (_HIDING_S, _SHOWING_S))
        change = seen - self._filtered
        self._filtered = seen = seen - change * np.where(change < 0, hiding, showing)
        self._time, self.is_settled = view.time, max(map(abs, change.tolist())) < _SETTLED
        self.hidden = tuple(
            value < (_SHOWN_ABOVE if was else HIDDEN_BELOW)
            for value, was in zip(seen.tolist(), self.hidden, strict=True)
        )
        # What is reported agrees with what the tracker does.
        self.visible = np.where(self.hidden, np.minimum(seen, HIDDEN_BELOW - 0.01), seen)


def _median(cells: Floats) -> float:
    values = np.sort(cells[_MIDDLE], axis=None)
    return float(values[len(values) // 2])


def _rising(value: float, start: float, end: float) -> float:
    return min(max((value - start) / (end - start), 0.0), 1.0)
