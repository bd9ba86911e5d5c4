"""`facewire track`."""

import os
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from facewire.capture.sources.kinds import source_kind
from facewire.cli import options, unused
from facewire.core.errors import StoppedError, UserError
from facewire.core.outputs import check_suffix, claim
from facewire.core.process import stop_on_signals, use_one_thread
from facewire.core.text import counted
from facewire.live.engine_process import EngineProcess
from facewire.live.jobs import DEFAULT_FPS, CaptureJob

_RECONNECT_S = 15.0  # to wait for a lost camera: a script that nobody watches must end


def track(
    context: typer.Context,
    source: options.Source,
    out: Annotated[Path, options.path_option("OUT.csv", "The table to write.", "--out", "-o")],
    second: options.Second = None,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    model: options.Model = None,
    people: options.People = 1,
    refit: options.Refit = False,
    mesh: Annotated[
        Path | None, options.path_option("NEUTRAL.obj", "Also write the person's neutral face.")
    ] = None,
    fov: options.Fov = None,
    neutral_at: options.NeutralAt = None,
    seconds: options.Seconds = None,
    size: options.CameraSize = options.DEFAULT_SIZE,
    fps: options.Fps = DEFAULT_FPS,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write pose, actions and emotions to a CSV file, one row for each frame and person.

    A file is read as fast as possible. A camera runs until Ctrl-C or --seconds.
    """
    capture = options.capture_job(
        source, second, side_by_side, landmarker, size, fps, seconds, people
    )
    unused.refuse_for_several(context, people, "mesh")
    engine = options.engine_job(model, fov, rig, baseline, profile, neutral_at)
    options.refuse_stereo_without_rig(capture, engine)
    unused.refuse_for_source(context, capture)
    replay = not (refit or mesh or engine.refits)
    capture = replace(capture, replay=replay, reconnect_s=_RECONNECT_S)
    check_suffix(out, "a CSV table", (".csv", ".txt"))
    if mesh and mesh.suffix.lower() != ".obj":
        raise UserError(f"--mesh writes an OBJ file, so {mesh} must end in .obj.")
    inputs = model, landmarker, *engine.rig
    table = claim(out, (source, second), inputs, overwrite)
    neutral = table.beside(mesh, inputs) if mesh else None
    use_one_thread()
    with stop_on_signals() as stop, ExitStack() as stack:
        process = None
        if _gains_from_two_cores(capture):
            process = stack.enter_context(closing(EngineProcess(engine)))
        from facewire.live.track import track_to_csv

        try:
            done = track_to_csv(capture, engine, table, neutral, stop, process)
        except StoppedError:
            print(f"{stop.cause} {out} was not written.", file=sys.stderr)
            raise typer.Exit(1) from None
    written = f"{out} and {mesh}" if mesh else out
    print(
        f"Wrote {written}: {counted(done.rows, 'frame')} "
        f"({done.faces} with a face) in {done.seconds:.1f} s.",
        file=sys.stderr,
    )
    if done.lost:
        raise done.lost


def _gains_from_two_cores(capture: CaptureJob) -> bool:
    """A take has its landmarks, and a live source's rows should not wait for later frames."""
    live = source_kind(capture.source or "0") in ("camera", "stream", "missing")
    return not (live or capture.take) and (os.cpu_count() or 1) > 1
