"""The steps of `analyze`, from the recordings that were found to their results."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.offline.analyze.embedding import classical_mds
from facewire.offline.analyze.job import AnalyzeJob, Item
from facewire.offline.analyze.measurements import ExpressionSegment, Measurements, measure
from facewire.offline.analyze.reading import ItemReader
from facewire.offline.analyze.recognition import Recognition, apply_recogniser, train_and_test
from facewire.offline.analyze.signatures import Signatures, modal_signatures
from facewire.offline.analyze.stored import load_basis, load_recogniser

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Study:
    job: AnalyzeJob
    items: Sequence[Item]
    inputs: list[Path]  # every file that was read
    recordings: list[Measurements]
    failures: list[tuple[Item, str]]  # with the cause
    expressions: list[ExpressionSegment]  # of all the recordings
    recognition: Recognition
    signatures: Signatures
    map_points: Floats | None  # (len(expressions), 2); None if there are under three
    map_share: float | None  # of the variance

    @property
    def notes(self) -> list[str]:
        own = [note for recording in self.recordings for note in _notes_of(recording)]
        return [*own, *self.recognition.notes, *self.signatures.notes]


def run_study(job: AnalyzeJob, items: Sequence[Item], manifests: Sequence[Path]) -> Study:
    """Measures each recording, then recognises, compresses and maps all their expressions."""
    recogniser = load_recogniser(job.recogniser) if job.recogniser else None
    basis = load_basis(job.basis) if job.basis else None
    recordings, failures = _measure_all(job, items)
    expressions = [each for recording in recordings for each in recording.expressions]
    if recogniser:
        recognition = apply_recogniser(recogniser, expressions)
    else:
        recognition = train_and_test(expressions)
    classes = {each: recognition.class_of(each) for each in expressions}
    signatures = modal_signatures(classes, basis, job.modes)
    for note in (*recognition.notes, *signatures.notes):
        _log.warning("%s", note)
    map_points = map_share = None
    if len(expressions) > 2:
        map_points, map_share = classical_mds(np.array([each.trajectory for each in expressions]))
    return Study(
        job=job,
        items=items,
        inputs=[*(path for item in items for path in item.paths), *manifests, *job.reused],
        recordings=recordings,
        failures=failures,
        expressions=expressions,
        recognition=recognition,
        signatures=signatures,
        map_points=map_points,
        map_share=map_share,
    )


def _measure_all(
    job: AnalyzeJob, items: Sequence[Item]
) -> tuple[list[Measurements], list[tuple[Item, str]]]:
    """Goes on past a recording that cannot be read, unless that leaves none."""
    recordings, failures = [], []
    with closing(ItemReader(job, items)) as reader:
        for number, item in enumerate(items, 1):
            if len(items) > 1:
                _log.info("%d of %d: %s", number, len(items), item.name)
            try:
                measured = list(map(measure, reader.read(item)))
            except (UserError, OSError, ValueError, MemoryError) as error:
                if len(items) == 1:
                    raise
                cause = str(error) if isinstance(error, UserError) else f"{item.name}: {error!r}"
                _log.warning("%s", cause)
                failures.append((item, cause))
            else:
                recordings += measured
                for note in chain.from_iterable(map(_notes_of, measured)):
                    _log.warning("%s", note)
    if not recordings:
        raise UserError(f"None of the {len(items)} recordings could be read. The causes are above.")
    return recordings, failures


def _notes_of(recording: Measurements) -> list[str]:
    return [f"{recording.item.name}: {note}" for note in recording.notes]
