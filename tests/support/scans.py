"""Scans of known shape, made from a head model that facewire's own has nothing in common with."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

from facewire.core.actions import ACTION_INDEX, action_weights
from facewire.core.mesh import Mesh
from facewire.core.nearest_points import SurfaceIndex
from facewire.core.normals import area_vectors
from facewire.offline.register.scans.raster import depth_map
from facewire.offline.register.scans.similarity import Similarity
from support.needs import SHARED

ICT = SHARED / "heads" / "ict_face.npz"
JAW = ACTION_INDEX["jawOpen"]
EXPRESSIONS = (
    {"jawOpen": 0.8, "browInnerUp": 0.8, "browOuterUp": 0.8, "eyeWide": 0.6},
    {"mouthSmile": 0.9, "cheekSquint": 0.5, "jawOpen": 0.15},
    {"browDown": 0.9, "mouthPress": 0.6, "eyeSquint": 0.5},
    {"noseSneer": 0.8, "mouthUpperUp": 0.6, "browDown": 0.5},
    {"mouthFrown": 0.8, "browInnerUp": 0.7, "mouthShrugLower": 0.5},
    {"mouthStretch": 0.7, "jawOpen": 0.4, "browInnerUp": 0.8},
    {"mouthPucker": 0.9, "eyeBlink": 0.9},
)


@cache
def ict():
    with np.load(ICT) as stored:
        return {name: stored[name] for name in stored.files}


@dataclass
class Scan:
    mesh: Mesh
    truth: np.ndarray  # ICT's vertices, in metres
    scan_from_truth: Similarity
    actions: np.ndarray


def person(rng):
    return ict()["mean"] + np.tensordot(rng.normal(size=100), ict()["identity_mm"], 1) / 1000


def expressed(neutral, actions):
    return neutral + np.tensordot(actions, ict()["actions_mm"], 1) / 1000


def _scattered(rng, vertices, triangles, count=30_000):
    areas = np.linalg.norm(area_vectors(vertices, triangles), axis=1)
    covered = np.cumsum(areas) / areas.sum()
    which = np.searchsorted(covered, (np.arange(count) + rng.random(count)) / count * covered[-1])
    points = np.einsum("nk,nkd->nd", rng.dirichlet(np.ones(3), count), vertices[triangles[which]])
    return points, np.zeros((0, 3), int)


def _swept(rng, vertices, triangles):
    """Joined as a scanner that goes round the head would: it bridges gaps, and frays at folds."""
    points, _ = _scattered(rng, vertices, triangles, 20_000)
    x, y, z = (points - [0, 0, vertices[:, 2].min()]).T
    return points, Delaunay(np.c_[0.1 * np.arctan2(x, z), y]).simplices


def _ranged(rng, vertices, triangles, side=200, step=0.0015):
    """A range image from about the front, which lacks all that is hidden from there."""
    turn = Rotation.from_rotvec(rng.normal(0, 0.1, 3)).as_matrix() @ np.diag([1, -1, -1])
    view = Similarity(1 / step, turn, np.array([side / 2, side * 0.43, 1000]))
    depths = depth_map(view.apply(vertices), triangles, side)
    row, column = np.nonzero(np.isfinite(depths))
    number = np.full((side, side), -1)
    number[row, column] = np.arange(len(row))
    a, b, c, d = number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:]
    joined = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    points = view.inverse().apply(np.c_[column, row, depths[row, column]])
    return points, joined[joined.min(axis=1) >= 0]


KINDS = {"range image": _ranged, "cloud": _scattered, "swept mesh": _swept}


def resampled(rng, vertices, triangles, kind):
    """New points and triangles, with 0.3 mm of noise and four holes of 8 to 24 mm in the front."""
    points, joined = KINDS[kind](rng, vertices, triangles)
    corners = points[joined]
    joined = joined[np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).max(axis=1) < 0.014]
    kept = np.ones(len(points), bool)
    for middle in rng.choice(points[points[:, 2] > np.median(points[:, 2])], 4):
        kept &= np.linalg.norm(points - middle, axis=1) > rng.uniform(0.004, 0.012)
    joined = (np.cumsum(kept) - 1)[joined[kept[joined].all(axis=1)]]
    return Mesh(points[kept] + rng.normal(0, 0.0003, (kept.sum(), 3)), joined)


def sequence(seed, strengths, *, unit=None, kind=None, expression=None):
    """Scans of one person in any pose and unit, whose head moves a little between them."""
    rng = np.random.default_rng(seed)
    neutral = person(rng)
    peak = action_weights(
        EXPRESSIONS[seed % len(EXPRESSIONS) if expression is None else expression]
    )
    per_metre = 1 / unit if unit else 10 ** rng.uniform(-1, 4)
    turn, shift = Rotation.from_quat(rng.normal(size=4)), rng.normal(0, 0.5, 3)
    for strength in strengths:
        turn = turn * Rotation.from_rotvec(rng.normal(0, 0.03, 3))
        shift = shift + rng.normal(0, 0.003, 3)
        pose = Similarity(per_metre, turn.as_matrix(), per_metre * shift)
        truth = expressed(neutral, strength * peak)
        mesh = resampled(rng, truth, ict()["triangles"], kind or list(KINDS)[seed % len(KINDS)])
        yield Scan(Mesh(pose.apply(mesh.vertices), mesh.triangles), truth, pose, strength * peak)


def face_of_truth():
    """ICT's vertices from the brows to the chin and from cheek to cheek, lids and lips included."""
    mean, marks = ict()["mean"], ict()["mean"][ict()["landmarks68"]]
    inside = Delaunay(marks[:, :2]).find_simplex(mean[:, :2]) >= 0
    return inside & (mean[:, 2] > marks[:17, 2].min() + 0.02)


def distances(scan, vertices, triangles, face):
    """The mean from a registered `face` to the true surface, and from the true face back.

    `vertices` are in the scan's coordinates. The first is by vertex and the second by area.
    """
    vertices = scan.scan_from_truth.inverse().apply(vertices)
    true_triangles = ict()["triangles"]
    there = SurfaceIndex(scan.truth, true_triangles).nearest(vertices[face]).distances.mean()
    patches = true_triangles[face_of_truth()[true_triangles].all(axis=1)][::5]
    back = SurfaceIndex(vertices, triangles).nearest(scan.truth[patches].mean(axis=1)).distances
    areas = np.linalg.norm(area_vectors(scan.truth, patches), axis=1)
    return there, np.average(back, weights=areas)


def drift(first, last, face):
    """How far, on average, the `face` ends from the skin that it began on.

    `first` and `last` are each a scan and the vertices that were registered to it.
    """
    start, end = (scan.scan_from_truth.inverse().apply(v[face]) for scan, v in (first, last))
    skin = SurfaceIndex(first[0].truth, ict()["triangles"]).nearest(start)
    moved = skin.interpolate(last[0].truth - first[0].truth)
    return np.linalg.norm(end - start - moved, axis=1).mean()


def in_scan_coordinates(registration, poses):
    return [poses[s.frame].inverse().apply(s.vertices) for s in registration.surfaces()]
