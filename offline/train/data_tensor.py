"""Sorts a database into a tensor of people by expressions, and fills its gaps."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Bools, Floats
from facewire.core.errors import UserError
from facewire.offline.datasets.database import Database, Trial, resting_rows
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.register.alignment import frames_at, sample_frames
from facewire.offline.train.methods.completion import complete

_DEFAULT_LEVELS, _MAX_LEVELS = 4, 10  # BU-3DFE's four; over ten values are a continuous scale
_MAX_BYTES = 4 << 30  # as for the database, which is in memory beside it
_MAX_COLUMNS = 1000  # completion inverts a matrix of this size for each person

Column = tuple[str, int]  # an expression, and its level from 1; the neutral face has 0
REST: Column = (NEUTRAL, 0)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class DataTensor:
    """A face of D coordinates for each of P people and X columns."""

    people: list[str]
    columns: list[Column]  # the neutral face first, if anyone has it
    levels: int
    faces: Floats  # (P, X, D)
    known: Bools  # (P, X); the others were completed

    def names(self) -> list[str]:
        plain = self.levels == 1
        return [name if plain or not level else f"{name} {level}" for name, level in self.columns]

    def neutrals(self) -> Floats | None:
        """The neutral faces (P, D), if anyone has one."""
        return self.faces[:, 0] if self.columns[0] == REST else None

    def complete_emotions(self) -> list[str]:
        """Those of the six that are there at every level."""
        levels = range(1, self.levels + 1)
        return [name for name in EMOTIONS if all((name, n) in self.columns for n in levels)]

    def block(self, emotions: Sequence[str]) -> Floats:
        """These emotions' faces (P, S, E, D), by person, strength and emotion."""
        levels = range(1, self.levels + 1)
        return self.faces[:, [[self.columns.index((e, n)) for e in emotions] for n in levels]]

    def gaps(self, max_listed: int = 12) -> list[str]:
        """A note on the cells that were completed, if any. It is stored, so it names nobody."""
        names, missing = self.names(), np.argwhere(~self.known)
        listed = [f"{self.people[row]}: {names[column]}" for row, column in missing[:max_listed]]
        listed += [f"and {len(missing) - max_listed:,} more"] if len(missing) > max_listed else []
        share = f"{len(missing):,} of {self.known.size:,} cells were missing, and were completed"
        if listed:
            _log.info("Missing: %s.", "; ".join(listed))
        return [f"{share}."] if listed else []


def by_emotion(database: Database) -> DataTensor:
    """The neutral face and the six emotions. Other expressions are left out."""
    return _data_tensor(database, lambda trial: trial.label.emotion)


def by_expression(database: Database) -> DataTensor:
    """Every expression, under its own name."""
    return _data_tensor(database, lambda trial: trial.label.expression)


def _data_tensor(database: Database, name_of: Callable[[Trial], str | None]) -> DataTensor:
    faces, people = database.faces.reshape(len(database.faces), -1), database.by_person()
    used = [trial for trial in database.trials if name_of(trial) not in (None, NEUTRAL)]
    levels, level_of = _levels([trial for trial in used if len(trial.rows) == 1], len(used))

    def cells(trials: list[Trial]) -> Iterator[tuple[Column, Floats]]:
        expressive = [trial for trial in trials if name_of(trial) not in (None, NEUTRAL)]
        rows = resting_rows(trials) or ([] if expressive else [r for t in trials for r in t.rows])
        if rows:
            yield REST, (rest := faces[rows].mean(axis=0))
        for trial in expressive:
            name = name_of(trial) or ""
            if len(trial.rows) == 1:
                yield (name, level_of(trial)), faces[trial.rows[0]]
            else:
                onset = _onset(faces[trial.rows] - faces[trial.rest], levels)
                yield from (((name, n + 1), rest + moved) for n, moved in enumerate(onset))

    found = {column for trials in people.values() for column, _ in cells(trials)}
    columns = sorted(found, key=lambda column: (column != REST, column))
    if len(columns) > _MAX_COLUMNS or len(people) * len(columns) * faces[0].nbytes > _MAX_BYTES:
        raise UserError(
            f"{database.name} has {len(people):,} people by {len(columns):,} expressions and "
            "strengths, which is too large a tensor.\nGive like expressions one name in a manifest."
        )
    table = np.zeros((len(people), len(columns), faces.shape[1]), np.float32)
    known = np.zeros(table.shape[:2], bool)
    for row, trials in enumerate(people.values()):
        repeats = defaultdict(list)
        for column, face in cells(trials):
            repeats[columns.index(column)].append(face)
        for index, same in repeats.items():
            table[row, index], known[row, index] = np.mean(same, axis=0), True
    complete(table, known)
    return DataTensor(list(people), columns, levels, table, known)


def _levels(stills: list[Trial], trials: int) -> tuple[int, Callable[[Trial], int]]:
    """How many levels of strength there are, and which one a still scan is at."""
    strengths = sorted(
        {trial.label.strength for trial in stills if trial.label.strength is not None}
    )
    if not strengths:
        count = _DEFAULT_LEVELS if trials > len(stills) else 1
        return count, lambda _: count
    for trial in stills:
        # An expression that nobody grades, such as a wink, counts as full.
        graded = (other for other in stills if other.label.expression == trial.label.expression)
        if trial.label.strength is None and any(other.label.strength for other in graded):
            raise UserError(
                f"{trial.name} has no strength, but other scans of {trial.label.expression} do. "
                "Give all of them one, or none."
            )
    top = strengths[-1]
    if len(strengths) <= _MAX_LEVELS:
        return len(strengths), lambda trial: 1 + strengths.index(trial.label.strength or top)
    return _DEFAULT_LEVELS, lambda trial: max(
        round(_DEFAULT_LEVELS * (trial.label.strength or top) / top), 1
    )


def _onset(moved: Floats, levels: int) -> Floats:
    """(levels, D): the displacements (T, D) at even shares of the way from rest to the apex."""
    path = np.vstack([np.zeros_like(moved[:1]), moved])
    reached = np.maximum.accumulate(np.linalg.norm(path, axis=1))
    return sample_frames(path, frames_at(reached, reached[-1] * np.arange(1, levels + 1) / levels))
