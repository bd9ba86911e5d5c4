"""`facewire.ModalBasis`."""

import numpy as np
from numpy.typing import ArrayLike

from facewire.api.arguments import PathLike, check_range
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.core.outputs import check_suffix, claim
from facewire.core.paths import expand_home
from facewire.offline.analyze.basis import (
    DEFAULT_MODES,
    Basis,
    learn_basis,
    natural_needed,
)
from facewire.offline.analyze.job import MAX_MODES
from facewire.offline.analyze.stored import load_basis, save_basis
from facewire.offline.train.methods.modes import natural_modes

_NOSE_TIP_M = (0.0, -0.035, 0.03)  # in the head frame
_HEIGHTS_M = (0.05, 1.0)  # a face outside this range is in another unit


class ModalBasis:
    """Modes in which a displacement field (V, 3) is a few numbers. Everything is in metres.

    Get one from `learn`, `load` or `Analysis.basis`.
    """

    def __init__(self, basis: Basis) -> None:
        self._basis = basis

    @classmethod
    def learn(
        cls, neutral: Mesh, examples: ArrayLike | None = None, count: int = DEFAULT_MODES
    ) -> "ModalBasis":
        """From a resting face with the head frame's axes, and displacements (n, V, 3) of it.

        Without examples, they are the natural modes of the face as a thin shell.
        """
        check_range("count", count, 1, MAX_MODES)
        vertices, (low, high) = np.asarray(neutral.vertices, float), _HEIGHTS_M
        if not low < (height := np.ptp(vertices[:, 1])) < high:
            raise UserError(f"The neutral face is {height:g} high. Give it in metres.")
        fields = np.zeros((0, *vertices.shape)) if examples is None else examples
        fields = _shaped("examples", fields, vertices.shape).reshape(-1, *vertices.shape)
        if not np.isfinite(fields).all():
            raise UserError("The examples have holes. Leave out those with NaN.")
        vertices = vertices + (_NOSE_TIP_M - vertices[vertices[:, 2].argmax()])
        try:
            natural = natural_modes(vertices, neutral.triangles, natural_needed(count, len(fields)))
            basis = learn_basis(natural, fields, count)
            if len(basis.names) < count:  # the examples repeat one another
                basis = learn_basis(
                    natural_modes(vertices, neutral.triangles, count), fields, count
                )
        except (ValueError, RuntimeError) as error:
            raise UserError(f"The neutral face makes no shell: {error}. Repair it.") from error
        return cls(basis)

    @classmethod
    def load(cls, path: PathLike) -> "ModalBasis":
        """From `save`, or from the modes.npz of `facewire analyze`."""
        return cls(load_basis(expand_home(path)))

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        check_suffix(path := expand_home(path), "NumPy arrays", (".npz",))
        with claim(path, (), overwrite=overwrite).whole() as scratch:
            save_basis(self._basis, scratch)

    @property
    def names(self) -> list[str]:
        """Of the K modes: classes, then `variation 1` and on, then `natural 1` and on."""
        return list(self._basis.names)

    def compress(self, displacements: ArrayLike) -> Floats:
        """The signatures (..., K) of displacements (..., V, 3). A vertex with a NaN is a hole."""
        shape = self._basis.modes.shapes.shape[1:]
        return self._basis.signature(_shaped("displacements", displacements, shape))

    def restore(self, signatures: ArrayLike) -> Floats:
        """The displacements (..., V, 3) of signatures (..., K)."""
        shape = self._basis.spreads.shape
        return self._basis.modes.displacement(_shaped("signatures", signatures, shape))

    def fill(self, displacements: ArrayLike) -> Floats:
        """A copy in which the modes give the holes their values. The rest is unchanged."""
        restored, given = self.restore(self.compress(displacements)), np.asarray(displacements)
        filled: Floats = np.where(np.isfinite(given).all(axis=-1, keepdims=True), given, restored)
        return filled


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(values, np.float32)
    if array.shape[-len(shape) :] != shape:
        wanted = ", ".join(map(str, shape))
        raise UserError(f"The {name} must have the shape (..., {wanted}), not {array.shape}.")
    return array
