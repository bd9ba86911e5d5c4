"""`facewire register`."""

import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from facewire.cli import options, unused
from facewire.core.errors import UserError
from facewire.core.process import STOP_SIGNALS, StageError, use_one_thread
from facewire.live.jobs import DEFAULT_FPS, CaptureJob, EngineJob
from facewire.offline.register.job import DEFAULT_STEPS, Choices, RecordingFiles, RegisterJob
from facewire.offline.register.progress import staged_progress
from facewire.offline.register.workers import Cluster, Failure, LocalWorkers

_TEXTURE_SIDES = range(64, 2049)
_ONE_CAMERA = {"video", "take", "images"}  # the kinds of recording that can show several people


class _Treat(str, Enum):
    auto = "auto"
    sequence = "sequence"
    photos = "photos"
    stereo = "stereo"
    separate = "separate"


class _Meshes(str, Enum):
    ply = "ply"
    obj = "obj"
    none = "none"


class _Drift(str, Enum):
    aam = "aam"
    flow_tps = "flow-tps"
    flow = "flow"
    none = "none"


def _count(text: str, least: int = 1, most: int | None = None) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar="N", min=least, max=most, help=text)
    return option


def register(
    context: typer.Context,
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="INPUT...",
            help="A take, a video, a stereo pair, photos of one person, scans, or folders of them.",
        ),
    ],
    out: Annotated[Path, options.path_option("DIR", "The folder to write.", "--out", "-o")],
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    model: options.Model = None,
    people: options.People = 1,
    fov: options.Fov = None,
    neutral_at: options.NeutralAt = None,
    treat: Annotated[
        _Treat,
        typer.Option("--as", case_sensitive=False, help="What several files are, if in doubt."),
    ] = _Treat.auto,
    meshes: Annotated[
        _Meshes, typer.Option(case_sensitive=False, help="The format of each frame's mesh.")
    ] = _Meshes.ply,
    every: Annotated[
        int | None, _count("Write a mesh file for one frame in N. Default: 2000 files at most.")
    ] = None,
    texture_size: Annotated[
        int | None,
        _count("Side of the textures, or 0 for none. Default: 256; scans 512; photos 1024.", 0),
    ] = None,
    drift: Annotated[
        _Drift, typer.Option(case_sensitive=False, help="How the textures' drift is removed.")
    ] = _Drift.aam,
    steps: Annotated[
        int, _count("Length of the sequence aligned by arc length.", 2, 5000)
    ] = DEFAULT_STEPS,
    fps: Annotated[
        float | None,
        typer.Option(metavar="N", help="Frame rate of scans (default 25) or images (default 30)."),
    ] = None,
    seconds: options.Seconds = None,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Work on this Dask cluster.")
    ] = None,
    tls_ca_file: Annotated[
        Path | None, options.path_option("FILE", "The cluster's certificate authority, as PEM.")
    ] = None,
    tls_cert: Annotated[
        Path | None, options.path_option("FILE", "Your certificate for it.")
    ] = None,
    tls_key: Annotated[Path | None, options.path_option("FILE", "That certificate's key.")] = None,
    workers: Annotated[
        int | None, _count("Recordings to work on at once here. Default: one for each core.")
    ] = None,
    redo: Annotated[
        bool, typer.Option("--redo", help="Of many recordings, also do those that are done.")
    ] = False,
    overwrite: options.Overwrite = False,
) -> None:
    """Fit whole recordings or scans, into meshes and textures in dense correspondence.

    Writes DIR/track.csv, DIR/neutral.obj, DIR/report.html and more. Many recordings get a folder
    each, and running the command again does only those that are missing or have changed.
    """
    if texture_size and texture_size not in _TEXTURE_SIDES:
        raise UserError(
            f"--texture-size must be 0, or from {_TEXTURE_SIDES[0]} to {_TEXTURE_SIDES[-1]}, "
            f"not {texture_size}."
        )
    if fps is not None and not 0.01 <= fps <= 1000:
        raise UserError(f"--fps must be from 0.01 to 1000, not {fps:g}.")
    if scheduler is not None and workers:
        raise UserError("A cluster brings its own workers. Leave out --workers or --scheduler.")
    size = options.DEFAULT_SIZE
    capture = options.capture_job(
        None, None, side_by_side, landmarker, size, DEFAULT_FPS, seconds, people
    )
    unused.refuse_for_several(context, people)
    engine = options.engine_job(model, fov, rig, baseline, profile, neutral_at)
    choices = Choices(
        meshes=meshes.value,
        every=every,
        texture_size=texture_size,
        drift=drift.value,
        steps=steps,
        fps=fps,
    )
    use_one_thread()
    from facewire.calibration.formats.read import read_calibration
    from facewire.offline.register.inputs import find_recordings
    from facewire.offline.register.pipeline import require_extra

    require_extra()
    one_lens = side_by_side or (bool(rig) and len(read_calibration(engine.rig).stored) == 1)
    found = find_recordings(inputs, out, treat.value, has_rig=bool(rig), one_lens=one_lens)
    batch = found.batch or people > 1
    _refuse_unused(context, found.recordings, batch, choices, scheduler)
    engine = _checked(engine, capture, found.recordings)
    jobs = []
    for each in found.recordings:
        name, places = each.name * found.batch, people if each.kind in _ONE_CAMERA else 1
        for place in range(places):
            own = "/".join(filter(None, (name, f"person-{place}" * (places > 1))))
            job = RegisterJob(
                recording=replace(each, name=own or each.name),
                out=out / own,
                capture=replace(capture, people=places),
                engine=engine,
                choices=choices,
                overwrite=overwrite,
                place=place,
            )
            jobs.append(job)
    cluster = None
    if scheduler is not None:
        cluster = Cluster(
            address=scheduler, tls_ca_file=tls_ca_file, tls_cert=tls_cert, tls_key=tls_key
        )
    try:
        with _signals_as_interrupts():
            if batch:
                _run_batch(jobs, out, cluster or LocalWorkers(workers), redo)
            else:
                _run_one(jobs[0], cluster)
    except KeyboardInterrupt:
        advice = "The same command resumes." if batch else f"{out} was not written."
        print(f"Stopped. {advice}", file=sys.stderr)
        raise typer.Exit(1) from None


