"""What the pictures add to a fit of the landmarks: exact poses and, in stereo, the true surface."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import Head
from facewire.offline.register.ahead import map_ahead
from facewire.offline.register.result import Picture
from facewire.offline.register.video.cells import Cells
from facewire.offline.register.video.chart import Chart
from facewire.offline.register.video.displacement import Displacer
from facewire.offline.register.video.energy import POSE, Unknowns
from facewire.offline.register.video.evidence import Evidence
from facewire.offline.register.video.keyframes import (
    choose_references,
    choose_spread,
    spaced,
    unrest,
)
from facewire.offline.register.video.motion import smooth_poses
from facewire.offline.register.video.relief import (
    FINE_CELL_PX,
    error_modes,
    fit_relief,
    follower_of,
)
from facewire.offline.register.video.skin import (
    CELL_PX,
    Look,
    SkinFollower,
    atlas_of,
    view_of,
)
from facewire.offline.register.video.snapshot import snapshot_of

_MIN_MOMENTS = 3  # for a film
_FOLLOW_EVERY_S = 0.09
_MIN_MEASURED = 0.1  # below this share, the two views do not really agree

# Gives the pictures of some moments, in order and by camera, posed as the unknowns now are.
Film = Callable[[Ints], Iterator[tuple[int, Mapping[int, Picture]]]]


@dataclass(frozen=True, slots=True, eq=False)
class Sculpture:
    shape: Floats  # (I,) identity coefficients
    neutral: Floats  # (V, 3)
    displacer: Displacer | None = None  # in stereo
    measured: float = 0.0  # as in `Relief`


def look_at(head: Head, neutral: Floats, actions: Floats, pictures: Mapping[int, Picture]) -> Look:
    snapshots = {camera: snapshot_of(picture) for camera, picture in pictures.items()}
    return Look(expressed(head, neutral, actions), snapshots)


def expressed(head: Head, neutral: Floats, actions: Floats) -> Floats:
    """The vertices (V, 3) with these actions (52,)."""
    made = np.flatnonzero(actions)
    vertices: Floats = neutral + np.tensordot(actions[made].astype("f4"), head.actions[made], 1)
    return vertices


def refine(
    head: Head,
    shape: Floats,
    evidence: Evidence,
    unknowns: Unknowns,
    film: Film,
    advance: Callable[[int], None] = lambda _: None,
) -> Sculpture:
    """Changes the poses in `unknowns`. `advance` counts the moments done.

    shape: (I,) the identity coefficients that the landmarks expect.
    """
    neutral = head.neutral(shape)
    count, sculpture = len(evidence.times), Sculpture(shape, neutral)
    moving = evidence.joined.sum() >= _MIN_MOMENTS - 1
    if not (moving or len(evidence.cameras) == 2):
        return sculpture
    references, keyframes = _keyframes(head, neutral, evidence, unknowns, film)
    chart = Chart(neutral, head.triangles) if keyframes else None
    if chart is None or not chart.skin.any():
        return sculpture

    follower = None
    if pairs := [look for look in keyframes if len(look.snapshots) == 2]:
        both = [look for look in references if moving and len(look.snapshots) == 2]
        relief = fit_relief(head, shape, pairs, both)
        if relief.measured >= _MIN_MEASURED:
            chart, neutral = Chart(relief.vertices, head.triangles), relief.vertices
            coarse, fine = (Cells(chart, neutral, side) for side in (CELL_PX, FINE_CELL_PX))
            follower = follower_of(coarse, atlas_of(coarse, relief.keyframes))
            displacer = Displacer(fine, atlas_of(fine, relief.keyframes))
            sculpture = Sculpture(relief.shape, neutral, displacer, relief.measured)
            unknowns.move(np.arange(count), _along_rig(unknowns, np.tile(relief.step, (count, 1))))
    if not (moving and references):
        return sculpture
    if follower is None:
        cells = Cells(chart, neutral, CELL_PX)
        seen = {c: [r for r in references if c in r.snapshots] for c in references[0].snapshots}
        follower = SkinFollower(cells, {c: view_of(cells, looks, c) for c, looks in seen.items()})
        follower.adjust(keyframes, error_modes(head, neutral))

    _follow(head, neutral, follower, evidence, unknowns, film, advance)
    return sculpture


def _follow(
    head: Head,
    neutral: Floats,
    follower: SkinFollower,
    evidence: Evidence,
    unknowns: Unknowns,
    film: Film,
    advance: Callable[[int], None],
) -> None:
    """The landmarks' error changes slowly, so it is measured now and then, and interpolated."""

    def follow(frame: tuple[int, Mapping[int, Picture]]) -> Floats:
        moment, pictures = frame
        step, precision = follower.follow(
            look_at(head, neutral, unknowns.actions[moment], pictures)
        )
        return np.append(step, precision)

    count, cuts = len(evidence.times), np.flatnonzero(evidence.joined == 0)
    # The ends of each run are measured too, so that nothing is interpolated across a cut.
    ends = np.concatenate([cuts, cuts + 1, [count - 1]])
    moments = np.union1d(spaced(evidence.times, _FOLLOW_EVERY_S), ends)
    rows = []
    for row, done in zip(
        map_ahead(follow, film(moments)), np.diff(moments, prepend=-1), strict=True
    ):
        rows.append(row)
        advance(int(done))
    table = np.column_stack([np.interp(np.arange(count), moments, of) for of in np.array(rows).T])
    steps, precisions = table[:, :POSE], table[:, POSE:].reshape(count, POSE, POSE)
    turns = np.tile(np.eye(POSE), (count, 1, 1))
    turns[:, 3:, 3:] = unknowns.rotations
    precisions = turns @ precisions @ turns.swapaxes(1, 2)
    smooth_poses(evidence, unknowns, _along_rig(unknowns, steps), precisions)


def _keyframes(
    head: Head, neutral: Floats, evidence: Evidence, unknowns: Unknowns, film: Film
) -> tuple[list[Look], list[Look]]:
    """The references, the best first, and the keyframes. Both are empty without pictures."""
    directions = Rotation.from_matrix(unknowns.rotations).apply(
        -unknowns.translations, inverse=True
    )
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    costs = unrest(evidence.times, unknowns.rotations, unknowns.actions)
    views = np.sum([seen.weights for seen in evidence.cameras], axis=0)
    references = choose_references(directions, costs, views == views.max())
    keyframes = np.union1d(choose_spread(directions, costs, views == views.max()), references[:1])
    looks = {
        moment: look_at(head, neutral, unknowns.actions[moment], pictures)
        for moment, pictures in film(np.union1d(references, keyframes))
        if pictures
    }
    first, second = (
        [looks[m] for m in some.tolist() if m in looks] for some in (references, keyframes)
    )
    return first, second


def _along_rig(unknowns: Unknowns, steps: Floats) -> Floats:
    """Steps (T, 6) of `Rigid.nudged` as steps of `Unknowns.move`."""
    shifts = np.einsum("tij,tj->ti", unknowns.rotations, steps[:, 3:])
    return np.column_stack([steps[:, :3], shifts])
