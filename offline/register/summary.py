"""What is kept of the frames as they go by: error maps, the face's path and a few pictures."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Image
from facewire.offline.register.alignment import arc_length, frames_at, sample_frames
from facewire.offline.register.pictures import Painter
from facewire.offline.register.result import Registration, Surface
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.texture.drift import most_different

SHOWN = 5  # frames in each of the report's pictures
_PATH_VERTICES = 64
_PATH_BLUR_S = 0.07  # noise would add length even to a face at rest


@dataclass(frozen=True, slots=True, eq=False)
class Aligned:
    """A sequence at equal steps along its path (Bolkart and Wuhrer, section 4.2)."""

    lengths: Floats  # (N,) the share of the path that each frame with a mesh has covered
    frames: Floats  # (S,) fractional
    fields: Floats  # (S, V, 3)


class Summary:
    def __init__(self, registration: Registration, atlas: Atlas) -> None:
        self.painter = Painter(atlas)
        self._registration = registration
        face = np.flatnonzero(atlas.face)
        self._sampled = face[:: max(len(face) // _PATH_VERTICES, 1)]
        self._path: list[Floats] = []
        count = len(registration.neutral)
        self._error_sums, self._error_counts = np.zeros(count), np.zeros(count)
        self.reach: Floats = np.zeros(count)  # each vertex's largest displacement
        self.worst: Surface | None = None
        self.shown = _varied_frames(registration)
        self.overlays: dict[int, Image] = {}
        self.textures: dict[int, Image] = {}
        self.slides: dict[int, float] = {}

    @property
    def mean_errors(self) -> Floats:
        """(V,) NaN where no frame had data."""
        means: Floats = self._error_sums / np.where(self._error_counts, self._error_counts, np.nan)
        return means

    def add(self, surface: Surface) -> None:
        field = surface.vertices - self._registration.neutral
        self._path.append(field[self._sampled].astype(np.float32))
        self.reach = np.maximum(self.reach, np.sqrt(np.einsum("ij,ij->i", field, field)))
        if surface.errors is not None and (known := np.isfinite(surface.errors)).any():
            self._error_sums += np.where(known, surface.errors, 0)
            self._error_counts += known
            errors = self._registration.errors
            if self.worst is None or errors[surface.frame] > errors[self.worst.frame]:
                self.worst = surface
        if surface.frame in self.shown and surface.pictures:
            self.overlays[surface.frame] = self.painter.over_picture(surface)

    def align(
        self, frames: list[int], field: Callable[[int], Floats], steps: int, fps: float
    ) -> Aligned:
        """`field` gives the displacements of each of `frames`, by its place."""
        lengths = arc_length(np.array(self._path), _PATH_BLUR_S * fps)
        rows = frames_at(lengths, np.linspace(0, 1, steps))
        fields = np.empty((steps, len(self.reach), 3), np.float32)
        for step, row in enumerate(rows):
            ends = np.array([field(int(row)), field(min(int(row) + 1, len(frames) - 1))])
            fields[step] = sample_frames(ends, np.array([row % 1]))[0]
        return Aligned(lengths, sample_frames(np.array(frames, float), rows), fields)


def write_aligned(folder: Path, aligned: Aligned, registration: Registration) -> None:
    np.save(folder / "aligned.npy", aligned.fields)
    known = np.array(
        [
            [state.frame, state.time, *fit.actions, *fit.emotions, fit.strength]
            for state in registration.states
            if (fit := state.fit)
        ]
    )
    columns = [np.interp(aligned.frames, known[:, 0], column) for column in known.T]
    shares = np.linspace(0, 1, len(aligned.frames))
    with (folder / "aligned.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["step", "arc_length", "frame", "time", *ACTIONS, *EMOTIONS, "strength"])
        for step, row in enumerate(np.column_stack([shares, *columns]).tolist()):
            table.writerow([step, *(f"{value:.4f}" for value in row)])


def _varied_frames(registration: Registration) -> list[int]:
    """The calmest frame, then the expressions that differ most."""
    fits = {state.frame: state.fit for state in registration.states if state.fit}
    actions, frames = np.array([fit.actions for fit in fits.values()]), list(fits)
    calmest, *others = most_different(actions, int(actions.sum(axis=1).argmin()), SHOWN)
    return [frames[row] for row in (calmest, *sorted(others))]
