"""Bundle adjustment: lenses, the cameras' poses and the board's poses, fitted to the corners.

One solver serves both lens models, lenses that stay fixed, and views that one camera missed. Two
webcams do not expose together, so the board may also move a little between a pair's exposures.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.calibration.solving.views import View
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid

_HUBER_PX = 1.0
_STEPS = 60
_OWN = 12  # unknowns of each view: the board's pose, and its motion
# Wide priors about zero. They tame the high terms where no corner reached the picture's edge.
_PINHOLE_SPREADS = np.array([1.0, 1.0, 0.02, 0.02, 0.5])
_FISHEYE_SPREADS = np.array([0.5, 0.2, 0.1, 0.05])
_CORNER_NOISE_PX = 0.3
_MIN_NOISE_PX = 0.1  # sharper corners than this still do not make a printed board exact
STILL_M = 1e-6  # a board that did not move between the exposures
_TREMORS_M = np.geomspace(STILL_M, 1e-2, 25)  # the standard deviations that are tried
_JACKKNIFE_VIEWS = 6  # with fewer, leaving one out leaves too little to fit
_DEVIATIONS_IN_95 = 2.2  # Student's t, for about a dozen views


@dataclass(frozen=True, slots=True, eq=False)
class Scene:
    """The first camera's frame is the rig's."""

    cameras: tuple[Camera, ...]
    cameras_from_rig: tuple[Rigid, ...]
    rig_from_boards: tuple[Rigid, ...] = ()  # one for each view, as the first camera exposed
    motions: tuple[Floats, ...] = ()  # (6,) each: the board's nudge until the second one did
    tremor_m: float = STILL_M  # the standard deviation of those
    noise_px: float = _CORNER_NOISE_PX  # and that of a corner's x or y


@dataclass(frozen=True, slots=True, eq=False)
class Margins:
    """Half the width of each 95% confidence interval. Those of a fixed lens are 0."""

    focal: tuple[float, ...]  # for each camera, as a share of it
    centre_px: tuple[float, ...]  # of its principal point, along the worse axis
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


def adjust(scene: Scene, views: list[View], points: Floats, *, free: bool) -> tuple[Scene, Margins]:
    """Levenberg-Marquardt with Huber weights. `free` lets the lenses change.

    points: the board's corners (N, 3) in metres.
    """
    problem = _Problem(scene, views, points, free)
    system, damping = problem.linearise(scene), 1e-4
    for _ in range(_STEPS):
        trial = problem.moved(scene, *system.step(damping))
        tried = problem.linearise(trial)
        gain = system.cost - tried.cost
        if gain > 0:
            scene, system, damping = trial, tried, damping / 10
        else:
            damping *= 10
        if abs(gain) < 1e-5 * system.cost or damping > 1e6:
            break
    return scene, problem.margins(scene, system)


def likeliest_tremor(scene: Scene, views: list[View], points: Floats, *, free: bool) -> float:
    """The `tremor_m` of greatest marginal likelihood, by Laplace's approximation about `scene`."""
    problem = _Problem(scene, views, points, free)
    seen = problem.observe(scene)

    def evidence(tremor_m: float) -> float:
        system = problem.with_priors(replace(scene, tremor_m=tremor_m), seen)
        shared, own = system.step(0.0)
        gradient = system.gradients
        least = system.cost + shared @ (gradient[:, :-_OWN].sum(axis=0) + system.prior_gradient)
        least += float((own * gradient[:, -_OWN:]).sum())
        volume = np.linalg.slogdet(system.normals[:, -_OWN:, -_OWN:])[1].sum()
        volume += np.linalg.slogdet(system.reduced(0.0)[0].sum(axis=0) + system.prior)[1]
        volume += 12 * len(views) * np.log(tremor_m)  # less that of the six terms' prior
        return float(-least / scene.noise_px**2 - volume)

    return float(max(_TREMORS_M, key=evidence))


def motion_m(motion: Floats, points: Floats) -> float:
    """How far a nudge (6,) moves the board, as a standard deviation of each of its terms."""
    return float(np.sqrt(np.mean((motion * _levers(points)) ** 2)))


def _levers(points: Floats) -> Floats:
    """(6,) metres for each unit of a nudge: a turn counts by how far it takes the board's edge."""
    return np.repeat([np.linalg.norm(points, axis=1).max(), 1.0], 3)