def _refuse_unused(
    context: typer.Context,
    recordings: list[RecordingFiles],
    batch: bool,
    choices: Choices,
    scheduler: str | None,
) -> None:
    """Among many recordings, an option needs to suit only one."""
    kinds = {recording.kind for recording in recordings}
    filmed = kinds & {"video", "take", "stereo", "images"}
    paired = "stereo" in kinds or "take" in kinds or context.params["side_by_side"]
    paired = paired or any(each.partners for each in recordings)
    untimed = kinds & {"scans", "images"} or any(
        len(each.files) > 2 for each in recordings if each.kind == "stereo"
    )
    moving = filmed or any(len(each.files) > 1 for each in recordings if each.kind == "scans")
    for names, suited, why in (
        (("rig", "fov", "profile"), kinds - {"scans"}, "is for pictures, not for scans"),
        (("landmarker",), kinds - {"scans", "take"}, "is for videos and photos"),
        (("seconds", "neutral_at"), filmed, "is for videos, takes and sequences of images"),
        (("side_by_side",), kinds - {"scans"}, "is for pictures, not for scans"),
        (("people",), kinds & _ONE_CAMERA, "is for one camera's videos, takes and sequences"),
        (("baseline",), paired, "is for a stereo pair"),
        (("fps",), untimed, "is for scans and images, which have no times of their own"),
        (("steps",), moving, "is for a sequence"),
        (("every",), choices.meshes != "none", "is for mesh files, and --meshes is none"),
        (("drift",), choices.texture_size != 0 or choices.drift == "none", "needs textures"),
        (("workers", "redo"), batch, "is for many recordings"),
        (("tls_ca_file", "tls_cert", "tls_key"), scheduler is not None, "is for --scheduler"),
    ):
        if not suited:
            unused.refuse(context, names, why)


def _checked(engine: EngineJob, capture: CaptureJob, recordings: list[RecordingFiles]) -> EngineJob:
    """Finds the mistakes that would otherwise fail every recording in turn."""
    from facewire.engine.model.file import load_model
    from facewire.engine.profile.folder import existing_profile

    options.refuse_stereo_without_rig(capture, engine)
    for each in recordings:
        second = each.sources[1:] or each.partners
        if second and not each.rig:
            options.refuse_stereo_without_rig(replace(capture, second=str(second[0])), engine)
        if second and capture.side_by_side:
            raise UserError("--side-by-side takes sources that hold both views. Add --as separate.")
    if len(recordings) > 1:
        load_model(engine.model)
    if engine.profile is None:
        return engine
    return replace(engine, profile=str(existing_profile(engine.profile)))


def _run_one(job: RegisterJob, cluster: Cluster | None) -> None:
    from facewire.offline.register.batch import describe
    from facewire.offline.register.folder import read_about
    from facewire.offline.register.pipeline import register_recording

    started, recording = time.monotonic(), job.recording
    if len(recording.files) > 1 and recording.kind != "stereo":
        what = {"photos": "photos of one person", "scans": "scans in sequence"}.get(
            recording.kind, "images in sequence"
        )
        what = f"pairs of {what}" if recording.partners else what
        print(f"Taking {len(recording.files)} {what}. If they are not, see --as.", file=sys.stderr)
    if cluster is None:
        register_recording(job, lambda step: staged_progress(f"{recording.name}, {step}"))
    else:

        def finished(_: RegisterJob, failure: Failure | None) -> None:
            if failure:
                raise (UserError if failure.blames_input else StageError)(failure.cause)

        cluster.run([job], finished)
    print(
        f"Registered {describe(read_about(job.out))} It took {time.monotonic() - started:.1f} s.\n"
        f"Open {job.out / 'report.html'}",
        file=sys.stderr,
    )


def _run_batch(
    jobs: list[RegisterJob], out: Path, workers: Cluster | LocalWorkers, redo: bool
) -> None:
    from facewire.offline.register.batch import register_batch

    result = register_batch(jobs, out, workers, redo)
    counts = f"{result.registered} registered, {result.kept} already done"
    if result.failures:
        kind = UserError if all(each.blames_input for each in result.failures) else StageError
        raise kind(
            f"{len(result.failures)} of {len(jobs)} failed ({counts}).\n"
            f"{out / 'report.html'} gives the causes. The same command tries them again."
        )
    print(f"{counts}. Open {out / 'report.html'}", file=sys.stderr)


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    """So that scratch files and workers are cleared away. `nohup` ignores SIGHUP on purpose."""
    wanted = [
        s for s in STOP_SIGNALS if s.name != "SIGHUP" or signal.getsignal(s) != signal.SIG_IGN
    ]
    before = {number: signal.signal(number, signal.default_int_handler) for number in wanted}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
