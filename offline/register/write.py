"""Writes a registration's folder: meshes, textures, the aligned sequence and the report."""

import csv
import math
import shutil
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import IO

import msgspec
import numpy as np

from facewire.assets.meshes.write import write_mesh
from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Image
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.engine.model.file import load_model
from facewire.live.jobs import DEFAULT_FPS
from facewire.offline.expressions.emotions import with_emotions
from facewire.offline.expressions.series import TimeSeries
from facewire.offline.register.alignment import Aligned, arc_length, frames_at, sample_frames
from facewire.offline.register.folder import (
    About,
    FolderWriter,
    save_texture,
    texture_name,
    write_registered,
)
from facewire.offline.register.job import MAX_MESH_FILES, Choices, RegisterJob
from facewire.offline.register.report import RegisterReport, SurfaceSummary
from facewire.offline.register.result import Progress, Registration
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.texture.sequence import (
    CorrectedFrame,
    CorrectedSequence,
    FrameStore,
    remove_drift,
    unwrap_surfaces,
)

Stage = Callable[[str], AbstractContextManager[Progress]]  # from the name of a step of the work

_PATH_BLUR_S = 0.07  # noise would add length even to a face at rest
_TEXTURE_SIZES = {"photos": 1024, "scans": 512}  # sharper sources, with fewer frames
_VIDEO_TEXTURE_SIZE = 256  # about a texel to the millimetre, as a webcam gives
_METHODS = {
    "aam": "removed by an appearance model and thin-plate splines",
    "flow-tps": "removed by optical flow and thin-plate splines",
    "flow": "removed by dense optical flow",
    "none": "left in",
}


def write_results(
    job: RegisterJob, about: About, registration: Registration, atlas: Atlas, stage: Stage
) -> None:
    """Unwraps the textures, removes their drift, and writes every file of the folder."""
    choices = job.choices
    total = sum(state.fit is not None for state in registration.states)
    if not total:
        cause = next(iter(registration.failures.values()), "")
        raise UserError(f"No frame of {job.recording.files[0]} could be registered. {cause}")
    if not np.nansum(registration.errors):  # a table of weights has no data to be far from
        registration = replace(registration, errors=np.full(len(registration.errors), np.nan))
    about = msgspec.structs.replace(about, fps=_frame_rate(registration, choices))
    with write_registered(job.folder, about, registration, atlas.uv) as writer:
        _check_room(job.out, 2 * total * 4 * atlas.mean.size)
        with tempfile.TemporaryFile(dir=writer.folder) as scratch:
            with stage("unwrapping") as progress:
                store, summary = _unwrap(job, registration, atlas, scratch, progress)
            count = len(store.frames)
            every = choices.every or math.ceil(count / MAX_MESH_FILES)
            drifts, textures = {}, {}
            with stage("writing") as progress:
                corrected = remove_drift(store, registration, choices.drift)
                for row, one in enumerate(corrected.frames):
                    writer.add(one.frame, one.vertices, one.texture)
                    if choices.meshes != "none" and row % every == 0:
                        _write_mesh(writer.folder, one, atlas, choices.meshes)
                    drifts[one.frame] = one.drift_m
                    if one.frame in summary.shown and one.texture is not None:
                        textures[one.frame] = one.texture
                    progress(row + 1, count)
        _write_neutral(writer.folder, registration.neutral, corrected.neutral_texture, atlas)
        writer.facts = _facts(choices, corrected, count, every)
        aligned = None
        if count > 1 and job.recording.kind != "photos":
            aligned = _align(writer, np.array(summary.path), choices.steps, about.fps)
            _write_aligned(writer.folder, aligned, registration)
        RegisterReport(
            recording=job.recording,
            registration=registration,
            writer=writer,
            summary=summary,
            drifts=drifts,
            textures=textures,
            neutral_texture=corrected.neutral_texture,
            aligned=aligned,
        ).write()


