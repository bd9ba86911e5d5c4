"""Gives each expression its modal signature, and measures how well that restores it."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.engine.model.modal import Modes
from facewire.offline.analyze.basis import (
    DEFAULT_MODES,
    Basis,
    learn_basis,
    natural_needed,
    rms,
)
from facewire.offline.analyze.measurements import ExpressionSegment
from facewire.offline.analyze.recogniser import folds_by_person
from facewire.offline.analyze.topologies import Topology
from facewire.offline.train.methods.modes import natural_modes

_FOLDS = 4  # few, as each learns a whole basis
_INDEPENDENT_ACTIONS = 40  # of the 52, on any mesh of a face


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Signatures:
    """In metres. Expressions on another topology than the basis have none."""

    basis: Basis | None = None
    coordinates: dict[ExpressionSegment, Floats] = field(default_factory=dict)  # (K,)
    errors_m: dict[ExpressionSegment, float] = field(default_factory=dict)  # RMS, once restored
    held_out_error_m: float | None = None  # the same for people whom the basis has not seen
    notes: list[str] = field(default_factory=list)


def modal_signatures(
    classes: Mapping[ExpressionSegment, str], basis: Basis | None, count: int | None
) -> Signatures:
    """Of the expressions, each given with its class. Without a basis, `count` modes are learnt."""
    counts = Counter(each.topology for each in classes)
    fitting = [t for t in counts if basis is None or len(t.neutral) == len(basis.modes.masses)]
    if not fitting:
        raise UserError(
            "The modes were made for a mesh with another number of vertices than these "
            "recordings have. Leave out --basis."
        )
    topology, notes, held_out = max(fitting, key=counts.__getitem__), [], None
    examples = {each: name for each, name in classes.items() if each.topology is topology}
    if len(examples) < len(classes):
        notes = [f"Only the recordings with the topology of {topology.name} have modal signatures."]
    if basis is None:
        count = count or DEFAULT_MODES
        try:
            wanted = natural_needed(count, _INDEPENDENT_ACTIONS)
            natural = natural_modes(topology.neutral, topology.triangles, wanted)
        except (ValueError, RuntimeError) as error:
            note = f"There are no modal signatures, as {topology.name} makes no shell: {error}."
            return Signatures(notes=[*notes, note])
        basis = _learn(natural, topology, examples, count)
        held_out = _held_out_error(natural, topology, examples, count)
    results = {each: _compress(basis, each) for each in examples}
    return Signatures(
        basis=basis,
        coordinates={each: signature for each, (signature, _) in results.items()},
        errors_m={each: error for each, (_, error) in results.items()},
        held_out_error_m=held_out,
        notes=notes,
    )


def _learn(
    natural: Modes, topology: Topology, examples: Mapping[ExpressionSegment, str], count: int
) -> Basis:
    by_class = defaultdict(list)
    for each, name in examples.items():
        by_class[name].append(each.field)
    names = sorted(by_class.keys() - {"neutral", "other"})
    means = {name: np.mean(by_class[name], axis=0) for name in names}
    fields = np.array([each.field for each in examples])
    return learn_basis(natural, fields, count, means, topology.correspondence.actions)


def _held_out_error(
    natural: Modes, topology: Topology, examples: Mapping[ExpressionSegment, str], count: int
) -> float | None:
    """By cross-validation over people. None if there are fewer than two."""
    known = [each for each in examples if each.item.person]
    folds = folds_by_person([each.item.person for each in known], _FOLDS)
    if len(set(folds)) < 2:
        return None
    errors = []
    for fold in set(folds):
        others = {known[at]: examples[known[at]] for at in np.flatnonzero(folds != fold)}
        basis = _learn(natural, topology, others, count)
        errors += [_compress(basis, known[at])[1] for at in np.flatnonzero(folds == fold)]
    return float(np.sqrt(np.square(errors).mean()))


def _compress(basis: Basis, expression: ExpressionSegment) -> tuple[Floats, float]:
    """The signature (K,), and the RMS error of the field that it restores."""
    signature = basis.signature(expression.field)
    residual = basis.modes.displacement(signature.astype(np.float32)) - expression.field
    return signature, float(rms(residual, expression.topology.face_weights))
