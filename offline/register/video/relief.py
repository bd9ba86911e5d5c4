"""The resting face from stereo keyframes: first within the model, then beyond it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.face_model import Head
from facewire.offline.register.video.cells import Cells
from facewire.offline.register.video.chart import Chart
from facewire.offline.register.video.correlation import (
    Heights,
    correlate,
    correlate_all,
    triangulate,
)
from facewire.offline.register.video.repair import Sheet
from facewire.offline.register.video.skin import (
    CELL_PX,
    Look,
    Reference,
    SkinFollower,
    atlas_of,
    view_of,
)

FINE_CELL_PX = 4
_STEPS = 13
_MODEL_REACHES_M, _FREE_REACHES_M = (0.012, 0.005), (0.008, 0.005)  # how far each round searches
_SHARE = 0.006  # neighbouring cells share their windows, and their errors
_TOLERANCE_M = 0.002
_TURN, _SHIFT_M = 0.03, 0.004  # how far the landmarks' head frame may be from the model's
_SLIDE_M = 0.02  # for each cell; all together, they let the features move about a millimetre
_SHEET = {"step": 0.003, "bend": 0.001, "size": 0.02}
_SYMMETRY = 0.3  # the say of a cell's mirror image, which helps a cheek that is in shadow
_SIDE = (0.2, 0.5)  # the normal's z: beyond the first, hair and ears are as likely as skin
_MEASURED_M = 0.002


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Relief:
    shape: Floats  # (I,) the identity coefficients that the vertices start from
    vertices: Floats  # (V, 3)
    step: Floats  # (6,) for `Rigid.nudged`: every pose should take it, to go with the vertices
    keyframes: list[Look]  # on these vertices, in their corrected poses
    measured: float  # the share of the face's front that stereo measured; the rest was repaired


def error_modes(head: Head, vertices: Floats) -> Floats:
    """(I + 6, V, 3) how a mesh may be wrong: in identity, and by a small rigid motion."""
    axes = np.eye(3)[:, None]
    shifts = np.broadcast_to(axes, (3, *vertices.shape))
    rigid = [_TURN * np.cross(axes, vertices), _SHIFT_M * shifts]
    return np.concatenate([head.identity, *rigid], dtype=np.float32)


def fit_relief(
    head: Head, shape: Floats, keyframes: Sequence[Look], references: Sequence[Look]
) -> Relief:
    """All looks have both views, and the vertices of `shape` (I,) with their expressions.

    references: as for `view_of`. Without them, the keyframes' poses are left as they are.
    """
    change, step = _within_model(head, shape, keyframes[:: 1 + len(keyframes) // 24])
    shape, moves = shape + change, np.tensordot(change, head.identity, 1)
    start = head.neutral(shape)
    chart, looks = Chart(start, head.triangles), [look.changed(moves, step) for look in keyframes]
    coarse, cells = Cells(chart, start, CELL_PX), Cells(chart, start, FINE_CELL_PX)
    if references:
        references = [look.changed(moves, step) for look in references]
        follower = SkinFollower(coarse, {c: view_of(coarse, references, c) for c in (0, 1)})
        follower.adjust(looks, 0.3 * error_modes(head, start))
        looks = [look.changed(step=follower.follow(look)[0]) for look in looks]

    sheet, lifts = Sheet(cells.shape, **_SHEET), np.zeros(len(cells.points))
    frontal = np.interp(cells.normals[:, 2], _SIDE, (0.02, 1))
    mirrored = np.arange(len(lifts)).reshape(cells.shape)[:, ::-1].ravel()
    vertices = start
    for reach in _FREE_REACHES_M:
        heights = _measure(cells, looks, reach, exact=bool(references))
        own, found = heights.precisions * frontal, lifts + heights.metres
        precisions = own + _SYMMETRY * own[mirrored] + 1e-9
        found = (own * found + _SYMMETRY * (own * found)[mirrored]) / precisions
        lifts = sheet.fit(found[:, None], precisions, _TOLERANCE_M)[:, 0]
        before, vertices = vertices, start + cells.carried(lifts[:, None] * cells.outwards)
        looks = [look.changed(vertices - before) for look in looks]
        if references:
            follower = follower_of(coarse, atlas_of(coarse, looks))
            looks = [look.changed(step=follower.follow(look)[0]) for look in looks]
    front = cells.covered & (cells.normals[:, 2] > _SIDE[1])
    measured = float((own[front] > _MEASURED_M**-2).sum() / max(front.sum(), 1))
    return Relief(shape=shape, vertices=vertices, step=step, keyframes=looks, measured=measured)


def follower_of(cells: Cells, atlas: Reference) -> SkinFollower:
    return SkinFollower(cells, {0: atlas, 1: atlas})


def _within_model(head: Head, shape: Floats, keyframes: Sequence[Look]) -> tuple[Floats, Floats]:
    """The change (I,) of the identity coefficients, and the step (6,) that goes with it."""
    start = head.neutral(shape)
    modes = error_modes(head, start)
    cells = Cells(Chart(start, head.triangles), start, FINE_CELL_PX)
    by_mode = cells.of(modes.transpose(1, 2, 0))
    slopes = np.einsum("ni,ni->n", cells.normals, cells.outwards).clip(0.3)
    design = np.einsum("nik,ni->nk", by_mode, cells.normals) / slopes[:, None]
    # The landmarks placed the features, and correlation cannot see skin slide along itself.
    sideways = by_mode[cells.normals[:, 2] > _SIDE[1], :2].reshape(-1, len(modes)) / _SLIDE_M
    prior, change = np.eye(len(modes)) + sideways.T @ sideways, np.zeros(len(modes))
    frontal = np.interp(cells.normals[:, 2], _SIDE, (0.02, 1))
    for reach in _MODEL_REACHES_M:
        moves = np.tensordot(change, modes, 1)
        heights = _measure(cells, [look.changed(moves) for look in keyframes], reach, exact=False)
        wanted = design @ change + heights.metres
        for _ in range(6):  # Cauchy weights, against false matches
            doubt = 1 + np.square((wanted - design @ change) / _TOLERANCE_M)
            weighted = design.T * (_SHARE * frontal * heights.precisions / doubt)
            change = np.linalg.solve(weighted @ design + prior, weighted @ wanted)
    return change[: len(shape)], change[len(shape) :] * np.repeat([_TURN, _SHIFT_M], 3)


def _measure(cells: Cells, looks: Sequence[Look], reach_m: float, *, exact: bool) -> Heights:
    """Correlations are averaged before their peak is sought, so faint skin adds up.

    exact: whether the poses are good enough to compare different moments.
    """
    slides = np.linspace(-reach_m, reach_m, _STEPS)
    total, weights = np.zeros((_STEPS, len(cells.points))), np.zeros(len(cells.points))
    for look in looks:
        scores, seen = correlate(cells, look, slides)
        total += scores * seen
        weights += seen
    mean, seen = total / np.maximum(weights, 1e-6), weights / (weights + 1)
    if exact:
        others, more = correlate_all(cells, looks, slides)
        mean = (mean * seen + others * more) / np.maximum(seen + more, 1e-6)
        seen = np.maximum(seen, more)
    return triangulate(mean, seen, slides, len(looks))
