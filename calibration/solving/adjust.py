"""Bundle adjustment: lenses, the cameras' poses and the board's poses, fitted to the corners.

One solver serves both lens models, lenses that stay fixed, and views that one camera missed. Two
webcams do not expose together, so the board may also move a little between a pair's exposures.

The solver is Levenberg-Marquardt with each view eliminated by its Schur complement. The confidence
intervals and the estimate of the board's motion need those complements in any case, and
`scipy.optimize.least_squares`, which cannot use them, reaches the same fit several times more
slowly. A live view stands still for that long.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.calibration.solving.holding import constraints_of, lens_terms
from facewire.calibration.solving.views import BoardView
from facewire.calibration.uncertainty import T_95
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid

_HUBER_PX = 1.0  # about three times the noise of a well-detected corner
_MAX_ITERATIONS = 60  # bounds the time where the views leave the fit open
_PER_VIEW = 12  # unknowns of each view: the board's pose, and its motion
# Wide priors about zero on the distortion terms, for where no corner reached the picture's edge.
_PINHOLE_PRIOR_STD = np.array([1.0, 1.0, 0.02, 0.02, 0.5])
_FISHEYE_PRIOR_STD = np.array([0.5, 0.2, 0.1, 0.05])
_CORNER_NOISE_PX = 0.3  # assumed until it is estimated; it weighs the priors
_MIN_NOISE_PX = 0.1  # sharper corners than this still do not make a printed board exact
STILL_M = 1e-6  # a board that did not move between the exposures
_MOTION_STDS_M = np.geomspace(STILL_M, 1e-2, 25)  # the standard deviations that are tried
_JACKKNIFE_VIEWS = 6  # with fewer, leaving one out leaves too little to fit
_HELD_WEIGHT = 1e6  # pixels squared, for a held term that is off by the spread of real lenses


@dataclass(frozen=True, slots=True, eq=False)
class Reconstruction:
    """The unknowns of the adjustment. The first camera's frame is the rig's."""

    cameras: tuple[Camera, ...]
    cameras_from_rig: tuple[Rigid, ...]
    rig_from_boards: tuple[Rigid, ...] = ()  # one for each view, as the first camera exposed
    motions: tuple[Floats, ...] = ()  # (6,) each: its pose's increment until the second did
    motion_std_m: float = STILL_M  # the standard deviation of those
    noise_px: float = _CORNER_NOISE_PX  # and that of a corner's x or y
    held: tuple[tuple[str, ...], ...] = ()  # for each camera, names from `constraints_of`


@dataclass(frozen=True, slots=True, eq=False)
class Margins:
    """Half the width of each 95% confidence interval. Those of a fixed lens are 0."""

    focal: tuple[float, ...]  # for each camera, as a share of it
    centre_px: tuple[float, ...]  # of its principal point, along the worse axis
    baseline_m: float
    covariance: Floats  # (G, G) of the free lenses' terms, and then of the second camera's pose


def project(camera: Camera, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Pixels (N, 2) of points (N, 3), with Jacobians by point (N, 2, 3) and lens (N, 2, L).

    The lens's terms are fx, fy, cx, cy and then its distortion.
    """
    given = points[:, None], np.zeros(3), np.zeros(3), camera.matrix, camera.distortion
    if camera.fisheye:
        pixels, jacobian = cv2.fisheye.projectPoints(*given)
        by_point, by_lens = slice(11, 14), slice(0, 8)
    else:
        pixels, jacobian = cv2.projectPoints(*given)
        by_point, by_lens = slice(3, 6), slice(6, None)
    table = np.asarray(jacobian, float).reshape(len(points), 2, -1)
    return np.asarray(pixels, float)[:, 0], table[..., by_point], table[..., by_lens]


def adjust(
    scene: Reconstruction, views: list[BoardView], points: Floats, *, free: bool
) -> tuple[Reconstruction, Margins]:
    """Levenberg-Marquardt with Huber weights. `free` lets the lenses change.

    points: the board's corners (N, 3) in metres.
    """
    problem = _Problem(scene, views, points, free)
    system, damping = problem.linearise(scene), 1e-4
    for _ in range(_MAX_ITERATIONS):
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