@dataclass(frozen=True, slots=True, eq=False)
class _System:
    """Gauss-Newton's equations. Each view has the G shared unknowns, and then 12 of its own."""

    cost: float  # in pixels squared
    normals: Floats  # (views, G + 12, G + 12) J'WJ
    gradients: Floats  # (views, G + 12) J'Wr
    prior: Floats  # (G, G)
    prior_gradient: Floats  # (G,)

    def reduced(self, damping: float) -> tuple[Floats, Floats, Floats]:
        """Each view's Schur complement (views, G, G) and gradient (views, G).

        Last, (views, 12, G + 1): its own step is minus this times the shared step and a 1.
        """
        diagonal = np.einsum("vii->vi", self.normals)
        normals = self.normals + (damping * diagonal + 1e-9)[..., None] * np.eye(diagonal.shape[1])
        coupling = normals[:, -_OWN:, :-_OWN]
        sides = np.concatenate([coupling, self.gradients[:, -_OWN:, None]], axis=2)
        solved = np.linalg.solve(normals[:, -_OWN:, -_OWN:], sides)
        taken = coupling.transpose(0, 2, 1) @ solved
        shared = normals[:, :-_OWN, :-_OWN] - taken[..., :-1]
        return shared, self.gradients[:, :-_OWN] - taken[..., -1], solved

    def step(self, damping: float) -> tuple[Floats, Floats]:
        """(G,) and (views, 12)."""
        normals, gradients, solved = self.reduced(damping)
        shared = -np.linalg.solve(
            normals.sum(axis=0) + self.prior, gradients.sum(axis=0) + self.prior_gradient
        )
        return shared, -solved @ np.append(shared, 1.0)


