"""Refines a fit of the landmarks with the pictures: the poses and, in stereo, the surface."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.visibility import is_obscured
from facewire.engine.model.face_model import Head
from facewire.engine.tracking.visibility import as_parts
from facewire.offline.register.parallel import threaded_map
from facewire.offline.register.result import PosedImage
from facewire.offline.register.video.dense.alignment import (
    CELL_PX,
    SkinAligner,
    camera_reference,
    mean_reference,
)
from facewire.offline.register.video.dense.chart import Cells, FaceChart
from facewire.offline.register.video.dense.detail import MeshViews, detail_image
from facewire.offline.register.video.dense.displacement import DisplacementSolver
from facewire.offline.register.video.dense.shape import (
    FINE_CELL_PX,
    MIN_MEASURED,
    error_modes,
    fit_stereo_shape,
    stereo_aligner,
)
from facewire.offline.register.video.motion import smooth_poses
from facewire.offline.register.video.neutral import spaced
from facewire.offline.register.video.residuals import POSE, Parameters
from facewire.offline.register.video.views import PosedVideo

_MIN_FRAMES = 3  # in a row; fewer are treated as stills
_ALIGN_EVERY_S = 0.09  # between frames that are aligned: accuracy against time

# Frames averaged for the reference, and frames in the bundle adjustment.
_REFERENCES, _KEYFRAMES = 5, 40
_CANDIDATES = 5000  # frames considered, which bounds the cost for a long video
_LONGEST_TURN = 0.7  # radians; further round, the reference's skin is hardly seen
_SIDE_ON = 0.4  # in `facing`


@dataclass(frozen=True, slots=True, eq=False)
class RefinedShape:
    shape: Floats  # (I,) identity coefficients
    neutral: Floats  # (V, 3)
    displacer: DisplacementSolver | None = None  # in stereo
    measured: float = 0.0  # as in `StereoShape`


def mesh_views(
    head: Head, neutral: Floats, actions: Floats, pictures: Mapping[int, PosedImage]
) -> MeshViews:
    images = {camera: detail_image(picture) for camera, picture in pictures.items()}
    return MeshViews(expressed(head, neutral, actions), images)


def expressed(head: Head, neutral: Floats, actions: Floats) -> Floats:
    """The vertices (V, 3) with these actions (52,)."""
    made = np.flatnonzero(actions)
    vertices: Floats = neutral + np.tensordot(actions[made].astype("f4"), head.actions[made], 1)
    return vertices


def refine(
    head: Head, shape: Floats, posed: PosedVideo, advance: Callable[[int], None]
) -> tuple[RefinedShape, PosedVideo]:
    """The shape, and the video with corrected poses. `advance` counts the frames done.

    shape: (I,) the identity coefficients that the landmarks expect.
    """
    neutral, observations = head.neutral(shape), posed.observations
    refined = RefinedShape(shape, neutral)
    moving = observations.continuous.sum() >= _MIN_FRAMES - 1
    if not (moving or len(observations.cameras) == 2):
        return refined, posed
    references, keyframes = _read_keyframes(head, neutral, posed)
    chart = FaceChart(neutral, head.triangles) if keyframes else None
    if chart is None or not chart.skin.any():
        return refined, posed

    aligner = None
    if pairs := [views for views in keyframes if len(views.images) == 2]:
        both = [views for views in references if moving and len(views.images) == 2]
        stereo = fit_stereo_shape(head, shape, pairs, both)
        if stereo.measured >= MIN_MEASURED:
            chart, neutral = FaceChart(stereo.vertices, head.triangles), stereo.vertices
            coarse, fine = (Cells(chart, neutral, side) for side in (CELL_PX, FINE_CELL_PX))
            aligner = stereo_aligner(coarse, mean_reference(coarse, stereo.keyframes))
            displacer = DisplacementSolver(fine, mean_reference(fine, stereo.keyframes))
            refined = RefinedShape(stereo.shape, neutral, displacer, stereo.measured)
            steps = _along_rig(posed.parameters, np.tile(stereo.step, (len(observations.times), 1)))
            posed = replace(posed, parameters=posed.parameters.moved(steps))
    if not (moving and references):
        return refined, posed
    if aligner is None:
        cells = Cells(chart, neutral, CELL_PX)
        seen = {c: [r for r in references if c in r.images] for c in references[0].images}
        aligner = SkinAligner(
            cells, {c: camera_reference(cells, frames, c) for c, frames in seen.items()}
        )
        aligner.bundle_adjust(keyframes, error_modes(head, neutral))
    parameters = _align_poses(head, neutral, aligner, posed, advance)
    return refined, replace(posed, parameters=parameters)


def _align_poses(
    head: Head,
    neutral: Floats,
    aligner: SkinAligner,
    posed: PosedVideo,
    advance: Callable[[int], None],
) -> Parameters:
    """The landmarks' error changes slowly, so it is measured now and then, and interpolated."""
    observations, parameters = posed.observations, posed.parameters

    def align(read: tuple[int, Mapping[int, PosedImage]]) -> Floats:
        frame, pictures = read
        step, precision = aligner.align(
            mesh_views(head, neutral, parameters.actions[frame], pictures)
        )
        return np.append(step, precision)

    count, cuts = len(observations.times), np.flatnonzero(observations.continuous == 0)
    # The ends of each run are measured too, so that nothing is interpolated across a cut.
    ends = np.concatenate([cuts, cuts + 1, [count - 1]])
    frames = np.union1d(spaced(observations.times, _ALIGN_EVERY_S), ends)
    rows = []
    for row, done in zip(
        threaded_map(align, posed.pictures(frames)), np.diff(frames, prepend=-1), strict=True
    ):
        rows.append(row)
        advance(int(done))
    table = np.column_stack([np.interp(np.arange(count), frames, of) for of in np.array(rows).T])
    steps, precisions = table[:, :POSE], table[:, POSE:].reshape(count, POSE, POSE)
    # A hand is no skin to align.
    steps[is_obscured(as_parts(observations.visible))] = 0
    turns = np.tile(np.eye(POSE), (count, 1, 1))
    turns[:, 3:, 3:] = parameters.rotations
    precisions = turns @ precisions @ turns.swapaxes(1, 2)
    return smooth_poses(observations, parameters, _along_rig(parameters, steps), precisions)


