"""An active appearance model of one sequence's textures (Cosker et al., equations 1 and 2).

Departures. The paper's training frames are landmarked by hand; here each is landmarked by the
model of those before it, starting from the neutral one. So few frames cannot span every way in
which a fit slips, so the joint covariance of shape and appearance is widened by a smooth prior.
Pixels are local contrast, with robust weights, since the light and the view change.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.register.texture.atlas import UV_PER_METRE
from facewire.offline.register.texture.spline import (
    CONTROLS,
    on_face,
    spline_basis,
    texel_coords,
)
from facewire.offline.register.texture.unwrap import UnwrappedTexture

_LEVELS = ((64, 4), (128, 4))  # side in texels, and Levenberg-Marquardt steps
_SURROUND_PX = 1.5  # the blur that gives the local brightness; wider lets the lighting in
_FULL_CONTRAST = 0.05  # a share of that brightness; stronger edges saturate
_NOISE = 0.7  # of a pixel's contrast; well above the sensor's, as neighbours err together
_OUTLIER = 0.5  # in contrast: a residual of this size has half the weight
# The smooth prior: standard deviations, and the distances over which they are shared.
_DRIFTS_M = ((0.0015, 0.1), (0.001, 0.02), (0.0005, 0.001))
_CONVERGED = 2e-5 * UV_PER_METRE  # a mean step of 0.02 mm, far below a texel
_MOVES = CONTROLS.size


@dataclass(frozen=True, slots=True, eq=False)
class _Layer:
    """A texture at one level."""

    contrast: Floats  # (S, S)
    seen: Floats  # (P,) for the face's pixels


class _Level:
    """The model at one size. Its parameters are the control points' moves, then the modes'."""

    def __init__(self, size: int, steps: int) -> None:
        self.size, self._steps = size, steps
        coords = texel_coords(size)
        self._face = on_face(coords)
        self._basis = np.ascontiguousarray(spline_basis(coords[self._face]).T * size)  # (K, P)
        self._pixels = np.ascontiguousarray(coords[self._face].T * size - 0.5, np.float32)  # (2, P)

    def layer(self, grey: Floats, seen: Floats) -> _Layer:
        size = (self.size, self.size)
        small = cv2.GaussianBlur(cv2.resize(grey, size, interpolation=cv2.INTER_AREA), (3, 3), 0.6)
        weight = cv2.resize(seen, size) + np.float32(1e-3)
        sums = [cv2.GaussianBlur(x, (7, 7), _SURROUND_PX) for x in (small * weight, weight)]
        surround = sums[0] / sums[1]
        contrast = np.tanh((small - surround) / (_FULL_CONTRAST * (surround + 10)))
        return _Layer(contrast, weight[self._face])

    def train(self, layers: Sequence[_Layer], moves: Floats) -> None:
        """moves: (N, 2, K) each layer's landmarks, less the neutral ones."""
        samples = np.array([self._sample(*pair) for pair in zip(layers, moves, strict=True)])
        seen = np.array([layer.seen for layer in layers])
        self._mean = (samples * seen).sum(axis=0) / seen.sum(axis=0)  # g-bar
        self._weights = seen.max(axis=0)
        centred = (samples - self._mean) * seen
        variances, axes = np.linalg.eigh(centred @ centred.T)
        kept = variances > 1e-3
        modes = (axes[:, kept] / np.sqrt(variances[kept])).T @ centred  # P_g
        # The paper's P_l W Q_l and P_g Q_g are the square root of this covariance.
        joint = np.column_stack([moves.reshape(len(layers), -1), centred @ modes.T])
        covariance = joint.T @ joint / len(layers)
        covariance[:_MOVES, :_MOVES] += np.kron(np.eye(2), _drift_covariance())
        covariance[_MOVES:, _MOVES:] += np.diag(variances[kept] / len(layers))
        self._prior = _NOISE**2 * np.linalg.inv(covariance)
        picture = np.zeros(self._face.shape, np.float32)
        picture[self._face] = self._mean
        inner = cv2.erode(self._face.astype(np.uint8), np.ones((3, 3), np.uint8))[self._face]
        self._gradients = (
            np.array([gradient[self._face] for gradient in np.gradient(picture)[::-1]]) * inner
        )
        self._modes = modes
        # The mean's gradients stand in for each frame's, so the Hessian is constant.
        jacobian = np.concatenate(
            [*(self._basis * gradient for gradient in self._gradients), -modes]
        )
        hessian = (jacobian * self._weights) @ jacobian.T + self._prior
        self._inverses = [
            np.linalg.inv(hessian + damping * np.diag(hessian.diagonal()))
            for damping in (0, 0.5, 4)
        ]

    def fit(self, layer: _Layer, moves: Floats) -> Floats:
        """Equation 2: the moves (2, K) for which the model best reconstructs the layer."""
        weight = layer.seen * self._weights
        sample = self._sample(layer, moves)
        state = np.concatenate([moves.ravel(), self._modes @ (weight * (sample - self._mean))])
        cost, gradient = self._cost(sample, weight, state)
        damping = 0
        for _ in range(self._steps):
            step = self._inverses[damping] @ gradient
            trial = state - step
            sample = self._sample(layer, trial[:_MOVES].reshape(2, -1))
            trial_cost, trial_gradient = self._cost(sample, weight, trial)
            if trial_cost < cost:
                state, cost, gradient, damping = (
                    trial,
                    trial_cost,
                    trial_gradient,
                    max(damping - 1, 0),
                )
            else:
                damping += 1
            if damping == len(self._inverses) or np.abs(step[:_MOVES]).mean() < _CONVERGED:
                break
        found: Floats = state[:_MOVES].reshape(2, -1)
        return found

    def _cost(self, sample: Floats, weight: Floats, state: Floats) -> tuple[float, Floats]:
        """The cost, with Cauchy's loss, and half its gradient."""
        residuals = sample - self._mean - state[_MOVES:].astype(np.float32) @ self._modes
        excess = 1 + (residuals / _OUTLIER) ** 2
        prior = self._prior @ state
        cost = _OUTLIER**2 * float(weight @ np.log(excess)) + float(state @ prior)
        residuals *= weight / excess
        by_moves = (self._gradients * residuals) @ self._basis.T
        return cost, np.concatenate([*by_moves, -(self._modes @ residuals)]) + prior

    def _sample(self, layer: _Layer, moves: Floats) -> Floats:
        """g_l (P,): the face's pixels, warped to the neutral landmarks."""
        x, y = (self._pixels + moves.astype(np.float32) @ self._basis)[:, None]
        return np.asarray(cv2.remap(layer.contrast, x, y, cv2.INTER_LINEAR)[0], np.float32)


