"""The neutral face from stereo keyframes: first within the model, then beyond it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.face_model import Head
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.video.dense.alignment import (
    CELL_PX,
    Reference,
    SkinAligner,
    camera_reference,
    mean_reference,
)
from facewire.offline.register.video.dense.chart import Cells, FaceChart
from facewire.offline.register.video.dense.detail import MeshViews
from facewire.offline.register.video.dense.photometric import adjust_photometrically
from facewire.offline.register.video.dense.stereo import (
    Heights,
    ThinPlate,
    correlate,
    correlate_all,
    triangulate,
)

FINE_CELL_PX = 4  # about 5 mm: the finest relief that a webcam's pixels support
_STEPS = 13  # depths tried in each round; a parabola refines the best
_MODEL_REACHES_M, _FREE_REACHES_M = (0.012, 0.005), (0.008, 0.005)  # how far each round searches
_SHARE = 0.006  # a cell's weight: neighbours share their windows, and their errors
_TOLERANCE_M = 0.002  # a measurement this far from the fit has half the weight
# Radians and metres: how far the landmarks' head frame may be from the model's.
_TURN, _SHIFT_M = 0.03, 0.004
_SLIDE_M = 0.02  # for each cell; all together, they let the features move about a millimetre
# Metres, as in `ThinPlate`: a face's relief beyond the model.
_PLATE = {"step": 0.003, "bend": 0.001, "size": 0.02}
_SYMMETRY = 0.3  # the weight of a cell's mirror image, which helps a cheek in shadow
_SIDE = (0.2, 0.5)  # the normal's z: beyond the first, hair and ears are as likely as skin
_MEASURED_M = 0.002  # a cell counts as measured if its standard deviation is below this
MIN_MEASURED = 0.1  # below this share, the two views do not really agree
_ADJUSTED = 24  # the most frames in the photometric adjustment; more gain nothing
# The box in the head frame that is adjusted: up to the hair, and back to the ears and the throat.
_LOWEST_M, _HIGHEST_M = (-np.inf, -0.15, -0.1), 0.085


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StereoShape:
    shape: Floats  # (I,) the identity coefficients that the vertices start from
    vertices: Floats  # (V, 3)
    step: Floats  # (6,) for `Rigid.nudged`: every pose should take it, to go with the vertices
    keyframes: list[MeshViews]  # on these vertices, in their corrected poses
    measured: float  # the share of the face's front that stereo measured; the rest was repaired


def error_modes(head: Head, vertices: Floats) -> Floats:
    """(I + 6, V, 3) how a mesh may be wrong: in identity, and by a small rigid motion."""
    axes = np.eye(3)[:, None]
    shifts = np.broadcast_to(axes, (3, *vertices.shape))
    rigid = [_TURN * np.cross(axes, vertices), _SHIFT_M * shifts]
    return np.concatenate([head.identity, *rigid], dtype=np.float32)


def fit_stereo_shape(
    head: Head, shape: Floats, keyframes: Sequence[MeshViews], references: Sequence[MeshViews]
) -> StereoShape:
    """Every frame has both images, and the vertices of `shape` (I,) with its expression.

    references: as for `camera_reference`. Without them, the keyframes' poses are left as they are.
    """
    change, step = _within_model(head, shape, keyframes[:: 1 + len(keyframes) // 24])
    shape, moves = shape + change, np.tensordot(change, head.identity, 1)
    start = head.neutral(shape)
    chart = FaceChart(start, head.triangles)
    frames = [views.changed(moves, step) for views in keyframes]
    coarse, cells = Cells(chart, start, CELL_PX), Cells(chart, start, FINE_CELL_PX)
    if references:
        references = [views.changed(moves, step) for views in references]
        aligner = SkinAligner(coarse, {c: camera_reference(coarse, references, c) for c in (0, 1)})
        aligner.bundle_adjust(frames, 0.3 * error_modes(head, start))
        frames = [views.changed(step=aligner.align(views)[0]) for views in frames]

    plate, lifts = ThinPlate(cells.shape, **_PLATE), np.zeros(len(cells.points))
    frontal = np.interp(cells.normals[:, 2], _SIDE, (0.02, 1))
    mirrored = np.arange(len(lifts)).reshape(cells.shape)[:, ::-1].ravel()
    vertices = start
    for reach in _FREE_REACHES_M:
        heights = _measure(cells, frames, reach, exact=bool(references))
        own, found = heights.precisions * frontal, lifts + heights.metres
        precisions = own + _SYMMETRY * own[mirrored] + 1e-9
        found = (own * found + _SYMMETRY * (own * found)[mirrored]) / precisions
        lifts = plate.fit(found[:, None], precisions, _TOLERANCE_M)[:, 0]
        before, vertices = vertices, start + cells.carried(lifts[:, None] * cells.outwards)
        frames = [views.changed(vertices - before) for views in frames]
        if references:
            aligner = stereo_aligner(coarse, mean_reference(coarse, frames))
            frames = [views.changed(step=aligner.align(views)[0]) for views in frames]
    front = cells.covered & (cells.normals[:, 2] > _SIDE[1])
    measured = float((own[front] > _MEASURED_M**-2).sum() / max(front.sum(), 1))
    if measured >= MIN_MEASURED:
        shown = Atlas(head.mean, head.triangles).skin & (head.mean > _LOWEST_M).all(axis=1)
        shown &= head.mean[:, 1] < _HIGHEST_M
        some, modes = frames[:: 1 + len(frames) // _ADJUSTED], 0.3 * head.identity
        vertices, frames = adjust_photometrically(
            vertices, head.triangles, shown, modes, some, film=bool(references)
        )
    return StereoShape(
        shape=shape, vertices=vertices, step=step, keyframes=frames, measured=measured
    )


def stereo_aligner(cells: Cells, reference: Reference) -> SkinAligner:
    return SkinAligner(cells, {0: reference, 1: reference})


def _within_model(
    head: Head, shape: Floats, keyframes: Sequence[MeshViews]
) -> tuple[Floats, Floats]:
    """The change (I,) of the identity coefficients, and the step (6,) that goes with it."""
    start = head.neutral(shape)
    modes = error_modes(head, start)
    cells = Cells(FaceChart(start, head.triangles), start, FINE_CELL_PX)
    by_mode = cells.of(modes.transpose(1, 2, 0))
    cosines = np.einsum("ni,ni->n", cells.normals, cells.outwards).clip(0.3)
    design = np.einsum("nik,ni->nk", by_mode, cells.normals) / cosines[:, None]
    # The landmarks placed the features, and correlation cannot see skin slide along itself.
    sideways = by_mode[cells.normals[:, 2] > _SIDE[1], :2].reshape(-1, len(modes)) / _SLIDE_M
    prior, change = np.eye(len(modes)) + sideways.T @ sideways, np.zeros(len(modes))
    frontal = np.interp(cells.normals[:, 2], _SIDE, (0.02, 1))
    for reach in _MODEL_REACHES_M:
        moves = np.tensordot(change, modes, 1)
        heights = _measure(cells, [views.changed(moves) for views in keyframes], reach, exact=False)
        targets = design @ change + heights.metres
        for _ in range(6):  # Cauchy weights, against false matches
            inflation = 1 + np.square((targets - design @ change) / _TOLERANCE_M)
            weighted = design.T * (_SHARE * frontal * heights.precisions / inflation)
            change = np.linalg.solve(weighted @ design + prior, weighted @ targets)
    return change[: len(shape)], change[len(shape) :] * np.repeat([_TURN, _SHIFT_M], 3)


def _measure(cells: Cells, frames: Sequence[MeshViews], reach_m: float, *, exact: bool) -> Heights:
    """Correlations are averaged before their peak is sought, so faint skin adds up.

    exact: whether the poses are good enough to compare different frames.
    """
    offsets = np.linspace(-reach_m, reach_m, _STEPS)
    total, weights = np.zeros((_STEPS, len(cells.points))), np.zeros(len(cells.points))
    for views in frames:
        scores, seen = correlate(cells, views, offsets)
        total += scores * seen
        weights += seen
    mean, seen = total / np.maximum(weights, 1e-6), weights / (weights + 1)
    if exact:
        others, more = correlate_all(cells, frames, offsets)
        mean = (mean * seen + others * more) / np.maximum(seen + more, 1e-6)
        seen = np.maximum(seen, more)
    return triangulate(mean, seen, offsets, len(frames))