def _unwrap(
    job: RegisterJob,
    registration: Registration,
    atlas: Atlas,
    scratch: IO[bytes],
    progress: Progress,
) -> tuple[FrameStore, SurfaceSummary]:
    """The one pass over the surfaces, which are costly to make."""
    kind, size = job.recording.kind, job.choices.texture_size
    size = _TEXTURE_SIZES.get(kind, _VIDEO_TEXTURE_SIZE) if size is None else size
    total = sum(state.fit is not None for state in registration.states)
    store = FrameStore(atlas, scratch)
    states = registration.states
    series = TimeSeries.of(states, to_scale=registration.to_scale, photos=kind == "photos")
    if not np.nanmax(series.emotions):
        series = with_emotions(series, load_model(job.engine.model), phone=bool(states[0].captured))
    summary = SurfaceSummary(registration, atlas, series)
    surfaces = registration.surfaces()
    for surface, texture in unwrap_surfaces(surfaces, atlas, size, scanned=kind == "scans"):
        store.add(surface, texture)
        summary.add(surface)
        progress(len(store.frames), total)
    if not store.frames:
        raise UserError(f"{job.recording.files[0]} changed while it was read. Try again.")
    return store, summary


def _frame_rate(registration: Registration, choices: Choices) -> float:
    steps = np.diff([state.time for state in registration.states])
    if not len(steps := np.sort(steps[steps > 0])):
        return choices.fps or DEFAULT_FPS
    # The mean undoes the rounding of timestamps, and the median keeps gaps out of it.
    return float(f"{1 / steps[steps < 1.75 * np.median(steps)].mean():.5g}")


def _write_mesh(folder: Path, one: CorrectedFrame, atlas: Atlas, kind: str) -> None:
    """OBJ refers to the frame's texture. PLY has vertex colours, which take far less room."""
    path = folder / "meshes" / f"{one.frame:06d}.{kind}"
    path.parent.mkdir(exist_ok=True)
    if kind == "obj":
        texture = None if one.texture is None else f"../{texture_name(one.frame)}"
        write_mesh(path, Mesh(one.vertices, atlas.triangles, atlas.uv), texture)
        return
    colours = None
    if one.texture is not None:
        x, y = (atlas.coords * (len(one.texture) - 1e-3)).astype(int).T
        colours = one.texture[y, x]
    write_mesh(path, Mesh(one.vertices, atlas.triangles, colours=colours))


def _write_neutral(folder: Path, neutral: Floats, texture: Image | None, atlas: Atlas) -> None:
    if texture is not None:
        save_texture(folder / "neutral.jpg", texture)
    name = None if texture is None else "neutral.jpg"
    write_mesh(folder / "neutral.obj", Mesh(neutral, atlas.triangles, atlas.uv), name)


def _align(writer: FolderWriter, path: Floats, steps: int, fps: float) -> Aligned:
    """path: (N, P, 3) the displacements of a few vertices, in each frame that was written."""
    lengths, last = arc_length(path, _PATH_BLUR_S * fps), len(path) - 1
    rows = frames_at(lengths, np.linspace(0, 1, steps))
    fields = np.empty((steps, *writer.displacement(0).shape), np.float32)
    for step, row in enumerate(rows):
        ends = np.array([writer.displacement(min(int(row) + ahead, last)) for ahead in (0, 1)])
        fields[step] = sample_frames(ends, np.array([row % 1]))[0]
    return Aligned(lengths, sample_frames(np.array(writer.frames, float), rows), fields)


def _write_aligned(folder: Path, aligned: Aligned, registration: Registration) -> None:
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


def _facts(
    choices: Choices, corrected: CorrectedSequence, count: int, every: int
) -> dict[str, str]:
    facts = {}
    if corrected.neutral_texture is None:
        why = "as asked" if choices.texture_size == 0 else "since the source has no pictures"
        facts["Textures"] = f"none, {why}"
    elif count > 1:
        facts["Drift"] = f"{_METHODS[choices.drift]}, against frame {corrected.neutral_frame}"
    if every > 1 and choices.meshes != "none":
        facts["Mesh files"] = f"one frame in {every}; displacements.npy holds them all"
    return facts


def _check_room(out: Path, least: int) -> None:
    if (free := shutil.disk_usage(out).free) < least:
        raise UserError(
            f"{out} needs at least {least >> 20} MB, and its disk has {free >> 20} MB free. "
            "Free some space, or choose another --out."
        )
