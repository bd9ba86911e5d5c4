"""Bundle adjustment: lenses, the cameras' poses and the board's poses, fitted to the corners.

One solver serves both lens models, lenses that stay fixed, and views that one camera missed.
"""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire._arrays import Floats
from facewire._geometry import Rigid
from facewire.calibration._camera import Camera
from facewire.calibration.solving._views import View

_HUBER_PX = 1.0
_STEPS = 60
# Wide priors about zero. They tame the high terms where no corner reached the picture's edge.
_PINHOLE_SPREADS = np.array([1.0, 1.0, 0.02, 0.02, 0.5])
_FISHEYE_SPREADS = np.array([0.5, 0.2, 0.1, 0.05])
_CORNER_NOISE_PX = 0.3
_MIN_NOISE_PX = 0.1  # sharper corners than this still do not make a printed board exact


@dataclass(frozen=True, slots=True, eq=False)
class Scene:
    """The first camera's frame is the rig's."""

    cameras: tuple[Camera, ...]
    cameras_from_rig: tuple[Rigid, ...]
    rig_from_boards: tuple[Rigid, ...]  # one for each view


@dataclass(frozen=True, slots=True, eq=False)
class Spreads:
    """Standard deviations of a fit."""

    focal: tuple[float, ...]  # for each camera, as a share of it; 0 for a fixed lens
    baseline_m: float


