"""Registers one recording into its folder."""

import math
import shutil
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from facewire.assets.meshes.write import write_mesh
from facewire.core.arrays import Floats, Image
from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.file import load_model
from facewire.live.jobs import DEFAULT_FPS
from facewire.offline.register.folder import (
    About,
    Writer,
    read_about,
    save_texture,
    texture_name,
    write_registered,
)
from facewire.offline.register.frames import Finished, Frames
from facewire.offline.register.job import MAX_MESH_FILES, Choices, RegisterJob
from facewire.offline.register.layout import RECORDING
from facewire.offline.register.report import Report
from facewire.offline.register.result import Registration
from facewire.offline.register.summary import Summary, write_aligned
from facewire.offline.register.texture.atlas import Atlas

Progress = Callable[[int, int | None], None]
Stage = Callable[[str], AbstractContextManager[Progress]]  # from the name of a step of the work

_SCAN_FPS = 25.0  # BU-4DFE's
_TEXTURE_SIZES = {"photos": 1024, "scans": 512}
_FOOTAGE_TEXTURE = 256  # about a texel to the millimetre, as a webcam gives
_METHODS = {
    "aam": "removed by an appearance model and thin-plate splines",
    "flow-tps": "removed by optical flow and thin-plate splines",
    "flow": "removed by dense optical flow",
    "none": "left in",
}


def require_extra() -> None:
    import_extra("matplotlib", "offline", "`facewire register`")


def register_recording(
    job: RegisterJob, stage: Stage = lambda _: nullcontext(lambda *_: None)
) -> About:
    require_extra()
    RECORDING.check_writable(job.folder)
    recording = job.recording
    # A sequence lies in one folder, so its ends speak for it.
    for path in {*recording.files[:2], *recording.files[-2:]}:
        if RECORDING.would_replace(job.out, path):
            raise UserError(f"Writing to {job.out} would replace {path}. Choose another --out.")
    fingerprint, model = job.fingerprint(), load_model(job.engine.model)
    about = About(name=recording.name, kind=recording.kind, fingerprint=fingerprint)
    with ThreadPoolExecutor(1) as thread, stage("fitting") as progress:
        atlas = thread.submit(Atlas, model.head.mean, model.head.triangles)
        registration = _fit(job, model, progress)
    write_results(job, about, registration, atlas.result(), stage)
    return read_about(job.out)


def write_results(
    job: RegisterJob, about: About, registration: Registration, atlas: Atlas, stage: Stage
) -> None:
    choices, kind = job.choices, job.recording.kind
    total = sum(state.fit is not None for state in registration.states)
    if not total:
        cause = next(iter(registration.failures.values()), "")
        raise UserError(f"No frame of {job.recording.files[0]} could be registered. {cause}")
    if not np.nansum(registration.errors):  # a table of weights has no data to be far from
        registration = replace(registration, errors=np.full(len(registration.errors), np.nan))
    size = choices.texture_size
    size = _TEXTURE_SIZES.get(kind, _FOOTAGE_TEXTURE) if size is None else size
    about = msgspec.structs.replace(about, fps=_frame_rate(registration, choices))
    summary = Summary(registration, atlas)
    with write_registered(job.folder, about, registration, atlas.uv) as writer:
        _check_room(job.out, 2 * total * 4 * atlas.mean.size)
        with tempfile.TemporaryFile(dir=writer.folder) as scratch:
            frames = Frames(atlas, size, scratch)
            with stage("unwrapping") as progress:
                for surface in frames.gather(registration.surfaces(), scanned=kind == "scans"):
                    summary.add(surface)
                    progress(len(frames), total)
            if not len(frames):
                raise UserError(f"{job.recording.files[0]} changed while it was read. Try again.")
            every = choices.every or math.ceil(len(frames) / MAX_MESH_FILES)
            with stage("writing") as progress:
                for row, one in enumerate(frames.finished(registration, choices.drift)):
                    writer.add(one.frame, one.vertices, one.texture)
                    if choices.meshes != "none" and row % every == 0:
                        _write_frame(writer.folder, one, atlas, choices.meshes)
                    summary.slides[one.frame] = one.slide
                    if one.frame in summary.shown and one.texture is not None:
                        summary.textures[one.frame] = one.texture
                    progress(row + 1, len(frames))
        _write_neutral(writer.folder, registration.neutral, frames.neutral_texture, atlas)
        _note_choices(writer, frames, choices, every)
        aligned = None
        if len(frames) > 1 and kind != "photos":
            aligned = summary.align(writer.frames, writer.displacement, choices.steps, about.fps)
            write_aligned(writer.folder, aligned, registration)
        Report(
            recording=job.recording,
            registration=registration,
            writer=writer,
            summary=summary,
            aligned=aligned,
            neutral_texture=frames.neutral_texture,
        ).write()


