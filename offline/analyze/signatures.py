"""Gives each expression its modal signature, and measures how well that restores it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.engine.model.modal import Modes
from facewire.offline.analyze.recogniser import folds_by_person
from facewire.offline.analyze.recording import Expression
from facewire.offline.analyze.surfaces import Surface
from facewire.offline.train.methods.modal_basis import (
    USUAL_COUNT,
    Basis,
    learn_basis,
    natural_modes,
    natural_needed,
    rms,
)

_FOLDS = 4
_INDEPENDENT_ACTIONS = 40  # of the 52, on any mesh of a face


def sign_expressions(
    expressions: Sequence[Expression],
    basis: Basis | None,
    count: int | None,
    note: Callable[[str], None],
) -> tuple[Basis | None, float | None]:
    """The basis, learnt here if none is given, and its error in metres on unseen people."""
    surfaces = Counter(each.surface for each in expressions)
    fitting = [s for s in surfaces if basis is None or len(s.neutral) == len(basis.modes.masses)]
    if not fitting:
        raise UserError(
            "The modes were made for a mesh with another number of vertices than these "
            "recordings have. Leave out --basis."
        )
    surface = max(fitting, key=surfaces.__getitem__)
    signed = [each for each in expressions if each.surface is surface]
    if len(signed) < len(expressions):
        note(f"Only the recordings with the topology of {surface.name} have modal signatures.")
    unseen = None
    if basis is None:
        count = count or USUAL_COUNT
        try:
            wanted = natural_needed(count, _INDEPENDENT_ACTIONS)
            natural = natural_modes(surface.neutral, surface.triangles, wanted)
        except (ValueError, RuntimeError) as error:
            note(f"There are no modal signatures, as {surface.name} makes no shell: {error}.")
            return None, None
        basis = _learn(natural, surface, signed, count)
        unseen = _unseen_error(natural, surface, signed, count)
    for each in signed:
        each.signature, each.restored_m = _restored(basis, each)
    return basis, unseen


def _learn(natural: Modes, surface: Surface, examples: Sequence[Expression], count: int) -> Basis:
    groups = defaultdict(list)
    for each in examples:
        groups[each.group].append(each.field)
    names = sorted(groups.keys() - {"neutral", "other"})
    means = {name: np.mean(groups[name], axis=0) for name in names}
    fields = np.array([each.field for each in examples])
    return learn_basis(natural, fields, count, means, surface.link.actions)


def _unseen_error(
    natural: Modes, surface: Surface, signed: Sequence[Expression], count: int
) -> float | None:
    known = [each for each in signed if each.item.person]
    folds = folds_by_person([each.item.person for each in known], _FOLDS)
    if len(set(folds)) < 2:
        return None
    errors = []
    for fold in set(folds):
        others = [each for each, own in zip(known, folds, strict=True) if own != fold]
        basis = _learn(natural, surface, others, count)
        errors += [_restored(basis, known[at])[1] for at in np.flatnonzero(folds == fold)]
    return float(np.sqrt(np.square(errors).mean()))


def _restored(basis: Basis, expression: Expression) -> tuple[Floats, float]:
    signature = basis.signature(expression.field)
    left = basis.modes.displacement(signature.astype(np.float32)) - expression.field
    return signature, float(rms(left, expression.surface.on_face))
