"""Dense stereo: correlation and triangulation, as in the modal-basis paper (section II.A).

The paper correlates the two pictures, then triangulates the matches. Here the surface is moved
outwards and inwards, and each cell stays where both cameras see the same skin on it. That is the
same triangulation, with windows that already have the face's slant.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.tracking.texture import pool
from facewire.offline.register.video.cells import Cells
from facewire.offline.register.video.chart import HEIGHT_PX, WIDTH_PX
from facewire.offline.register.video.skin import Look

_WINDOW_PX = 3.0  # the standard deviation of a window
_SMALL_WINDOW_PX = 2.0
_PROBE_M = 0.002
_GRAZING = 0.4  # nearer the outline, a window takes in the background
_UNRELATED = (0.08, 0.35)  # the correlation that chance reaches in many pairs, and more in one
_BEST_M = 0.00012  # no match is surer than this


@dataclass(frozen=True, slots=True, eq=False)
class Heights:
    """How far each of N cells lies outside the mesh, along `Cells.outwards`."""

    metres: Floats  # (N,)
    precisions: Floats  # (N,) 0 in a hole


def correlate(cells: Cells, look: Look, slides: Floats) -> tuple[Floats, Floats]:
    """The correlation (S, N) at each slide (S,) in metres, and how well both see each cell (N,)."""
    chart, points = cells.chart, cells.of(look.vertices)
    here, outwards = look.vertices[chart.used], chart.outwards[chart.used]
    views, seen = [], np.ones(len(points))
    for snapshot in look.snapshots.values():
        # Over a few millimetres the projection is as good as linear.
        places = snapshot.places(chart, here)
        slopes = snapshot.places(chart, here + _PROBE_M * outwards) - places
        views.append((snapshot, places, slopes))
        seen *= cells.seen(points, snapshot.eye, _GRAZING)
    sigma = _WINDOW_PX / cells.side_px
    scores = np.zeros((len(slides), len(points)), np.float32)
    for index, slide in enumerate((slides / _PROBE_M).tolist()):
        a, b = (shot.sample(places + slide * slopes) for shot, places, slopes in views)
        mean_a, mean_b, aa, bb, ab = (
            cv2.GaussianBlur(pool(values, cells.side_px), (0, 0), sigma).ravel()
            for values in (a, b, a * a, b * b, a * b)
        )
        spreads = (aa - mean_a * mean_a + 0.02) * (bb - mean_b * mean_b + 0.02)
        scores[index] = (ab - mean_a * mean_b) / np.sqrt(spreads)
    return scores, np.sqrt(seen)


def correlate_all(cells: Cells, looks: Sequence[Look], slides: Floats) -> tuple[Floats, Floats]:
    """As `correlate`, but the mean over every two views of any moments, if their poses are exact.

    Views that are far apart measure more finely, and many views need only a small window.
    """
    chart, seen = cells.chart, np.zeros((2, len(cells.points)))
    sums = np.zeros((3, len(slides), HEIGHT_PX, WIDTH_PX), np.float32)
    for look in looks:
        points, here = cells.of(look.vertices), look.vertices[chart.used]
        for snapshot in look.snapshots.values():
            places = snapshot.places(chart, here)
            slopes = snapshot.places(chart, here + _PROBE_M * chart.outwards[chart.used]) - places
            weights = cells.seen(points, snapshot.eye, _GRAZING + 0.1)
            seen += weights, weights * weights
            weight = cells.enlarged(weights)
            for index, slide in enumerate((slides / _PROBE_M).tolist()):
                skin = snapshot.sample(places + slide * slopes)
                weighted = skin * weight
                sums[0, index] += weighted
                cv2.accumulateSquare(weighted, sums[1, index])
                cv2.accumulateProduct(weighted, skin, sums[2, index])
    sigma, total = _SMALL_WINDOW_PX / cells.side_px, cells.enlarged(seen[0])
    scores = np.zeros((len(slides), len(cells.points)), np.float32)
    for index, (plain, own, energy) in enumerate(sums.swapaxes(0, 1)):
        # The sums over all pairs of different views, of their products and of their squares.
        products, squares = (
            cv2.GaussianBlur(pool(values - own, cells.side_px), (0, 0), sigma).ravel()
            for values in (plain * plain, energy * total)
        )
        scores[index] = products / np.maximum(squares, 1e-3)
    others = seen[0] - seen[1] / np.maximum(seen[0], 1e-6)
    return scores, others / (others + 2)


def triangulate(scores: Floats, seen: Floats, slides: Floats, pairs: float) -> Heights:
    """Each cell's best slide, refined by a parabola. Weak and unseen cells are holes.

    pairs: how many the scores are the mean of.
    """
    best = scores.argmax(axis=0)
    inner, step = best.clip(1, len(slides) - 2), slides[1] - slides[0]
    before, peak, after = (np.take_along_axis(scores, inner[None] + k, 0)[0] for k in (-1, 0, 1))
    bend = np.maximum(2 * peak - before - after, 1e-6)
    metres = slides[inner] + step * ((after - before) / (2 * bend)).clip(-1, 1)
    chance = _UNRELATED[0] + _UNRELATED[1] / pairs**0.5
    trust = ((peak - chance) / (1 - chance)).clip(0) * (best == inner) * seen
    # A flat peak, as along an edge that runs from one camera to the other, fixes nothing.
    variances = _BEST_M**2 + step**2 * (1.05 - peak) / bend / 5 / pairs**0.5
    return Heights(metres, trust / variances)