def _fit(job: RegisterJob, model: FaceModel, progress: Progress) -> Registration:
    recording, fps = job.recording, job.choices.fps
    if recording.kind == "scans":
        from facewire.offline.register.scans.register import register_scans

        return register_scans(recording.files, model, progress, fps=fps or _SCAN_FPS)
    from facewire.offline.register.video.register import register_footage, register_photos

    engine = replace(job.engine, rig=job.engine.rig or recording.rig)
    capture = replace(job.capture, fps=fps or DEFAULT_FPS)
    if recording.kind == "photos":
        return register_photos(recording.files, capture, engine, progress)
    source, second = (*recording.sources, None)[:2]
    return register_footage(replace(capture, source=source, second=second), engine, progress)


def _frame_rate(registration: Registration, choices: Choices) -> float:
    steps = np.diff([state.time for state in registration.states])
    if not len(steps := np.sort(steps[steps > 0])):
        return choices.fps or DEFAULT_FPS
    # The mean undoes the rounding of timestamps, and the median keeps gaps out of it.
    return float(f"{1 / steps[steps < 1.75 * np.median(steps)].mean():.5g}")


def _write_frame(folder: Path, one: Finished, atlas: Atlas, kind: str) -> None:
    """OBJ refers to the frame's texture. PLY has vertex colours, which take far less room."""
    path = folder / "meshes" / f"{one.frame:06d}.{kind}"
    path.parent.mkdir(exist_ok=True)
    if kind == "obj":
        texture = None if one.texture is None else f"../{texture_name(one.frame)}"
        write_mesh(path, Mesh(one.vertices, atlas.triangles, atlas.uv), texture)
        return
    colours = None
    if one.texture is not None:
        x, y = (atlas.spots * (len(one.texture) - 1e-3)).astype(int).T
        colours = one.texture[y, x]
    write_mesh(path, Mesh(one.vertices, atlas.triangles, colours=colours))


def _write_neutral(folder: Path, neutral: Floats, texture: Image | None, atlas: Atlas) -> None:
    if texture is not None:
        save_texture(folder / "neutral.jpg", texture)
    name = None if texture is None else "neutral.jpg"
    write_mesh(folder / "neutral.obj", Mesh(neutral, atlas.triangles, atlas.uv), name)


def _note_choices(writer: Writer, frames: Frames, choices: Choices, every: int) -> None:
    if frames.neutral_texture is None:
        why = "as asked" if choices.texture_size == 0 else "since the source has no pictures"
        writer.facts["Textures"] = f"none, {why}"
    elif len(frames) > 1:
        writer.facts["Drift"] = f"{_METHODS[choices.drift]}, against frame {frames.neutral_frame}"
    if every > 1 and choices.meshes != "none":
        writer.facts["Mesh files"] = f"one frame in {every}; displacements.npy holds them all"


def _check_room(out: Path, least: int) -> None:
    if (free := shutil.disk_usage(out).free) < least:
        raise UserError(
            f"{out} needs at least {least >> 20} MB, and its disk has {free >> 20} MB free. "
            "Free some space, or choose another --out."
        )