def estimate_motion_std(
    scene: Reconstruction, views: list[BoardView], points: Floats, *, free: bool
) -> float:
    """The `motion_std_m` of greatest marginal likelihood, by Laplace's approximation."""
    problem = _Problem(scene, views, points, free)
    seen = problem.without_priors(scene)

    def evidence(motion_std_m: float) -> float:
        system = problem.with_priors(replace(scene, motion_std_m=motion_std_m), seen)
        shared, own = system.step(0.0)
        gradient = system.gradients
        least = system.cost + shared @ (
            gradient[:, :-_PER_VIEW].sum(axis=0) + system.prior_gradient
        )
        least += float((own * gradient[:, -_PER_VIEW:]).sum())
        log_det = np.linalg.slogdet(system.normals[:, -_PER_VIEW:, -_PER_VIEW:])[1].sum()
        log_det += np.linalg.slogdet(system.reduced(0.0)[0].sum(axis=0) + system.prior)[1]
        log_det += 12 * len(views) * np.log(motion_std_m)  # less that of the six terms' prior
        return float(-least / scene.noise_px**2 - log_det)

    return float(max(_MOTION_STDS_M, key=evidence))


def motion_m(motion: Floats, points: Floats) -> float:
    """How far a pose increment (6,) moves the board, as the RMS of its six terms."""
    return float(np.sqrt(np.mean((motion * _lever_arms(points)) ** 2)))


def _lever_arms(points: Floats) -> Floats:
    """(6,) metres for each unit of a pose increment. A rotation acts at the board's edge."""
    return np.repeat([np.linalg.norm(points, axis=1).max(), 1.0], 3)


@dataclass(frozen=True, slots=True, eq=False)
class _NormalEquations:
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
        coupling = normals[:, -_PER_VIEW:, :-_PER_VIEW]
        sides = np.concatenate([coupling, self.gradients[:, -_PER_VIEW:, None]], axis=2)
        solved = np.linalg.solve(normals[:, -_PER_VIEW:, -_PER_VIEW:], sides)
        taken = coupling.transpose(0, 2, 1) @ solved
        shared = normals[:, :-_PER_VIEW, :-_PER_VIEW] - taken[..., :-1]
        return shared, self.gradients[:, :-_PER_VIEW] - taken[..., -1], solved

    def step(self, damping: float) -> tuple[Floats, Floats]:
        """(G,) and (views, 12)."""
        normals, gradients, solved = self.reduced(damping)
        shared = -np.linalg.solve(
            normals.sum(axis=0) + self.prior, gradients.sum(axis=0) + self.prior_gradient
        )
        return shared, -solved @ np.append(shared, 1.0)


