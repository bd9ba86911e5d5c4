"""Sorts a database into a tensor of people by expressions, and fills its gaps."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Bools, Floats
from facewire.core.errors import UserError
from facewire.offline.datasets.database import Database, Take, resting_rows
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.register.alignment import frames_at, sample_frames
from facewire.offline.train.methods.completion import complete

_USUAL_LEVELS, _MAX_LEVELS = 4, 10
_MAX_BYTES = 4 << 30
_MAX_COLUMNS = 1000

Column = tuple[str, int]  # an expression, and its level from 1; the neutral face has 0
REST: Column = (NEUTRAL, 0)

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class Grid:
    people: list[str]
    columns: list[Column]  # the neutral face first, if anyone has it
    levels: int
    faces: Floats  # (P, X, D)
    known: Bools  # (P, X); the others were completed

    def names(self) -> list[str]:
        plain = self.levels == 1
        return [name if plain or not level else f"{name} {level}" for name, level in self.columns]

    def neutrals(self) -> Floats | None:
        """(P, D)."""
        return self.faces[:, 0] if self.columns[0] == REST else None

    def whole_emotions(self) -> list[str]:
        """Those of the six that are there at every level."""
        levels = range(1, self.levels + 1)
        return [name for name in EMOTIONS if all((name, n) in self.columns for n in levels)]

    def block(self, emotions: Sequence[str]) -> Floats:
        """(P, S, E, D)."""
        levels = range(1, self.levels + 1)
        return self.faces[:, [[self.columns.index((e, n)) for e in emotions] for n in levels]]

    def gaps(self, most: int = 12) -> list[str]:
        """A note on the cells that were completed, if any. It is stored, so it names nobody."""
        names, missing = self.names(), np.argwhere(~self.known)
        listed = [f"{self.people[row]}: {names[column]}" for row, column in missing[:most]]
        listed += [f"and {len(missing) - most:,} more"] if len(missing) > most else []
        share = f"{len(missing):,} of {self.known.size:,} cells were missing, and were completed"
        if listed:
            _log.info("Missing: %s.", "; ".join(listed))
        return [f"{share}."] if listed else []


def emotion_grid(database: Database) -> Grid:
    """The neutral face and the six emotions. Other expressions are left out."""
    return _grid(database, lambda take: take.label.emotion)


def expression_grid(database: Database) -> Grid:
    return _grid(database, lambda take: take.label.expression)


def _grid(database: Database, name_of: Callable[[Take], str | None]) -> Grid:
    faces, people = database.faces.reshape(len(database.faces), -1), database.by_person()
    used = [take for take in database.takes if name_of(take) not in (None, NEUTRAL)]
    levels, level_of = _levels([take for take in used if len(take.rows) == 1], len(used))

    def cells(takes: list[Take]) -> Iterator[tuple[Column, Floats]]:
        takes_used = [take for take in takes if name_of(take) not in (None, NEUTRAL)]
        rows = resting_rows(takes) or ([] if takes_used else [r for t in takes for r in t.rows])
        if rows:
            yield REST, (rest := faces[rows].mean(axis=0))
        for take in takes_used:
            name = name_of(take) or ""
            if len(take.rows) == 1:
                yield (name, level_of(take)), faces[take.rows[0]]
            else:
                onset = _onset(faces[take.rows] - faces[take.rest], levels)
                yield from (((name, n + 1), rest + moved) for n, moved in enumerate(onset))

    found = {column for takes in people.values() for column, _ in cells(takes)}
    columns = sorted(found, key=lambda column: (column != REST, column))
    if len(columns) > _MAX_COLUMNS or len(people) * len(columns) * faces[0].nbytes > _MAX_BYTES:
        raise UserError(
            f"{database.name} has {len(people):,} people by {len(columns):,} expressions and "
            "strengths, which is too large a tensor.\nGive like expressions one name in a manifest."
        )
    table = np.zeros((len(people), len(columns), faces.shape[1]), np.float32)
    known = np.zeros(table.shape[:2], bool)
    for row, takes in enumerate(people.values()):
        repeats = defaultdict(list)
        for column, face in cells(takes):
            repeats[columns.index(column)].append(face)
        for index, same in repeats.items():
            table[row, index], known[row, index] = np.mean(same, axis=0), True
    complete(table, known)
    return Grid(list(people), columns, levels, table, known)


def _levels(stills: list[Take], takes: int) -> tuple[int, Callable[[Take], int]]:
    """How many levels of strength there are, and which one a still scan is at."""
    strengths = sorted({take.label.strength for take in stills if take.label.strength is not None})
    if not strengths:
        count = _USUAL_LEVELS if takes > len(stills) else 1
        return count, lambda _: count
    for take in stills:
        # An expression that nobody grades, such as a wink, counts as full.
        graded = (other for other in stills if other.label.expression == take.label.expression)
        if take.label.strength is None and any(other.label.strength for other in graded):
            raise UserError(
                f"{take.name} has no strength, but other scans of {take.label.expression} do. "
                "Give all of them one, or none."
            )
    top = strengths[-1]
    if len(strengths) <= _MAX_LEVELS:
        return len(strengths), lambda take: 1 + strengths.index(take.label.strength or top)
    return _USUAL_LEVELS, lambda take: max(
        round(_USUAL_LEVELS * (take.label.strength or top) / top), 1
    )


def _onset(moved: Floats, levels: int) -> Floats:
    """(levels, D): the displacements (T, D) at even shares of the way from rest to the apex."""
    path = np.vstack([np.zeros_like(moved[:1]), moved])
    reached = np.maximum.accumulate(np.linalg.norm(path, axis=1))
    return sample_frames(path, frames_at(reached, reached[-1] * np.arange(1, levels + 1) / levels))
