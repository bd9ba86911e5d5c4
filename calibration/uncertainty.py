"""Carries a calibration's covariance to what is measured with it, to first order."""

from dataclasses import dataclass, replace

import numpy as np

from facewire.calibration.camera import Camera
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats

T_95 = 2.2  # Student's t, for about a dozen views
_PROBE = 0.01  # of a standard deviation: the finite difference
# A cross about as large as a face, in metres.
_FACE = 0.05 * np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])


@dataclass(frozen=True, slots=True)
class HeadMargins:
    """Half the width of each 95% confidence interval."""

    distance_m: float  # from the first camera
    across_m: float  # at right angles to that, in the worse direction
    size: float  # as a share; 0 for one camera, which assumes the size


def term_count(cameras: tuple[Camera, ...]) -> int:
    """A covariance's side: each lens's fx, fy, cx, cy and distortion, then a pair's pose."""
    return sum(4 + len(camera.distortion) for camera in cameras) + 6 * (len(cameras) - 1)


def perturbed(rig: Rig, step: Floats) -> Rig:
    """With a step in the covariance's order. The pose takes its part as `Rigid.nudged` does."""
    cameras, start = [], 0
    for camera in rig.cameras:
        own = step[start : (start := start + 4 + len(camera.distortion))]
        matrix = camera.matrix.copy()
        matrix[[0, 1, 0, 1], [0, 1, 2, 2]] += own[:4]
        cameras.append(replace(camera, matrix=matrix, distortion=camera.distortion + own[4:]))
    first, *others = rig.cameras_from_rig
    return Rig(tuple(cameras), (first, *(pose.nudged(step[start:]) for pose in others)))


def head_margins(rig: Rig, covariance: Floats, place: Floats, *, stereo: bool) -> HeadMargins:
    """For a head at `place` (3,) in the rig's frame, in metres, seen by one camera or by both."""
    views = 2 if stereo else 1
    pixels = [
        camera.project(pose.apply(place + _FACE))
        for camera, pose in zip(rig.cameras[:views], rig.cameras_from_rig, strict=False)
    ]
    variances, axes = np.linalg.eigh(covariance)
    steps = _PROBE * (axes * np.sqrt(variances.clip(0))).T
    found = np.array([measure_face(perturbed(rig, step), pixels) for step in steps])
    changes = T_95 * (found - measure_face(rig, pixels)) / _PROBE
    sight = place / np.linalg.norm(place)
    along = changes[:, :3] @ sight
    return HeadMargins(
        distance_m=float(np.linalg.norm(along)),
        across_m=float(np.linalg.norm(changes[:, :3] - np.outer(along, sight), 2)),
        size=float(np.linalg.norm(changes[:, 3])),
    )


def measure_face(rig: Rig, pixels: list[Floats]) -> Floats:
    """(4,) the place and the relative size of the cross, from each view's pixels (4, 2)."""
    rays = [
        np.column_stack([camera.rays(seen), np.ones(len(seen))])
        for camera, seen in zip(rig.cameras, pixels, strict=False)
    ]
    if len(rays) == 1:
        return np.append(rays[0].mean(axis=0) / _size(rays[0]), 1.0)
    normals, right = np.zeros((len(_FACE), 3, 3)), np.zeros((len(_FACE), 3))
    for own, pose in zip(rays, rig.cameras_from_rig, strict=True):  # the midpoint method
        along = own @ pose.rotation / np.linalg.norm(own, axis=1, keepdims=True)
        across = np.eye(3) - along[:, :, None] * along[:, None]
        normals += across
        right += across @ pose.inverse().translation
    points = np.linalg.solve(normals, right[..., None])[..., 0]
    return np.append(points.mean(axis=0), _size(points))


def _size(points: Floats) -> float:
    return float(np.linalg.norm(points - points.mean(axis=0)) / np.linalg.norm(_FACE))
