"""The basis in which an expression is a few numbers (the modal paper, sections III D and IV A).

The paper adds a few identified expressions to the natural modes. Natural modes alone leave most of
an expression over, since skin does not move like a steel shell. So here the ways in which the
examples differ from those expressions are added too, and natural modes take the last places.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.engine.model.modal import Modes
from facewire.offline.train.methods.modes import with_expressions
from facewire.offline.train.methods.pca import principal_components

DEFAULT_MODES = 48  # the paper holds an expression in under 50 numbers
_NATURAL_ONE_IN = 12  # at least one mode in so many is natural
_MAX_EXAMPLES = 1000  # more are subsampled, to bound time and memory
_ACTION_WEIGHT = 0.1  # a full action counts as an example of this size
_MIN_SPREAD_M = 2e-5  # a floor on the prior, so that no coordinate is pinned to 0
_NOISE_M = 3e-5  # of a coordinate: 0.3 mm that the modes miss, over a hundred patches of skin


@dataclass(frozen=True, slots=True, eq=False)
class Basis:
    modes: Modes
    names: list[str]  # (K,)
    spreads: Floats  # (K,) each coordinate's root mean square over the examples, in metres

    def signature(self, fields: Floats) -> Floats:
        """Eq. 7: coordinates (..., K) for fields (..., V, 3). A vertex with a NaN is a hole.

        Beside a hole, they are the likeliest coordinates given the examples' spreads.
        """
        flat = fields.reshape(-1, *fields.shape[-2:])
        known = np.isfinite(flat).all(axis=2)
        found = self.modes.signature(np.where(known[..., None], flat, 0))
        for row in np.flatnonzero(~known.all(axis=1)):
            hole = self.modes.shapes[:, ~known[row]] * np.sqrt(self.modes.masses[~known[row], None])
            hole = hole.reshape(len(hole), -1).astype(float)
            prior_precision = np.diag(np.square(_NOISE_M / self.spreads))
            found[row] = np.linalg.solve(
                np.eye(len(hole)) - hole @ hole.T + prior_precision, found[row]
            )
        return found.reshape(*fields.shape[:-2], -1)


def natural_needed(count: int, examples: int) -> int:
    """How many natural modes `learn_basis` may use, given so many independent examples."""
    return max(count - examples, count // _NATURAL_ONE_IN, 1) + 2


def learn_basis(
    natural: Modes,
    examples: Floats,
    count: int,
    means: Mapping[str, Floats] | None = None,
    actions: Floats | None = None,
) -> Basis:
    """At most `count` modes from example displacements (n, V, 3), in metres.

    means: the identified expressions (V, 3), which become the first modes.
    actions: (A, V, 3) what else a face can do, so that few examples still give a general basis.
    """
    examples = examples[:: len(examples) // _MAX_EXAMPLES + 1].astype(np.float32)
    samples = examples
    if actions is not None:
        samples = np.concatenate([examples, _ACTION_WEIGHT * actions], dtype=np.float32)
    empty = Modes(natural.shapes[:0], natural.masses, natural.frequencies[:0])
    named, names = empty, list[str]()
    for name, mean in list((means or {}).items())[: count // 2]:
        grown = with_expressions(empty, np.concatenate([named.shapes, mean[None]]), count)
        if len(grown.shapes) > len(names):
            named, names = grown, [*names, name]
    residuals = samples - named.displacement(named.signature(samples)) if names else samples
    remaining = count - count // _NATURAL_ONE_IN - len(names)
    learnt = named.shapes
    if len(residuals) and remaining:
        sqrt_masses = np.sqrt(natural.masses)[:, None]
        weighted = (residuals * sqrt_masses).reshape(len(residuals), -1).astype(np.float32)
        sizes, axes = principal_components(weighted, remaining)
        # Blends of the samples themselves, which also move the vertices that have no mass.
        blends = axes[sizes > _MIN_SPREAD_M / 20] @ weighted.T
        learnt = np.concatenate([learnt, np.tensordot(blends, residuals, 1)])
    modes = with_expressions(natural, learnt, count)
    semantic = int((modes.frequencies == 0).sum())
    names += [f"variation {n + 1}" for n in range(semantic - len(names))]
    names += [f"natural {n + 1}" for n in range(len(modes.shapes) - semantic)]
    modes = Modes(modes.shapes.astype(np.float32), modes.masses, modes.frequencies)
    spreads = np.full(len(names), 0.001)
    if len(samples):
        spreads = np.sqrt(np.square(modes.signature(samples)).mean(axis=0))
    return Basis(modes, names, np.maximum(spreads, _MIN_SPREAD_M))


def rms(fields: Floats, weights: Floats) -> Floats:
    """(...,) the root mean square length of fields (..., V, 3), with weights (V,) that sum to 1."""
    lengths: Floats = np.sqrt(np.einsum("...c,...c->...", fields, fields) @ weights)
    return lengths