def _read_keyframes(
    head: Head, neutral: Floats, posed: PosedVideo
) -> tuple[list[MeshViews], list[MeshViews]]:
    """The references, the best first, and the keyframes. Both are empty without pictures."""
    observations, parameters = posed.observations, posed.parameters
    directions = Rotation.from_matrix(parameters.rotations).apply(
        -parameters.translations, inverse=True
    )
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    costs = _keyframe_costs(observations.times, parameters.rotations, parameters.actions)
    cameras = np.sum([seen.weights for seen in observations.cameras], axis=0)
    usable = cameras == cameras.max()
    # A camera that sees the head from the side loses an eye to the nose, which is no fault.
    hidden = observations.hidden.sum(axis=1) + sum(
        seen.hidden.sum(axis=1) * (np.hypot(*seen.facings.T) < _SIDE_ON)
        for seen in observations.cameras
    )
    usable &= hidden == hidden[usable].min()
    references = _choose_references(directions, costs, usable)
    keyframes = np.union1d(_choose_keyframes(directions, costs, usable), references[:1])
    read = {
        frame: mesh_views(head, neutral, parameters.actions[frame], pictures)
        for frame, pictures in posed.pictures(np.union1d(references, keyframes))
        if pictures
    }
    first, second = (
        [read[f] for f in some.tolist() if f in read] for some in (references, keyframes)
    )
    return first, second


def _along_rig(parameters: Parameters, steps: Floats) -> Floats:
    """Steps (T, 6) of `Rigid.nudged` as steps of `Parameters.moved`."""
    shifts = np.einsum("tij,tj->ti", parameters.rotations, steps[:, 3:])
    return np.column_stack([steps[:, :3], shifts])


def _keyframe_costs(times: Floats, rotations: Floats, actions: Floats) -> Floats:
    """(T,): 0 for a neutral face that holds still, and 1 for a plain expression or a blur."""
    speeds = np.zeros(len(times))
    if len(times) > 1:
        turns = Rotation.from_matrix(rotations[:-1].swapaxes(1, 2) @ rotations[1:]).magnitude()
        steps = np.pad(turns / np.maximum(np.diff(times), 1e-3), 1, mode="edge")
        speeds = (steps[:-1] + steps[1:]) / 2
    costs: Floats = actions.sum(axis=1) + speeds / 4
    return costs


def _choose_references(directions: Floats, costs: Floats, usable: Bools) -> Ints:
    """A few calm frames, in the usual pose, the best first.

    directions: (T, 3) to the camera, in the head frame. costs: (T,) as from `_keyframe_costs`.
    """
    frames = np.flatnonzero(usable)
    directions, costs = directions[frames], costs[frames]
    usual = np.median(directions, axis=0)
    best = int(np.argmin(costs + 2 * np.linalg.norm(directions - usual, axis=1)))
    offsets = np.abs(frames - frames[best])
    near = np.flatnonzero((offsets <= _REFERENCES) & (costs < costs[best] + 0.1))
    chosen: Ints = frames[near[np.argsort(offsets[near], kind="stable")][:_REFERENCES]]
    return chosen


def _choose_keyframes(directions: Floats, costs: Floats, usable: Bools) -> Ints:
    """Calm frames that are seen from the most different directions."""
    frames = np.flatnonzero(usable & (directions[:, 2] > np.cos(_LONGEST_TURN)))
    frames = frames[:: -(-len(frames) // _CANDIDATES) or 1]
    quality = 1 / (1 + np.square(costs[frames]))
    places = np.column_stack([directions[frames], 0.1 * np.linspace(0, 1, len(frames))])
    distances, chosen = np.full(len(frames), 0.2), []
    for _ in range(min(_KEYFRAMES, len(frames))):
        best = int(np.argmax(distances * quality))
        chosen.append(best)
        distances = np.minimum(distances, np.linalg.norm(places - places[best], axis=1))
    keyframes: Ints = np.unique(frames[chosen])
    return keyframes
