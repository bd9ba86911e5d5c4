"""Finds the lips' true edges, and keeps lips and lids from passing through one another."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.animate.landmarks import MOUTH, MOUTH_CORNERS, Opening
from facewire.offline.animate.photo.plane import Plane, blur, luminance

_SEARCH_MM = np.linspace(-2.4, 2.4, 33)  # shifts that are tried above and below the detector's edge
_AJAR_MM, _SHUT_BELOW_MM = 0.7, 2.0  # the detector may report either gap for shut lips
_PALER = 0.09  # in green over red: by how much teeth must differ from lips
# Per square millimetre of a step and of a shift, against relative brightness. They keep the path
# smooth and near the detector's.
_SMOOTHNESS_COST, _SHIFT_COST = 0.5, 0.03
# The share of an edge's correction that each ring takes, from the edge outward.
_RING_WEIGHTS = {5: (1.0, 0.95, 0.9, 0.8, 0.45), 3: (1.0, 0.45, 0.12)}


def gap_of(edges: Floats) -> float:
    """How far apart an opening's edges (2, n, 2) are in the middle."""
    count = edges.shape[1]
    return float(np.mean((edges[1] - edges[0])[count // 3 : count - count // 3, 1]))


def find_lips(image: Floats, plane: Plane, edges: Floats) -> Floats:
    """The lips' inner edges (2, n, 2), moved from the detector's to the picture's.

    Shut lips meet in a dark line. Parted ones end where the red does.
    """
    if gap_of(edges) < _SHUT_BELOW_MM and not _shows_teeth(image, plane, edges):
        line = edges.mean(axis=0)
        light = luminance(_across(image, plane, line))
        line[:, 1] += _viterbi_path(light / (light.mean() + 1e-3))
        return np.stack([line, line])
    found, taper = edges.copy(), ramp(np.sin(np.linspace(0, np.pi, edges.shape[1])), 0, 0.25)
    for edge, inward in zip(found, (1, -1), strict=True):
        colours = _across(image, plane, edge)[:, ::inward]
        lip = colours[:, :4].mean(axis=1, keepdims=True)
        paleness = colours[..., 1] / (colours[..., 0] + 0.02) - lip[..., 1] / (lip[..., 0] + 0.02)
        unlike = np.abs(luminance(colours - lip)) / (luminance(lip) + 0.1) + 3 * paleness.clip(0)
        shift = _viterbi_path(-4 * np.gradient(unlike, axis=1))
        edge[:, 1] += inward * taper * (np.minimum(shift, 0.3) - 0.35 - 0.7 / plane.px_per_mm)
    return found


def add_lip_detail(lips: Floats, detected: Floats, found: Floats) -> Floats:
    """Moved edges (2, n, 2), with what `find_lips` added to the detector's in the photo.

    That detail smooths out as shut lips part, and goes as parted ones meet.
    """
    detail = found - detected
    if gap_of(found) > 0:
        detail *= ramp(gap_of(lips), 0, gap_of(detected))
    else:
        along = np.linspace(-1, 1, lips.shape[1])
        line = found[0, :, 1]
        wiggle = (line - np.polyval(np.polyfit(along, line, 2), along)) * (1 - along**6)
        detail[..., 1] -= 0.7 * ramp(gap_of(lips) - gap_of(detected), 0, 6) * wiggle
    edges = lips + detail
    edges[1, :, 1] += (edges[0, :, 1] - edges[1, :, 1]).clip(0)
    return edges


def _shows_teeth(image: Floats, plane: Plane, edges: Floats) -> bool:
    """Between lips that barely part. A crease is redder than the lips, and teeth are paler."""
    third = edges.shape[1] // 3
    colours = np.median(_across(image, plane, edges[1, third:-third]), axis=0)
    paleness = colours[:, 1] / (colours[:, 0] + 0.02)
    at_edge = paleness[np.abs(_SEARCH_MM + 0.2) < 0.6].max()
    lips = max(paleness[_SEARCH_MM < -1].min(), paleness[_SEARCH_MM > 1].min())
    return bool(gap_of(edges) > _AJAR_MM and at_edge - lips > _PALER)


def _across(image: Floats, plane: Plane, line: Floats) -> Floats:
    """Colours (n, search, 3) above and below each point of a line."""
    x, y = line[:, :1], line[:, 1:] + _SEARCH_MM
    return blur(np.mean([plane.sample(image, x + dx, y) for dx in (-0.4, 0, 0.4)], axis=0), 0.6)


def _viterbi_path(costs: Floats) -> Floats:
    """(n,) shifts in millimetres along the smooth path of least cost (n, search), by Viterbi."""
    costs = costs + _SHIFT_COST * _SEARCH_MM**2
    steps = _SMOOTHNESS_COST * np.square(_SEARCH_MM[:, None] - _SEARCH_MM)
    total, choices = costs[0], []
    for column in costs[1:]:
        choices.append((total + steps).argmin(axis=1))
        total = (total + steps).min(axis=1) + column
    path = [int(total.argmin())]
    for choice in reversed(choices):
        path.append(int(choice[path[-1]]))
    return np.convolve(np.pad(_SEARCH_MM[path[::-1]], 2, "edge"), [1, 2, 3, 2, 1], "valid") / 9


def close_opening(points: Floats, opening: Opening, share: float, upper_part: float) -> Floats:
    """Landmarks (N, 2 or 3) with a `share` of the gap closed, `upper_part` of it from above."""
    gap = points[list(opening.lower[0])] - points[list(opening.upper[0])]
    return _moved(points, opening, share * gap, upper_part)


def resolve_crossing(points: Floats, opening: Opening) -> Floats:
    """Landmarks (N, 2), y down, in which the upper edge is nowhere below the lower one."""
    gap = points[list(opening.lower[0])] - points[list(opening.upper[0])]
    return _moved(points, opening, gap.clip(max=0) * (0, 1), 0.4 if opening is MOUTH else 1.0)


def preserve_lip_volume(before: Floats, after: Floats, *, parted: bool) -> Floats:
    """Landmarks (N, 2) whose lips thin as they are stretched, which the model's do not."""
    corners = list(MOUTH_CORNERS)
    old, new = (max(float(np.ptp(points[corners, 0])), 1.0) for points in (before, after))
    # A lip that narrows grows forward. It gains height only if it lay flat against the teeth.
    ratio, moved = float(np.clip(old / new, 0.7, 1.35)), after.copy()
    growth = ratio ** (0.85 if ratio < 1 else 0.6 * parted) - 1
    for rings in (np.array(MOUTH.upper)[:, 1:-1], np.array(MOUTH.lower)[:, 1:-1]):
        heights = after[rings[:4], 1] - after[rings[0], 1]
        moved[rings, 1] += growth * np.vstack([heights, 0.5 * heights[3]])
    return moved


def round_opening(before: Floats, after: Floats) -> Floats:
    """Landmarks (N, 2) whose lips part in a smooth curve. The model's part in a hexagon."""
    moves, rounded = after - before, after.copy()
    opened = ramp(moves[MOUTH.lower[0][5], 1] - moves[MOUTH.upper[0][5], 1], 3, 12)
    for rings in (np.array(MOUTH.upper[:4]), np.array(MOUTH.lower[:4])):
        x, y = after[rings[0]].T
        along = (2 * (x - x[0]) / max(x[-1] - x[0], 1) - 1).clip(-1, 1)
        arch = (1 - along**2) ** 0.75
        basis = np.column_stack([arch, arch * along, arch * along**2])
        heights = y - y[0] - (y[-1] - y[0]) * (along + 1) / 2
        smooth = basis @ np.linalg.lstsq(basis, heights, rcond=None)[0]
        rounded[rings, 1] += opened * (smooth - heights)
    return rounded


def _moved(points: Floats, opening: Opening, closing: Floats, upper_part: float) -> Floats:
    moved = points.copy()
    rings = zip(opening.upper, opening.lower, _RING_WEIGHTS[len(opening.upper)], strict=True)
    for upper, lower, weight in rings:
        moved[list(upper)] += weight * upper_part * closing
        moved[list(lower)] -= weight * (1 - upper_part) * closing
    return moved
