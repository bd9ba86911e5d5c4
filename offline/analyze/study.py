"""Reads every recording, and works out what only several together can show."""

import logging
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from facewire.core.errors import UserError
from facewire.offline.analyze.inputs import find_items
from facewire.offline.analyze.job import AnalyzeJob, Item
from facewire.offline.analyze.reading import Reader
from facewire.offline.analyze.recogniser import (
    Recogniser,
    cross_validate,
    scale_to_plane,
    train_recogniser,
)
from facewire.offline.analyze.recording import Expression, Measurements, measure
from facewire.offline.analyze.signatures import sign_expressions
from facewire.offline.analyze.stored import MAX_CLASSES, load_basis, load_recogniser
from facewire.offline.train.methods.modal_basis import Basis

_log = logging.getLogger(__name__)


@dataclass(slots=True, kw_only=True, eq=False)
class Study:
    job: AnalyzeJob
    items: list[Item]
    inputs: list[Path]  # every file that was read
    recordings: list[Measurements] = field(default_factory=list)
    failures: list[tuple[Item, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    basis: Basis | None = None
    unseen_error_m: float | None = None  # of restoring people whom the basis has not seen
    map_share: float | None = None
    recogniser: Recogniser | None = None
    # The labelled expressions whose recogniser had not learnt from them in this run.
    tested: list[Expression] = field(default_factory=list)

    @property
    def expressions(self) -> list[Expression]:
        return [each for recording in self.recordings for each in recording.expressions]

    @property
    def accuracy(self) -> float | None:
        right = [each.given == each.recognised for each in self.tested]
        return sum(right) / len(right) if right else None

    def confusion(self) -> tuple[list[str], list[list[int]]]:
        """The classes, and the counts with a row for each given class."""
        counts = Counter((each.given, each.recognised) for each in self.tested)
        classes = sorted({name for pair in counts for name in pair if name})
        return classes, [[counts[given, found] for found in classes] for given in classes]

    def note(self, text: str) -> None:
        _log.warning("%s", text)
        self.notes.append(text)


def run_study(job: AnalyzeJob, found: Callable[[list[Item]], None] = lambda _: None) -> Study:
    """Goes on past a recording that cannot be read, unless that leaves none."""
    recogniser = load_recogniser(job.recogniser) if job.recogniser else None
    basis = load_basis(job.basis) if job.basis else None
    items, manifests = find_items(job.inputs, has_rig=bool(job.engine.rig))
    found(items)
    inputs = [path for item in items for path in item.paths] + manifests + job.reused
    study = Study(job=job, items=items, inputs=inputs)
    with closing(Reader(job, items)) as reader:
        for number, item in enumerate(items, 1):
            if len(items) > 1:
                _log.info("%d of %d: %s", number, len(items), item.name)
            try:
                study.recordings.append(measure(item, *reader.read(item)))
            except (UserError, OSError, ValueError, MemoryError) as error:
                if len(items) == 1:
                    raise
                cause = str(error) if isinstance(error, UserError) else f"{item.name}: {error!r}"
                _log.warning("%s", cause)
                study.failures.append((item, cause))
            else:
                for note in study.recordings[-1].track.notes:
                    study.note(f"{item.name}: {note}")
    if not study.recordings:
        raise UserError(f"None of the {len(items)} recordings could be read. The causes are above.")
    if recogniser:
        _apply(study, recogniser)
    else:
        _train(study)
    expressions = study.expressions
    study.basis, study.unseen_error_m = sign_expressions(expressions, basis, job.modes, study.note)
    if len(expressions) > 2:
        places, study.map_share = scale_to_plane(np.array([each.path for each in expressions]))
        for each, (x, y) in zip(expressions, places.tolist(), strict=True):
            each.place = x, y
    return study


def _apply(study: Study, recogniser: Recogniser) -> None:
    _recognise(study.expressions, recogniser)
    labelled = [each for each in study.expressions if each.given]
    study.tested = [each for each in labelled if each.given in recogniser.classes]
    if unknown := sorted({str(each.given) for each in labelled} - set(recogniser.classes)):
        study.note(f"The recogniser has not learnt {', '.join(unknown)}, so those are not scored.")


def _train(study: Study) -> None:
    labelled = [each for each in study.expressions if each.given]
    labels, people = [str(each.given) for each in labelled], [e.item.person for e in labelled]
    listed = any(each.item.listed for each in labelled)
    if not 2 <= len(set(labels)) <= MAX_CLASSES:
        if listed:
            study.note(f"No recogniser was trained: it needs from 2 to {MAX_CLASSES} classes.")
        return
    if not listed and len(set(people)) < 2:  # a few telling names are no wish for a recogniser
        return
    features = np.array([each.features for each in labelled], float)
    study.recogniser = train_recogniser(features, labels)
    _recognise([each for each in study.expressions if not each.given], study.recogniser)
    if len(set(people)) < 2:
        study.note("The recogniser has seen one person only, so it could not be tested on others.")
        return
    for each, name, margin in zip(labelled, *cross_validate(features, labels, people), strict=True):
        each.recognised, each.margin = name, float(margin)
    study.tested = labelled
    performers = defaultdict(set)
    for label, person in zip(labels, people, strict=True):
        performers[label].add(person)
    if lone := sorted(label for label, some in performers.items() if len(some) == 1):
        study.note(
            f"Only one person shows {', '.join(lone)}. With that person left out, nothing teaches "
            "the class, so it counts as missed."
        )


def _recognise(expressions: list[Expression], recogniser: Recogniser) -> None:
    for each in expressions:
        (each.recognised,), margins = recogniser.recognise(each.features[None])
        each.margin = float(margins[0])
