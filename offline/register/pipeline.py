"""Registers one recording: loads the model, fits it to the source, and writes the folder."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace

from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.file import load_model
from facewire.live.jobs import DEFAULT_FPS
from facewire.offline.html import new_figure
from facewire.offline.register.folder import About
from facewire.offline.register.job import RegisterJob
from facewire.offline.register.layout import RECORDING
from facewire.offline.register.result import Progress, Registration
from facewire.offline.register.texture.atlas import Atlas
from facewire.offline.register.write import Stage, write_results

_SCAN_FPS = 25.0  # BU-4DFE's


def require_extra() -> None:
    import_extra("matplotlib", "offline", "`facewire register`")


def register_recording(
    job: RegisterJob, stage: Stage = lambda _: nullcontext(lambda *_: None)
) -> None:
    require_extra()
    RECORDING.check_writable(job.folder)
    recording = job.recording
    # A sequence lies in one folder, so its ends speak for it.
    for path in {*recording.files[:2], *recording.files[-2:], *recording.partners}:
        if RECORDING.would_replace(job.out, path):
            raise UserError(f"Writing to {job.out} would replace {path}. Choose another --out.")
    fingerprint, model = job.fingerprint(), load_model(job.engine.model)
    about = About(name=recording.name, kind=recording.kind, fingerprint=fingerprint)
    with ThreadPoolExecutor(1) as thread, stage("fitting") as progress:
        atlas = thread.submit(Atlas, model.head.mean, model.head.triangles)
        thread.submit(new_figure)  # matplotlib loads while the detector runs
        registration = _fit(job, model, progress)
    write_results(job, about, registration, atlas.result(), stage)


def _fit(job: RegisterJob, model: FaceModel, progress: Progress) -> Registration:
    recording, fps = job.recording, job.choices.fps
    if recording.kind == "scans":
        from facewire.offline.register.scans.register import register_scans

        return register_scans(recording.files, model, progress, fps=fps or _SCAN_FPS)
    from facewire.offline.register.video.register import register_photos, register_video

    engine = replace(job.engine, rig=job.engine.rig or recording.rig)
    capture = replace(job.capture, fps=fps or DEFAULT_FPS)
    if recording.kind == "photos":
        return register_photos(recording.files, capture, engine, progress, recording.partners)
    source, second = (*recording.sources, None)[:2]
    return register_video(
        replace(capture, source=source, second=second), engine, progress, job.place
    )
