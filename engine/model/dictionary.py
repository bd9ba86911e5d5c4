"""A dictionary of deformations (DL-3DMM), and its closed-form fit (the paper's section 3.2)."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Dictionary:
    mean: Floats  # (V, 3)
    atoms: Floats  # (K, V, 3), each of unit length
    weights: Floats  # (K,) w: the mean square of each atom's coefficient in training, in m^2

    def shape(self, coefficients: Floats) -> Floats:
        """Eq. 1: the face (..., V, 3) for coefficients (..., K)."""
        shape: Floats = self.mean + np.tensordot(coefficients, self.atoms, 1)
        return shape

    def fit(self, shapes: Floats, noise_m: float = 0.001) -> Floats:
        """Eq. 5 with no camera: the coefficients (..., K) of aligned faces (..., V, 3)."""
        offsets = (shapes - self.mean).reshape(*shapes.shape[:-2], -1)
        return ridge_fit(self.atoms.reshape(len(self.atoms), -1), offsets, self.weights, noise_m**2)


def ridge_fit(atoms: Floats, offsets: Floats, weights: Floats, penalty: float) -> Floats:
    """Eq. 5: (Y'Y + penalty diag(1 / w))^-1 Y'X, for atoms Y' (K, n) and offsets X (..., n)."""
    normal = atoms.astype(float) @ atoms.T + np.diag(penalty / np.maximum(weights, 1e-18))
    coefficients: Floats = (offsets @ atoms.T) @ np.linalg.inv(normal)
    return coefficients


def affine_camera(points: Floats, pixels: Floats) -> tuple[Floats, Floats]:
    """Eq. 3: A (2, 3) and T (2,) that take points (L, 3) nearest to pixels (L, 2)."""
    centre, middle = points.mean(axis=0), pixels.mean(axis=0)
    matrix = np.linalg.lstsq(points - centre, pixels - middle, rcond=None)[0].T
    return matrix, middle - matrix @ centre


def fit_landmarks(
    points: Floats,
    atoms: Floats,
    weights: Floats,
    pixels: Floats,
    noise_m: float = 0.002,
    rounds: int = 1,
) -> tuple[Floats, Floats, Floats]:
    """Eq. 3 to 5: the coefficients (K,), and the camera's A (2, 3) and T (2,).

    points: (L, 3), the landmarks of the face to start from: the mean, or a fitted person.
    atoms: (K, L, 3), at those landmarks. pixels: (L, 2).
    noise_m: a landmark's error on the face. It sets the penalty, whatever the picture's size.
    rounds: the paper has one. Each further one takes the camera from the face so far.
    """
    coefficients: Floats = np.zeros(len(atoms))
    for _ in range(rounds):
        matrix, shift = affine_camera(points + np.tensordot(coefficients, atoms, 1), pixels)
        seen = (atoms @ matrix.T).reshape(len(atoms), -1)
        offsets = (pixels - points @ matrix.T - shift).ravel()
        coefficients = ridge_fit(seen, offsets, weights, noise_m**2 * np.square(matrix).sum() / 2)
    return coefficients, matrix, shift
