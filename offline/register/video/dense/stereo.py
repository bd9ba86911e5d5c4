"""Dense stereo: correlation and triangulation, as in the modal-basis paper (section II.A).

The paper correlates the two pictures, then triangulates the matches. Here the surface is moved
outwards and inwards, and each cell stays where both cameras see the same skin on it. That is the
same triangulation, with windows that already have the face's slant.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from facewire.core.arrays import Floats
from facewire.engine.tracking.texture import pool
from facewire.offline.register.video.dense.chart import HEIGHT_PX, WIDTH_PX, Cells
from facewire.offline.register.video.dense.detail import MeshViews

_WINDOW_PX = 3.0  # the standard deviation of a window
_SMALL_WINDOW_PX = 2.0  # the same, where many views are pooled
_PROBE_M = 0.002  # the finite difference for the projection's derivative
_GRAZING = 0.4  # a cosine; nearer the outline, a window takes in the background
_CHANCE = (0.08, 0.35)  # the correlation that chance reaches in many pairs, and more in one
_BEST_M = 0.00012  # no match is surer than this

_ROUNDS = 3  # of reweighting; each costs one banded solve


@dataclass(frozen=True, slots=True, eq=False)
class Heights:
    """How far each of N cells lies outside the mesh, along `Cells.outwards`."""

    metres: Floats  # (N,)
    precisions: Floats  # (N,) 0 in a hole


def correlate(cells: Cells, views: MeshViews, offsets: Floats) -> tuple[Floats, Floats]:
    """The correlation (S, N) at each offset (S,) in metres, and each cell's visibility (N,)."""
    chart, points = cells.chart, cells.of(views.vertices)
    here, outwards = views.vertices[chart.used], chart.outwards[chart.used]
    projections, seen = [], np.ones(len(points))
    for image in views.images.values():
        # Over a few millimetres the projection is as good as linear.
        places = image.places(chart, here)
        derivatives = image.places(chart, here + _PROBE_M * outwards) - places
        projections.append((image, places, derivatives))
        seen *= cells.seen(points, image.eye, _GRAZING)
    sigma = _WINDOW_PX / cells.side_px
    scores = np.zeros((len(offsets), len(points)), np.float32)
    for index, offset in enumerate((offsets / _PROBE_M).tolist()):
        a, b = (
            shot.sample(places + offset * derivatives) for shot, places, derivatives in projections
        )
        mean_a, mean_b, aa, bb, ab = (
            cv2.GaussianBlur(pool(values, cells.side_px), (0, 0), sigma).ravel()
            for values in (a, b, a * a, b * b, a * b)
        )
        variances = (aa - mean_a * mean_a + 0.02) * (bb - mean_b * mean_b + 0.02)
        scores[index] = (ab - mean_a * mean_b) / np.sqrt(variances)
    return scores, np.sqrt(seen)


def correlate_all(
    cells: Cells, frames: Sequence[MeshViews], offsets: Floats
) -> tuple[Floats, Floats]:
    """As `correlate`, but the mean over every two views of any frames, if their poses are exact.

    Views that are far apart measure more finely, and many views need only a small window.
    """
    chart, seen = cells.chart, np.zeros((2, len(cells.points)))
    sums = np.zeros((3, len(offsets), HEIGHT_PX, WIDTH_PX), np.float32)
    for views in frames:
        points, here = cells.of(views.vertices), views.vertices[chart.used]
        for image in views.images.values():
            places = image.places(chart, here)
            derivatives = image.places(chart, here + _PROBE_M * chart.outwards[chart.used]) - places
            weights = cells.seen(points, image.eye, _GRAZING + 0.1)
            seen += weights, weights * weights
            weight = cells.enlarged(weights)
            for index, offset in enumerate((offsets / _PROBE_M).tolist()):
                skin = image.sample(places + offset * derivatives)
                weighted = skin * weight
                sums[0, index] += weighted
                cv2.accumulateSquare(weighted, sums[1, index])
                cv2.accumulateProduct(weighted, skin, sums[2, index])
    sigma, total = _SMALL_WINDOW_PX / cells.side_px, cells.enlarged(seen[0])
    scores = np.zeros((len(offsets), len(cells.points)), np.float32)
    for index, (plain, own, energy) in enumerate(sums.swapaxes(0, 1)):
        # The sums over all pairs of different views, of their products and of their squares.
        products, squares = (
            cv2.GaussianBlur(pool(values - own, cells.side_px), (0, 0), sigma).ravel()
            for values in (plain * plain, energy * total)
        )
        scores[index] = products / np.maximum(squares, 1e-3)
    others = seen[0] - seen[1] / np.maximum(seen[0], 1e-6)
    return scores, others / (others + 2)


def triangulate(scores: Floats, seen: Floats, offsets: Floats, pairs: float) -> Heights:
    """Each cell's best offset, refined by a parabola. Weak and unseen cells are holes.

    pairs: how many the scores are the mean of.
    """
    best = scores.argmax(axis=0)
    inner, step = best.clip(1, len(offsets) - 2), offsets[1] - offsets[0]
    before, peak, after = (np.take_along_axis(scores, inner[None] + k, 0)[0] for k in (-1, 0, 1))
    curvature = np.maximum(2 * peak - before - after, 1e-6)
    metres = offsets[inner] + step * ((after - before) / (2 * curvature)).clip(-1, 1)
    chance = _CHANCE[0] + _CHANCE[1] / pairs**0.5
    confidence = ((peak - chance) / (1 - chance)).clip(0) * (best == inner) * seen
    # A flat peak, as along an edge that runs from one camera to the other, fixes nothing.
    variances = _BEST_M**2 + step**2 * (1.05 - peak) / curvature / 5 / pairs**0.5
    return Heights(metres, confidence / variances)


class ThinPlate:
    """Repairs holes and false matches (the modal-basis paper, section II.C).

    The paper smooths over its holes. Here a thin plate under tension is fitted to a whole grid of
    cells. It follows sure measurements, bridges holes, and returns to 0 far from any data.

    The priors are standard deviations in the values' units.
    step: of the difference between neighbours. bend: of its change. size: of a value itself.
    """

    def __init__(self, shape: tuple[int, int], *, step: float, bend: float, size: float) -> None:
        rows, columns = self._shape = shape

        def along(order: int) -> sparse.csr_array:
            down, across = (sparse.csr_array(np.diff(np.eye(n), order, axis=0)) for n in shape)
            # Column by column, since that makes the narrower band.
            both = sparse.kronsum(down.T @ down, across.T @ across)
            return sparse.csr_array(both)

        stiffness = along(1) / step**2 + along(2) / bend**2
        self._band = np.zeros((2 * rows + 1, rows * columns))
        for offset in (0, 1, 2, rows, 2 * rows):
            self._band[offset, : rows * columns - offset] = stiffness.diagonal(offset)
        self._band[0] += size**-2

    def fit(self, values: Floats, precisions: Floats, tolerance: float) -> Floats:
        """The plate (N, K) through values (N, K) with precisions (N,).

        A value counts half if it lies `tolerance` from the plate.
        """
        order = np.arange(len(values)).reshape(self._shape).T.ravel()
        values, precisions = values[order], precisions[order]
        # The first round is stiff, so that a small patch of false matches cannot pull it over.
        weights = 0.05 * precisions
        for _ in range(_ROUNDS):
            band = self._band.copy()
            band[0] += weights
            plate = solveh_banded(band, weights[:, None] * values, True, True, True, False)
            weights = precisions / (1 + np.square((values - plate) / tolerance).sum(axis=1))
        fitted: Floats = np.empty_like(plate)
        fitted[order] = plate
        return fitted