class _Problem:
    """Shared are each free lens and the second camera's pose. A view has its pose and motion."""

    def __init__(self, scene: Scene, views: list[View], points: Floats, free: bool) -> None:
        self._views, self._points = views, points
        self._terms = 4 + len(scene.cameras[0].distortion) if free else 0
        self._pair = self._terms * len(scene.cameras)
        self._shared = self._pair + 6 * (len(scene.cameras) - 1)

    def linearise(self, scene: Scene) -> _System:
        return self.with_priors(scene, self.observe(scene))

    def observe(self, scene: Scene) -> _System:
        count, size = len(self._views), self._shared + _OWN
        cost, normals, gradients = 0.0, np.zeros((count, size, size)), np.zeros((count, size))
        for number, view in enumerate(self._views):
            for index in view.cameras:
                misses, slopes = self._sighting(scene, number, index)
                lengths = np.linalg.norm(misses, axis=1)
                capped = np.minimum(lengths, _HUBER_PX)
                cost += float(capped @ (2 * lengths - capped))
                weighted = slopes.T * np.repeat(_HUBER_PX / np.maximum(lengths, _HUBER_PX), 2)
                normals[number] += weighted @ slopes
                gradients[number] += weighted @ misses.ravel()
        return _System(
            cost, normals, gradients, np.zeros((self._shared,) * 2), np.zeros(self._shared)
        )

    def with_priors(self, scene: Scene, seen: _System) -> _System:
        weights, values = np.zeros(self._shared), np.zeros(self._shared)
        for index, camera in enumerate(scene.cameras if self._terms else ()):
            spreads = _FISHEYE_SPREADS if camera.fisheye else _PINHOLE_SPREADS
            terms = self._lens(index)[4:]
            weights[terms], values[terms] = (_CORNER_NOISE_PX / spreads) ** 2, camera.distortion
        stiffness = (scene.noise_px * _levers(self._points) / scene.tremor_m) ** 2
        motions, normals, gradients = (
            np.array(scene.motions),
            seen.normals.copy(),
            seen.gradients.copy(),
        )
        normals[:, -6:, -6:] += np.diag(stiffness)
        gradients[:, -6:] += stiffness * motions
        cost = seen.cost + float(weights @ values**2 + (stiffness * motions**2).sum())
        return _System(cost, normals, gradients, np.diag(weights), weights * values)

    def moved(self, scene: Scene, shared: Floats, own: Floats) -> Scene:
        cameras = list(scene.cameras)
        for index, camera in enumerate(scene.cameras if self._terms else ()):
            change, matrix = shared[self._lens(index)], camera.matrix.copy()
            matrix[[0, 1, 0, 1], [0, 1, 2, 2]] += change[:4]
            distortion = camera.distortion + change[4:]
            cameras[index] = replace(camera, matrix=matrix, distortion=distortion)
        first, *others = scene.cameras_from_rig
        return replace(
            scene,
            cameras=tuple(cameras),
            cameras_from_rig=(first, *(pose.nudged(shared[self._pair :]) for pose in others)),
            rig_from_boards=tuple(map(Rigid.nudged, scene.rig_from_boards, own[:, :6])),
            motions=tuple(scene.motions + own[:, 6:]),
        )

    def margins(self, scene: Scene, system: _System) -> Margins:
        """The wider of the fit's own estimate and the jackknife's.

        The corners of one view err together, as when the board is bent or moves, and only leaving
        out whole views shows what that does.
        """
        normals, gradients, _ = system.reduced(0.0)
        whole = normals.sum(axis=0) + system.prior
        whole += np.diag(1e-12 * whole.diagonal() + 1e-12)
        noise = max(system.cost / max(self._redundancy(), 1), _MIN_NOISE_PX**2)
        covariances = [noise * np.linalg.inv(whole)]
        if (count := len(normals)) >= _JACKKNIFE_VIEWS:
            shifts = np.linalg.solve(whole - normals, gradients[..., None])[..., 0]
            shifts -= shifts.mean(axis=0)
            covariances.append(shifts.T @ shifts * (count - 1) / count)

        def margin(direction: Floats) -> float:
            widest = max(abs(float(direction @ each @ direction)) for each in covariances)
            return _DEVIATIONS_IN_95 * float(np.sqrt(widest))

        axes = np.eye(self._shared)
        lenses = [
            [margin(axes[term]) for term in self._lens(i)[:4]] or [0.0] * 4
            for i in range(len(scene.cameras))
        ]
        baseline_m = 0.0
        if len(scene.cameras) == 2:
            along = scene.cameras_from_rig[1].inverse().translation
            baseline_m = margin(along @ axes[-3:] / max(float(np.linalg.norm(along)), 1e-12))
        return Margins(
            focal=tuple(
                max(each[:2]) / abs(camera.matrix[0, 0])
                for each, camera in zip(lenses, scene.cameras, strict=True)
            ),
            centre_px=tuple(max(each[2:]) for each in lenses),
            baseline_m=baseline_m,
        )

    def _redundancy(self) -> int:
        seen = sum(each.pixels.size for view in self._views for each in view.sightings if each)
        return seen - self._shared - 6 * len(self._views)

    def _lens(self, index: int) -> list[int]:
        return list(range(index * self._terms, (index + 1) * self._terms))

    def _sighting(self, scene: Scene, number: int, index: int) -> tuple[Floats, Floats]:
        """Misses (N, 2), and their derivatives (2N, G + 12)."""
        view = self._views[number]
        seen, pose = view.sightings[index], scene.cameras_from_rig[index]
        assert seen
        is_later = index != view.cameras[0]
        board = scene.rig_from_boards[number]
        board = board.nudged(scene.motions[number]) if is_later else board
        on_board = self._points[seen.ids]
        in_rig = board.apply(on_board)
        pixels, by_point, by_lens = project(scene.cameras[index], pose.apply(in_rig))
        by_rig = by_point @ pose.rotation
        slopes = np.zeros((len(pixels), 2, self._shared + _OWN))
        slopes[..., self._lens(index)] = by_lens[..., : self._terms]
        slopes[..., -_OWN:-6] = _by_nudge(by_rig @ board.rotation, on_board)
        if is_later:  # to first order, since the motion is small
            slopes[..., -6:] = slopes[..., -_OWN:-6]
        if index:
            slopes[..., self._pair : self._shared] = _by_nudge(by_rig, in_rig)
        return pixels - seen.pixels, slopes.reshape(pixels.size, -1)


def _by_nudge(by_point: Floats, points: Floats) -> Floats:
    """Derivatives (N, 2, 6) by `Rigid.nudged`, from those (N, 2, 3) by the points (N, 3)."""
    return np.concatenate([np.cross(points[:, None], by_point), by_point], axis=2)
