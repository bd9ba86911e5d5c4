"""report.html for one recording."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import PIL.Image

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Image
from facewire.core.geometry import angles_from_rotation
from facewire.core.visibility import HIDDEN_BELOW, hidden_names
from facewire.offline.expressions.apexes import CAUTION, find_apexes, strongest
from facewire.offline.expressions.gallery import plan_gallery
from facewire.offline.expressions.series import TimeSeries
from facewire.offline.html import Page, new_figure, shade_runs
from facewire.offline.register.alignment import Aligned
from facewire.offline.register.drawing import HeadPainter, colour_bar, strip, thumbnail
from facewire.offline.register.folder import FolderWriter
from facewire.offline.register.job import RecordingFiles
from facewire.offline.register.result import Registration, Surface
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.texture.drift import most_different

SHOWN = 5  # frames in each of the report's pictures, as many as fit across the page
# On the face: enough to measure the arc length, and small to keep for every frame.
_PATH_VERTICES = 64

_TURNS = (-0.7, 0.0, 0.7)  # radians of yaw that show both cheeks
_CURVES = 6  # actions that are plotted; more cannot be told apart
_MAX_ROWS = 200  # of failures, which keeps the page short


class SurfaceSummary:
    """What the report needs of the surfaces, which pass by once."""

    def __init__(self, registration: Registration, atlas: Atlas, series: TimeSeries) -> None:
        self.painter = HeadPainter(atlas)
        self._registration = registration
        face = np.flatnonzero(atlas.face)
        self._sampled = face[:: max(len(face) // _PATH_VERTICES, 1)]
        self.path: list[Floats] = []  # each frame's displacements (P, 3) of a few vertices
        count = len(registration.neutral)
        self._error_sums, self._error_counts = np.zeros(count), np.zeros(count)
        self.max_displacements: Floats = np.zeros(count)
        self.worst: Surface | None = None
        self.shown = _varied_frames(registration)
        self.overlays: dict[int, Image] = {}
        self.apexes = find_apexes(series)
        self.gallery = plan_gallery(series, self.apexes, series.events())
        self.faces: dict[int, Image] = {}
        self._pictured = set(self.gallery.rows)

    @property
    def mean_errors(self) -> Floats:
        """(V,) NaN where no frame had data."""
        means: Floats = self._error_sums / np.where(self._error_counts, self._error_counts, np.nan)
        return means

    def add(self, surface: Surface) -> None:
        field = surface.vertices - self._registration.neutral
        self.path.append(field[self._sampled].astype(np.float32))
        self.max_displacements = np.maximum(
            self.max_displacements, np.sqrt(np.einsum("ij,ij->i", field, field))
        )
        if surface.errors is not None and (known := np.isfinite(surface.errors)).any():
            self._error_sums += np.where(known, surface.errors, 0)
            self._error_counts += known
            errors = self._registration.errors
            if self.worst is None or errors[surface.frame] > errors[self.worst.frame]:
                self.worst = surface
        if surface.frame in self.shown and surface.pictures:
            self.overlays[surface.frame] = self.painter.over_picture(surface)
        if surface.frame in self._pictured:
            self.faces[surface.frame] = self.painter.portrait(surface)


def _varied_frames(registration: Registration) -> list[int]:
    """The calmest frame, then the expressions that differ most."""
    fits = {state.frame: state.fit for state in registration.states if state.fit}
    actions, frames = np.array([fit.actions for fit in fits.values()]), list(fits)
    hidden = (np.array([fit.visible for fit in fits.values()]) < HIDDEN_BELOW).sum(axis=1)
    calmest, *others = most_different(
        actions, int(np.lexsort((actions.sum(axis=1), hidden))[0]), SHOWN
    )
    return [frames[row] for row in (calmest, *sorted(others))]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class RegisterReport:
    recording: RecordingFiles
    registration: Registration
    writer: FolderWriter
    summary: SurfaceSummary
    drifts: Mapping[int, float]  # by frame, in metres
    textures: Mapping[int, Image]  # of the frames that are shown
    aligned: Aligned | None
    neutral_texture: Image | None

    def write(self) -> None:
        page = Page(f"Registration of {self.recording.name}")
        self._overview(page)
        self._failures(page)
        self._hidden(page)
        self._errors(page)
        if len(self.registration.states) > 1:
            page.heading("Curves")
            page.figure(
                self._curves(),
                "Frames that failed are shaded red, and those with a hidden part grey.",
            )
        self._expressions(page)
        self._correspondence(page)
        if self.aligned:
            self._alignment(page, self.aligned)
        page.save(self.writer.folder / "report.html")

    def _overview(self, page: Page) -> None:
        registration, painter = self.registration, self.summary.painter
        files = [path.name for path in self.recording.files]
        inputs = ", ".join(files) if len(files) < 5 else f"{files[0]} to {files[-1]}"
        facts = {
            "Input": inputs,
            "Frames": f"{len(self.writer.frames)} of {len(registration.states)} registered",
            "Size": "measured" if registration.to_scale else "assumed to be an average face's",
        }
        if len(known := registration.errors[np.isfinite(registration.errors)]):
            facts["Distance from the data"] = (
                f"{1000 * known.mean():.2f} mm on average, {1000 * known.max():.2f} mm at worst"
            )
        page.table([], {**facts, **registration.facts, **self.writer.facts}.items())
        neutral, texture = registration.neutral, self.neutral_texture
        tiles = [painter.clay(neutral, yaw) for yaw in (_TURNS if texture is None else _TURNS[:2])]
        if texture is not None:
            tiles += [painter.textured(neutral, texture, yaw) for yaw in _TURNS]
        page.image(strip(tiles), "The neutral face.")

    def _failures(self, page: Page) -> None:
        page.heading("Frames that failed")
        registration, done = self.registration, set(self.writer.frames)
        causes = [
            None if state.frame in done else registration.failures.get(state.frame, "No face.")
            for state in registration.states
        ]
        rows = []
        for cause, run in groupby(range(len(causes)), causes.__getitem__):
            if cause is not None:
                frames = list(run)
                rows.append((*self._span(frames[0], frames[-1]), cause))
        if not rows:
            page.text("None.")
            return
        page.table(["Frames", "Where", "Cause"], rows[:_MAX_ROWS])
        if len(rows) > _MAX_ROWS:
            page.text(f"And {len(rows) - _MAX_ROWS} more. register.json lists them all.")

    def _hidden(self, page: Page) -> None:
        parts, rows = self._hidden_parts(), []
        for names, run in groupby(range(len(parts)), parts.__getitem__):
            if names:
                frames = list(run)
                rows.append((*self._span(frames[0], frames[-1]), names))
        if rows:
            page.heading("Hidden parts")
            page.text(
                "They are left out of the neutral face and the textures, and their weights ease to "
                "rest. track.csv has each part's visibility in every frame."
            )
            page.table(["Frames", "Where", "Hidden"], rows[:_MAX_ROWS])

    def _hidden_parts(self) -> list[str]:
        """For each frame, their names."""
        return [hidden_names(s.fit.visible) if s.fit else "" for s in self.registration.states]

    def _span(self, first: int, last: int) -> tuple[str, str]:
        states, files = self.registration.states, self.recording.files
        ends = dict.fromkeys((first, last))
        named = self.recording.kind in ("scans", "photos", "images") and len(files) == len(states)
        places = (files[end].name if named else f"{states[end].time:.2f} s" for end in ends)
        return " to ".join(map(str, ends)), " to ".join(places)

    def _errors(self, page: Page) -> None:
        page.heading("Errors")
        summary, neutral = self.summary, self.registration.neutral
        if worst := summary.worst:
            means = summary.mean_errors
            most = _round_up(float(np.nanpercentile(means, 95)))
            tiles = [summary.painter.heat_map(neutral, means, most, yaw) for yaw in _TURNS]
            if worst.errors is not None:
                tiles.append(summary.painter.heat_map(worst.vertices, worst.errors, most))
            labels = ["", "mean", "", f"worst: frame {worst.frame}"]
            caption = "Each vertex's distance from the data, as fitted. Grey had none."
            page.image(strip([*tiles, colour_bar(most)], labels), caption)
        else:
            page.text("This source gives no distance for each vertex.")
        if overlays := summary.overlays:
            frames = [frame for frame in summary.shown if frame in overlays]
            tiles = [overlays[frame] for frame in frames]
            page.image(strip(tiles, _labels(frames)), "The fitted vertices over the source.")

    def _expressions(self, page: Page) -> None:
        page.heading("Expressions")
        page.text(f"The strongest: {strongest(self.summary.apexes).describe()}. {CAUTION}")
        self.summary.gallery.write(page, self.summary.faces)

    def _correspondence(self, page: Page) -> None:
        page.heading("Correspondence")
        summary, writer, neutral = self.summary, self.writer, self.registration.neutral
        frames = [frame for frame in summary.shown if frame in writer.frames] or writer.frames[:1]
        faces = [neutral + writer.displacement(writer.frames.index(frame)) for frame in frames]
        checkers = strip([summary.painter.checkered(face) for face in faces], _labels(frames))
        PIL.Image.fromarray(checkers).save(writer.folder / "checker.png")
        page.image(checkers, "One checker pattern on every frame. It should move with the skin.")
        if textures := self.textures:
            frames = [frame for frame in frames if frame in textures]
            page.image(
                strip([thumbnail(textures[frame]) for frame in frames], _labels(frames)),
                "Textures in the common UV map. Features should stay in place.",
            )
        most = _round_up(summary.max_displacements.max())
        tiles = [
            summary.painter.heat_map(neutral, summary.max_displacements, most, yaw)
            for yaw in _TURNS[:2]
        ]
        page.image(
            strip([*tiles, colour_bar(most)]), "The largest displacement from the neutral face."
        )

    def _alignment(self, page: Page, aligned: Aligned) -> None:
        page.heading("Aligned in time")
        last, neutral = len(aligned.frames) - 1, self.registration.neutral
        steps = np.unique(np.linspace(0, last, SHOWN).round().astype(int))
        tiles = [self.summary.painter.clay(neutral + aligned.fields[step]) for step in steps]
        labels = [f"{step / last:.0%}: frame {aligned.frames[step]:.1f}" for step in steps]
        page.image(strip(tiles, labels), "Equal steps along the path that the face takes.")

    def _curves(self) -> Any:
        states, errors = self.registration.states, self.registration.errors
        angles, actions, emotions = (np.full((len(states), n), np.nan) for n in (3, 52, 6))
        for row, state in enumerate(states):
            if fit := state.fit:
                angles[row] = np.degrees(angles_from_rotation(fit.rotation))
                actions[row], emotions[row] = fit.actions, fit.emotions
        busiest = np.argsort(-np.nanstd(actions, axis=0), kind="stable")[:_CURVES]
        distances = {"from the data": 1000 * errors}
        if any(self.drifts.values()):
            drift = [self.drifts.get(state.frame, np.nan) for state in states]
            distances["drift removed"] = 1000 * np.array(drift)
        panels: dict[str, dict[str, Floats]] = {
            "mm": distances,
            "degrees": dict(zip(("yaw", "pitch", "roll"), angles.T, strict=True)),
            "busiest actions": {ACTIONS[i]: actions[:, i] for i in busiest},
            "emotions": dict(zip(EMOTIONS, emotions.T, strict=True)),
        }
        if self.aligned:
            path = np.full(len(states), np.nan)
            path[self.writer.frames] = self.aligned.lengths
            panels["arc length"] = {"share of the path": path}
        figure = new_figure(9.8, 1.55 * len(panels) + 0.5)
        figure.set_layout_engine("none")  # which takes longer than the drawing
        margins = {"left": 0.08, "right": 0.82, "top": 0.98, "bottom": 0.07, "hspace": 0.12}
        shaded = {
            "#fbdcdc": np.isnan(angles[:, 0]),
            "#e8e8e8": list(map(bool, self._hidden_parts())),
        }
        rows = figure.subplots(len(panels), sharex=True, gridspec_kw=margins)
        for axes, (unit, curves) in zip(rows, panels.items(), strict=True):
            for name, values in curves.items():
                axes.plot(values, ".-" if len(states) < 60 else "-", label=name, linewidth=1)
            for colour, frames in shaded.items():
                shade_runs(axes, np.arange(len(states) + 1) - 0.5, frames, colour)
            axes.set_ylabel(unit)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1.05), frameon=False, fontsize=8)
        rows[-1].set(xlabel="frame", xlim=(-0.5, len(states) - 0.5))
        rows[-1].xaxis.get_major_locator().set_params(integer=True)
        return figure


def _labels(frames: Sequence[int]) -> list[str]:
    return [f"frame {frame}" for frame in frames]


def _round_up(metres: float) -> float:
    return next((mm / 1000 for mm in (0.5, 1, 2, 3, 5, 10, 20, 30, 50) if mm >= 1000 * metres), 0.1)
