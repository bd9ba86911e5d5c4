"""The basis in which an expression is a few numbers (the modal paper, sections III D and IV A).

The paper adds a few identified expressions to the natural modes. Natural modes alone leave most of
an expression over, since skin does not move like a steel shell. So here the ways in which the
examples differ from those expressions are added too, and natural modes take the last places.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.modal import Modes
from facewire.offline.datasets.carry import welded
from facewire.offline.train.methods.modes import face_modes, with_expressions
from facewire.offline.train.methods.pca import principal_components

USUAL_COUNT = 48
_NATURAL_SHARE = 12  # at least one mode in so many is natural
_MAX_EXAMPLES = 1000
_ACTION_WORTH = 0.1  # a full action counts as an example of this size
_MIN_SPREAD_M = 2e-5
_DOUBT_M = 3e-5  # of a coordinate: 0.3 mm that the modes miss, over a hundred patches of skin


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
            doubt = np.diag(np.square(_DOUBT_M / self.spreads))
            found[row] = np.linalg.solve(np.eye(len(hole)) - hole @ hole.T + doubt, found[row])
        return found.reshape(*fields.shape[:-2], -1)


def natural_modes(neutral: Floats, triangles: Ints, count: int) -> Modes:
    """As `face_modes`, for a mesh that may have copies of vertices along its seams."""
    kept, places, joined = welded(neutral, triangles)
    modes = face_modes(neutral[kept], joined, count)
    masses = (modes.masses / np.bincount(places))[places]
    return Modes(modes.shapes[:, places], masses, modes.frequencies)


def natural_needed(count: int, examples: int) -> int:
    """How many natural modes `learn_basis` may use, given so many independent examples."""
    return max(count - examples, count // _NATURAL_SHARE, 1) + 2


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
        samples = np.concatenate([examples, _ACTION_WORTH * actions], dtype=np.float32)
    none = Modes(natural.shapes[:0], natural.masses, natural.frequencies[:0])
    named, names = none, list[str]()
    for name, mean in list((means or {}).items())[: count // 2]:
        grown = with_expressions(none, np.concatenate([named.shapes, mean[None]]), count)
        if len(grown.shapes) > len(names):
            named, names = grown, [*names, name]
    rest = samples - named.displacement(named.signature(samples)) if names else samples
    room = count - count // _NATURAL_SHARE - len(names)
    learnt = named.shapes
    if len(rest) and room:
        roots = np.sqrt(natural.masses)[:, None]
        weighted = (rest * roots).reshape(len(rest), -1).astype(np.float32)
        sizes, axes = principal_components(weighted, room)
        # Blends of the samples themselves, which also move the vertices that have no mass.
        blends = axes[sizes > _MIN_SPREAD_M / 20] @ weighted.T
        learnt = np.concatenate([learnt, np.tensordot(blends, rest, 1)])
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