class _Problem:
    """Shared are each free lens and the second camera's pose. A view has its pose and motion."""

    def __init__(
        self, scene: Reconstruction, views: list[BoardView], points: Floats, free: bool
    ) -> None:
        self._views, self._points = views, points
        self._terms = 4 + len(scene.cameras[0].distortion) if free else 0
        self._pair = self._terms * len(scene.cameras)
        self._shared = self._pair + 6 * (len(scene.cameras) - 1)

    def linearise(self, scene: Reconstruction) -> _NormalEquations:
        return self.with_priors(scene, self.without_priors(scene))

    def without_priors(self, scene: Reconstruction) -> _NormalEquations:
        count, size = len(self._views), self._shared + _PER_VIEW
        cost, normals, gradients = 0.0, np.zeros((count, size, size)), np.zeros((count, size))
        for number, view in enumerate(self._views):
            for index in view.cameras:
                residuals, jacobian = self._residuals_and_jacobian(scene, number, index)
                lengths = np.linalg.norm(residuals, axis=1)
                capped = np.minimum(lengths, _HUBER_PX)
                cost += float(capped @ (2 * lengths - capped))
                weighted = jacobian.T * np.repeat(_HUBER_PX / np.maximum(lengths, _HUBER_PX), 2)
                normals[number] += weighted @ jacobian
                gradients[number] += weighted @ residuals.ravel()
        return _NormalEquations(
            cost, normals, gradients, np.zeros((self._shared,) * 2), np.zeros(self._shared)
        )

    def with_priors(self, scene: Reconstruction, seen: _NormalEquations) -> _NormalEquations:
        weights, values = np.zeros(self._shared), np.zeros(self._shared)
        for index, camera in enumerate(scene.cameras if self._terms else ()):
            stds = _FISHEYE_PRIOR_STD if camera.fisheye else _PINHOLE_PRIOR_STD
            terms = self._lens(index)[4:]
            weights[terms], values[terms] = (_CORNER_NOISE_PX / stds) ** 2, camera.distortion
        precision = (scene.noise_px * _lever_arms(self._points) / scene.motion_std_m) ** 2
        motions, normals, gradients = (
            np.array(scene.motions),
            seen.normals.copy(),
            seen.gradients.copy(),
        )
        normals[:, -6:, -6:] += np.diag(precision)
        gradients[:, -6:] += precision * motions
        cost = seen.cost + float(weights @ values**2 + (precision * motions**2).sum())
        rows, offsets = self._held(scene)
        return _NormalEquations(
            cost + _HELD_WEIGHT * float(offsets @ offsets),
            normals,
            gradients,
            np.diag(weights) + _HELD_WEIGHT * rows.T @ rows,
            weights * values + _HELD_WEIGHT * rows.T @ offsets,
        )

    def moved(self, scene: Reconstruction, shared: Floats, own: Floats) -> Reconstruction:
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

    def margins(self, scene: Reconstruction, system: _NormalEquations) -> Margins:
        """The wider of the fit's own estimate and the jackknife's.

        The corners of one view err together, as when the board is bent or moves, and only leaving
        out whole views shows what that does. A held term is no better known than it is among real
        lenses, so its spread is passed on to the others: a consider covariance.
        """
        normals, gradients, _ = system.reduced(0.0)
        whole = normals.sum(axis=0) + system.prior
        whole += np.diag(1e-12 * whole.diagonal() + 1e-12)
        noise = max(system.cost / max(self._degrees_of_freedom(), 1), _MIN_NOISE_PX**2)
        covariances = [noise * np.linalg.inv(whole)]
        if (count := len(normals)) >= _JACKKNIFE_VIEWS:
            shifts = np.linalg.solve(whole - normals, gradients[..., None])[..., 0]
            shifts -= shifts.mean(axis=0)
            covariances.append(shifts.T @ shifts * (count - 1) / count)
        passed_on = np.linalg.solve(whole, _HELD_WEIGHT * self._held(scene)[0].T)
        consider = passed_on @ passed_on.T

        def margin(direction: Floats) -> float:
            widest = max(abs(float(direction @ each @ direction)) for each in covariances)
            return T_95 * float(np.sqrt(widest + direction @ consider @ direction))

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
            covariance=_envelope(covariances[0], covariances[-1]) + consider,
        )

    def _held(self, scene: Reconstruction) -> tuple[Floats, Floats]:
        """The constraints' Jacobian (n, G) and residuals (n,), in spreads of real lenses."""
        rows, offsets = [np.zeros((0, self._shared))], [np.zeros(0)]
        for index, names in enumerate(scene.held if self._terms else ()):
            camera = scene.cameras[index]
            for held in map(constraints_of(camera).__getitem__, names):
                rows.append(held.rows @ np.eye(self._shared)[self._lens(index)] / held.std)
                offsets.append((held.rows @ lens_terms(camera) - held.usual) / held.std)
        return np.vstack(rows), np.concatenate(offsets)

    def _degrees_of_freedom(self) -> int:
        seen = sum(each.pixels.size for view in self._views for each in view.detections if each)
        return seen - self._shared - 6 * len(self._views)

    def _lens(self, index: int) -> list[int]:
        return list(range(index * self._terms, (index + 1) * self._terms))

    def _residuals_and_jacobian(
        self, scene: Reconstruction, number: int, index: int
    ) -> tuple[Floats, Floats]:
        """One camera's residuals (N, 2) in one view, and their Jacobian (2N, G + 12)."""
        view = self._views[number]
        seen, pose = view.detections[index], scene.cameras_from_rig[index]
        assert seen
        is_later = index != view.cameras[0]
        board = scene.rig_from_boards[number]
        board = board.nudged(scene.motions[number]) if is_later else board
        on_board = self._points[seen.ids]
        in_rig = board.apply(on_board)
        pixels, by_point, by_lens = project(scene.cameras[index], pose.apply(in_rig))
        by_rig = by_point @ pose.rotation
        jacobian = np.zeros((len(pixels), 2, self._shared + _PER_VIEW))
        jacobian[..., self._lens(index)] = by_lens[..., : self._terms]
        jacobian[..., -_PER_VIEW:-6] = _pose_jacobian(by_rig @ board.rotation, on_board)
        if is_later:  # to first order, since the motion is small
            jacobian[..., -6:] = jacobian[..., -_PER_VIEW:-6]
        if index:
            jacobian[..., self._pair : self._shared] = _pose_jacobian(by_rig, in_rig)
        return pixels - seen.pixels, jacobian.reshape(pixels.size, -1)


def _envelope(first: Floats, second: Floats) -> Floats:
    """A covariance that is at least as wide as both, in every direction."""
    scale = np.sqrt(np.abs(first.diagonal()))  # the terms' units differ by many orders
    variances, axes = np.linalg.eigh(first / np.outer(scale, scale))
    root = scale[:, None] * axes * np.sqrt(variances.clip(1e-12))
    ratios, turn = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, second).T))
    widened = root @ turn * np.sqrt(ratios.clip(1))
    envelope: Floats = widened @ widened.T
    return envelope


def _pose_jacobian(by_point: Floats, points: Floats) -> Floats:
    """The Jacobian (N, 2, 6) by `Rigid.nudged`, from that (N, 2, 3) by the points (N, 3)."""
    return np.concatenate([np.cross(points[:, None], by_point), by_point], axis=2)
