"""Dictionary learning as elastic-net regression (the dictionary paper, Eq. 2)."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.dictionary import Dictionary, ridge_fit
from facewire.offline.train.methods.pca import principal_components

_ITERATIONS, _CODING_STEPS = 25, 8  # few steps each time, as the codes start from the last
_SPARSITY, _SMOOTHNESS = 0.02, 0.01  # lambda_1 and lambda_2, for samples of unit mean square
_CODING_NOISE_M = 0.001  # assumed in a face; it regularises the atoms' weights


def learn_dictionary(
    shapes: Floats, count: int, *, sparsity: float = _SPARSITY, seed: int = 0
) -> Dictionary:
    """At most `count` atoms for aligned faces (N, V, 3), in metres.

    Eq. 2 as printed makes each face use few atoms. The paper's text has the penalty on the atoms
    instead, so that each moves one part of the face. That is Eq. 2 for the transposed data.
    """
    mean = shapes.mean(axis=0, dtype=float)
    offsets = (shapes.astype(np.float32, copy=False) - mean.astype(np.float32)).reshape(
        len(shapes), -1
    )
    # The unpenalised factor lies in the data's span, so a basis of that span loses nothing.
    spreads, axes = principal_components(offsets, count)
    rng, count = np.random.default_rng(seed), min(count, len(shapes))
    atoms = elastic_net(axes.T * spreads, count, sparsity, _SMOOTHNESS, rng)[0].T
    lengths = np.linalg.norm(atoms, axis=1)
    atoms = atoms[lengths > 0] / lengths[lengths > 0, None] if lengths.any() else axes
    uniform = np.full(len(atoms), np.square(spreads).sum() / len(atoms))
    weights = np.square(ridge_fit(atoms, offsets, uniform, _CODING_NOISE_M**2)).mean(axis=0)
    order = np.argsort(-weights)
    return Dictionary(mean, atoms[order].reshape(-1, *mean.shape), weights[order])


def elastic_net(
    samples: Floats, count: int, sparsity: float, smoothness: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Eq. 2: codes W (n, count) and unit atoms D (count, d) with samples (n, d) near W D.

    It alternates accelerated proximal steps on all the codes with the block coordinate descent
    on the atoms of Mairal et al. The penalties are for samples of unit mean square length.
    """
    scale = float(np.sqrt(np.square(samples).sum(axis=1).mean())) or 1.0
    samples = (samples / scale).astype(np.float32)
    atoms = _first_atoms(samples, count, rng)
    codes: Floats = np.zeros((len(samples), count), np.float32)
    for _ in range(_ITERATIONS):
        codes = sparse_codes(samples, atoms, codes, sparsity, smoothness, _CODING_STEPS)
        gram, rhs = codes.T @ codes, codes.T @ samples
        for index in np.flatnonzero(gram.diagonal() > 0):
            atom = atoms[index] + (rhs[index] - gram[index] @ atoms) / gram[index, index]
            atoms[index] = atom / max(np.linalg.norm(atom), 1e-12)
    return scale * sparse_codes(samples, atoms, codes, sparsity, smoothness, 40), atoms


def sparse_codes(
    samples: Floats, atoms: Floats, codes: Floats, sparsity: float, smoothness: float, steps: int
) -> Floats:
    """FISTA from `codes` on |v - w D|^2 + sparsity |w|_1 + smoothness |w|^2, for every row."""
    quadratic = atoms @ atoms.T + smoothness * np.eye(len(atoms), dtype=atoms.dtype)
    rate = 1 / float(np.linalg.eigvalsh(quadratic)[-1])
    keep = np.eye(len(atoms), dtype=atoms.dtype) - rate * quadratic
    rhs, threshold = samples @ (rate * atoms.T), rate * sparsity / 2
    ahead = codes
    for step in range(steps):
        moved = ahead @ keep + rhs
        moved -= moved.clip(-threshold, threshold)
        ahead, codes = moved + step / (step + 3) * (moved - codes), moved
    return codes


def _first_atoms(samples: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Seeding as in k-means++: a sample is likelier the less the earlier ones explain it."""
    squares = np.square(samples, dtype=float).sum(axis=1)
    residuals, atoms = squares + 1e-12, np.zeros((count, samples.shape[1]), np.float32)
    for atom in atoms:
        atom[:] = samples[rng.choice(len(samples), p=residuals / residuals.sum())]
        atom /= max(np.linalg.norm(atom), 1e-12)
        residuals = np.minimum(residuals, np.maximum(squares - np.square(samples @ atom), 1e-12))
    return atoms
