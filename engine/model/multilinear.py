"""Tensor algebra (De Lathauwer et al., "A multilinear singular value decomposition")."""

from collections.abc import Sequence

import numpy as np

from facewire.core.arrays import Floats


def unfold(tensor: Floats, mode: int) -> Floats:
    """The matrix whose columns are the tensor's fibres along `mode`."""
    return np.moveaxis(tensor, mode, 0).reshape(tensor.shape[mode], -1)


def mode_product(tensor: Floats, matrix: Floats, mode: int) -> Floats:
    """Multiply every fibre along `mode` by `matrix` (new size, old size)."""
    if matrix.shape[1] != tensor.shape[mode]:
        raise ValueError(f"mode {mode} of {tensor.shape} does not fit a matrix {matrix.shape}")
    return np.moveaxis(np.tensordot(matrix, tensor, (1, mode)), 0, mode)


def leading_vectors(matrix: Floats, rank: int) -> Floats:
    """The first `rank` left singular vectors, as columns.

    They come from the smaller Gram matrix, since unfoldings are very wide or very tall. Each has
    a first entry that is not negative (Graßhof et al., footnote 1).
    """
    tall = matrix.shape[0] > matrix.shape[1]
    gram = matrix.T @ matrix if tall else matrix @ matrix.T
    vectors = np.linalg.eigh(gram.astype(np.float64))[1][:, ::-1][:, :rank].astype(matrix.dtype)
    if tall:
        vectors = np.linalg.qr(matrix @ vectors)[0]
    signed: Floats = np.where(vectors[0] < 0, -vectors, vectors)
    return signed


def hosvd(tensor: Floats, ranks: Sequence[int]) -> tuple[Floats, list[Floats]]:
    """The core and one orthonormal factor (size, rank) for each mode."""
    if len(ranks) != tensor.ndim:
        raise ValueError(f"a tensor {tensor.shape} needs {tensor.ndim} ranks, got {len(ranks)}")
    factors = [leading_vectors(unfold(tensor, mode), rank) for mode, rank in enumerate(ranks)]
    core = tensor
    for mode, factor in enumerate(factors):
        core = mode_product(core, factor.T, mode)
    return core, factors