def project(camera: Camera, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Pixels (N, 2) of points (N, 3), with derivatives by point (N, 2, 3) and lens (N, 2, L).

    The lens's terms are fx, fy, cx, cy and then its distortion.
    """
    given = points[:, None], np.zeros(3), np.zeros(3), camera.matrix, camera.distortion
    if camera.fisheye:
        pixels, slopes = cv2.fisheye.projectPoints(*given)
        by_point, by_lens = slice(11, 14), slice(0, 8)
    else:
        pixels, slopes = cv2.projectPoints(*given)
        by_point, by_lens = slice(3, 6), slice(6, None)
    table = np.asarray(slopes, float).reshape(len(points), 2, -1)
    return np.asarray(pixels, float)[:, 0], table[..., by_point], table[..., by_lens]


def adjust(scene: Scene, views: list[View], points: Floats, *, free: bool) -> tuple[Scene, Spreads]:
    """Levenberg-Marquardt with Huber weights. `free` lets the lenses change.

    points: the board's corners (N, 3) in metres.
    """
    problem = _Problem(scene, views, points, free)
    cost, normal, gradient = problem.linearise(scene)
    damping = 1e-4
    for _ in range(_STEPS):
        step = np.linalg.solve(normal + np.diag(damping * normal.diagonal() + 1e-9), -gradient)
        trial = problem.moved(scene, step)
        tried = problem.linearise(trial)
        gain = cost - tried[0]
        if gain > 0:
            scene, (cost, normal, gradient), damping = trial, tried, damping / 10
        else:
            damping *= 10
        if abs(gain) < 1e-5 * cost or damping > 1e6:
            break
    return scene, problem.spreads(scene, cost, normal)


class _Problem:
    """The unknowns in order: each free lens, the second camera's pose, each board pose."""

    def __init__(self, scene: Scene, views: list[View], points: Floats, free: bool) -> None:
        self._views, self._points = views, points
        self._terms = 4 + len(scene.cameras[0].distortion) if free else 0
        self._pair = self._terms * len(scene.cameras)
        self._boards = self._pair + 6 * (len(scene.cameras) - 1)
        self._count = self._boards + 6 * len(views)

    def linearise(self, scene: Scene) -> tuple[float, Floats, Floats]:
        """The cost in pixels squared, with J'WJ and J'Wr."""
        cost, normal, gradient = 0.0, np.zeros((self._count,) * 2), np.zeros(self._count)
        for number, view in enumerate(self._views):
            for index in view.cameras:
                misses, slopes, unknowns = self._sighting(scene, number, index)
                lengths = np.linalg.norm(misses, axis=1)
                capped = np.minimum(lengths, _HUBER_PX)
                cost += float(capped @ (2 * lengths - capped))
                weighted = slopes.T * np.repeat(_HUBER_PX / np.maximum(lengths, _HUBER_PX), 2)
                normal[np.ix_(unknowns, unknowns)] += weighted @ slopes
                gradient[unknowns] += weighted @ misses.ravel()
        for index, camera in enumerate(scene.cameras if self._terms else ()):
            spreads = _FISHEYE_SPREADS if camera.fisheye else _PINHOLE_SPREADS
            weights = (_CORNER_NOISE_PX / spreads) ** 2
            terms = self._lens(index)[4:]
            cost += float(weights @ camera.distortion**2)
            normal[terms, terms] += weights
            gradient[terms] += weights * camera.distortion
        return cost, normal, gradient

    def moved(self, scene: Scene, step: Floats) -> Scene:
        cameras = list(scene.cameras)
        for index, camera in enumerate(scene.cameras if self._terms else ()):
            change, matrix = step[self._lens(index)], camera.matrix.copy()
            matrix[[0, 1, 0, 1], [0, 1, 2, 2]] += change[:4]
            distortion = camera.distortion + change[4:]
            cameras[index] = replace(camera, matrix=matrix, distortion=distortion)
        first, *others = scene.cameras_from_rig
        nudges = step[self._boards :].reshape(-1, 6)
        return Scene(
            tuple(cameras),
            (first, *(pose.nudged(step[self._pair : self._boards]) for pose in others)),
            tuple(map(Rigid.nudged, scene.rig_from_boards, nudges)),
        )

    def spreads(self, scene: Scene, cost: float, normal: Floats) -> Spreads:
        seen = sum(each.pixels.size for view in self._views for each in view.sightings if each)
        noise = max(cost / max(seen - self._count, 1), _MIN_NOISE_PX**2)
        covariance = noise * np.linalg.inv(normal + np.diag(1e-12 * normal.diagonal() + 1e-12))
        deviations = np.sqrt(np.abs(covariance.diagonal()))
        focal = tuple(
            float(np.max(deviations[self._lens(i)[:2]] / abs(camera.matrix[0, 0]), initial=0))
            for i, camera in enumerate(scene.cameras)
        )
        if len(scene.cameras) == 1:
            return Spreads(focal, 0.0)
        along = scene.cameras_from_rig[1].inverse().translation
        along = along / max(float(np.linalg.norm(along)), 1e-12)
        shift = slice(self._pair + 3, self._boards)
        return Spreads(focal, math.sqrt(abs(along @ covariance[shift, shift] @ along)))

    def _lens(self, index: int) -> list[int]:
        return list(range(index * self._terms, (index + 1) * self._terms))

    def _sighting(self, scene: Scene, number: int, index: int) -> tuple[Floats, Floats, list[int]]:
        """Misses (N, 2), their derivatives (2N, K), and which K unknowns those are by."""
        seen = self._views[number].sightings[index]
        assert seen
        board, pose = scene.rig_from_boards[number], scene.cameras_from_rig[index]
        on_board = self._points[seen.ids]
        in_rig = board.apply(on_board)
        pixels, by_point, by_lens = project(scene.cameras[index], pose.apply(in_rig))
        by_rig = by_point @ pose.rotation
        slopes = [by_lens[..., : self._terms], _by_nudge(by_rig @ board.rotation, on_board)]
        first = self._boards + 6 * number
        unknowns = [*self._lens(index), *range(first, first + 6)]
        if index:
            slopes.append(_by_nudge(by_rig, in_rig))
            unknowns += range(self._pair, self._boards)
        return pixels - seen.pixels, np.concatenate(slopes, 2).reshape(pixels.size, -1), unknowns


def _by_nudge(by_point: Floats, points: Floats) -> Floats:
    """Derivatives (N, 2, 6) by `Rigid.nudged`, from those (N, 2, 3) by the points (N, 3)."""
    return np.concatenate([np.cross(points[:, None], by_point), by_point], axis=2)
