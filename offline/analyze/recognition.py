"""Trains and tests a recogniser on a study's expressions, or applies a saved one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from facewire.offline.analyze.measurements import ExpressionSegment
from facewire.offline.analyze.recogniser import (
    MAX_CLASSES,
    ExpressionRecogniser,
    cross_validate,
    train_recogniser,
)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Recognition:
    trained: ExpressionRecogniser | None = None
    predicted: dict[ExpressionSegment, str] = field(default_factory=dict)
    margins: dict[ExpressionSegment, float] = field(default_factory=dict)
    # The labelled expressions whose recogniser had not learnt from them in this run.
    tested: list[ExpressionSegment] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def accuracy(self) -> float | None:
        right = [each.given == self.predicted[each] for each in self.tested]
        return sum(right) / len(right) if right else None

    def confusion(self) -> tuple[list[str], list[list[int]]]:
        """The classes, and the counts with a row for each given class."""
        counts = Counter((each.given, self.predicted[each]) for each in self.tested)
        classes = sorted({name for pair in counts for name in pair if name})
        return classes, [[counts[given, found] for found in classes] for given in classes]

    def class_of(self, expression: ExpressionSegment) -> str:
        """The given class, else the recognised one, else the built-in label."""
        return expression.given or self.predicted.get(expression) or expression.label


def apply_recogniser(
    recogniser: ExpressionRecogniser, expressions: Sequence[ExpressionSegment]
) -> Recognition:
    predicted, margins = _predict(recogniser, expressions)
    tested = [each for each in expressions if each.given in recogniser.classes]
    unknown = sorted({each.given for each in expressions if each.given} - set(recogniser.classes))
    note = f"The recogniser has not learnt {', '.join(unknown)}, so those are not scored."
    notes = [note] if unknown else []
    return Recognition(predicted=predicted, margins=margins, tested=tested, notes=notes)


def train_and_test(expressions: Sequence[ExpressionSegment]) -> Recognition:
    """Learns from the labelled ones, cross-validates by person, and recognises the others."""
    labelled = [each for each in expressions if each.given]
    labels, people = [str(each.given) for each in labelled], [e.item.person for e in labelled]
    from_manifest = any(each.item.manifest_row for each in labelled)
    if not 2 <= len(set(labels)) <= MAX_CLASSES:
        note = f"No recogniser was trained: it needs from 2 to {MAX_CLASSES} classes."
        return Recognition(notes=[note] if from_manifest else [])
    if not from_manifest and len(set(people)) < 2:  # the names may be labels only by chance
        return Recognition()
    features = np.array([each.features for each in labelled], float)
    trained = train_recogniser(features, labels)
    predicted, margins = _predict(trained, [each for each in expressions if not each.given])
    if len(set(people)) < 2:
        note = "The recogniser has seen one person only, so it could not be tested on others."
        return Recognition(trained=trained, predicted=predicted, margins=margins, notes=[note])
    held_out, held_out_margins = cross_validate(features, labels, people)
    performers = Counter(label for label, _ in set(zip(labels, people, strict=True)))
    lone = sorted(label for label, count in performers.items() if count == 1)
    note = (
        f"Only one person shows {', '.join(lone)}. With that person left out, nothing teaches "
        "the class, so it counts as missed."
    )
    return Recognition(
        trained=trained,
        predicted=predicted | dict(zip(labelled, held_out, strict=True)),
        margins=margins | dict(zip(labelled, held_out_margins.tolist(), strict=True)),
        tested=labelled,
        notes=[note] if lone else [],
    )


def _predict(
    recogniser: ExpressionRecogniser, expressions: Sequence[ExpressionSegment]
) -> tuple[dict[ExpressionSegment, str], dict[ExpressionSegment, float]]:
    """Each one's class, and its margin. One at a time, as there may be many of many classes."""
    predicted, margins = {}, {}
    for each in expressions:
        names, leads = recogniser.recognise(each.features[None])
        predicted[each], margins[each] = names[0], float(leads[0])
    return predicted, margins