class AppearanceModel:
    def __init__(self, keyframes: Sequence[UnwrappedTexture]) -> None:
        """The first keyframe is the neutral one, to which all are aligned."""
        self._levels = [_Level(*level) for level in _LEVELS]
        layers = [self._layers(texture) for texture in keyframes]
        moves = np.zeros((len(layers), 2, len(CONTROLS)))
        for known in range(1, len(layers) + 1):
            for i, level in enumerate(self._levels):
                level.train([layer[i] for layer in layers[:known]], moves[:known])
            if known < len(layers):
                moves[known] = self._fit(layers[known], self._fit(layers[known], moves[0]))

    def track(self, texture: UnwrappedTexture) -> Floats:
        """The control points' moves (K, 2). No frame starts from another, so no error builds up."""
        return self._fit(self._layers(texture), np.zeros((2, len(CONTROLS)))).T

    def _layers(self, texture: UnwrappedTexture) -> list[_Layer]:
        grey = cv2.cvtColor(texture.image, cv2.COLOR_RGB2GRAY).astype(np.float32)
        return [level.layer(grey, texture.seen) for level in self._levels]

    def _fit(self, layers: Sequence[_Layer], moves: Floats) -> Floats:
        for level, layer in zip(self._levels, layers, strict=True):
            moves = level.fit(layer, moves)
        return moves


def _drift_covariance() -> Floats:
    """(K, K) along either axis."""
    metres = np.linalg.norm(CONTROLS[:, None] - CONTROLS, axis=2) / UV_PER_METRE
    parts = [
        (s * UV_PER_METRE) ** 2 * np.exp(-0.5 * (metres / reach) ** 2) for s, reach in _DRIFTS_M
    ]
    covariance: Floats = np.sum(parts, axis=0)
    return covariance
