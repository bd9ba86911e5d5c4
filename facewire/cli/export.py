"""`facewire export`."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from facewire.cli import options, unused
from facewire.core.errors import StoppedError, UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.looks import avatar_file
from facewire.core.outputs import Output, claim, source_paths
from facewire.core.process import stop_on_signals, use_one_thread
from facewire.core.text import counted
from facewire.live.jobs import DEFAULT_FPS, FPS_LIMITS
from facewire.offline.export import formats
from facewire.offline.export.editing.request import Edit, exact_rate, parse_place
from facewire.offline.output_folder import OutputFolder
from facewire.wire.limits import MAX_PEOPLE

_TAKE = "A take (.mcap or .csv). A video or a folder of images is tracked first."
_FORMAT = f"One of {formats.CHOICES}. Default: what the name ends in."
_PLACE = "seconds, M:SS, a marker's label, or marker:N for a numbered one."
_BEYOND_S = 1.0  # is read past the end, since clean-up and resampling look ahead


def export(
    context: typer.Context,
    take: Annotated[str, typer.Argument(metavar="TAKE", help=_TAKE)],
    out: Annotated[
        Path, options.path_option("FILE", "The file to write. Meshes get a folder.", "--out", "-o")
    ],
    second: options.Second = None,
    format_name: Annotated[
        str | None, typer.Option("--format", "-f", metavar="NAME", help=_FORMAT)
    ] = None,
    avatar: options.Avatar = None,
    mapping: options.ShapeMapping = None,
    background: options.Background = None,
    mirror: Annotated[bool, typer.Option("--mirror", help="Swap left and right.")] = False,
    posed: Annotated[
        bool, typer.Option("--posed", help="Move the meshes of a sequence with the head.")
    ] = False,
    person: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=MAX_PEOPLE - 1, help="Which of several people to write."
        ),
    ] = 0,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="The size of a video.")
    ] = options.DEFAULT_SIZE,
    view: Annotated[
        str | None,
        typer.Option(
            metavar="FRAMING", help="What a video shows: head, bust or half. Default: head."
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="PLACE", help=f"Begin here: {_PLACE}")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="PLACE", help="Stop before here.")] = None,
    seconds: options.Seconds = None,
    fps: Annotated[
        float | None,
        typer.Option(metavar="N", help="Resample to this frame rate. It times a set of images."),
    ] = None,
    fill_gaps: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Interpolate where the face is lost for this long."),
    ] = 0.0,
    despike: Annotated[
        bool, typer.Option("--despike", help="Remove leaps of a single frame, but no blink.")
    ] = False,
    reduce: Annotated[
        float,
        typer.Option(metavar="ERROR", help="Drop keys while weights stay this near, like 0.02."),
    ] = 0.0,
    mute: Annotated[bool, typer.Option("--mute", help="Leave the sound out of a video.")] = False,
    sound_delay: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Move the sound later, for a camera that lags."),
    ] = 0.0,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    model: options.Model = None,
    fov: options.Fov = None,
    neutral_at: options.NeutralAt = None,
    side_by_side: options.SideBySide = False,
    landmarker: options.Landmarker = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a take as a table, an animation, meshes, a video or its sound.

    With --model, --profile, --rig, --fov or --neutral-at, the take's landmarks are fitted again.
    """
    chosen = formats.choose_format(out, format_name)
    _check_range("--fps", fps, *FPS_LIMITS)
    _check_range("--fill-gaps", fill_gaps, 0, 60)
    _check_range("--reduce", reduce, 0, 0.5)
    _check_range("--sound-delay", sound_delay, -60, 60)
    if end is not None:
        unused.refuse(context, ["seconds"], "and --end both say where to stop")
    if mute:
        unused.refuse(context, ["sound_delay"], "moves the sound, and --mute leaves none")
    edit = Edit(
        start=parse_place("--start", start),
        end=parse_place("--end", end),
        seconds=None if start is None and fps is None else seconds,
        fps=fps and exact_rate(fps),
        longest_gap_s=fill_gaps,
        despike=despike,
        sound_delay_s=sound_delay,
    )
    capture = options.capture_job(
        take,
        second,
        side_by_side,
        landmarker,
        options.DEFAULT_SIZE,
        edit.fps or DEFAULT_FPS,
        _seconds_to_read(edit, seconds),
        person + 1,
    )
    engine = options.engine_job(model, fov, rig, baseline, profile, neutral_at)
    options.refuse_stereo_without_rig(capture, engine)
    pixels = options.parse_size(size)
    unused.refuse_for_source(context, capture, used=["size", "fps"])
    for option, why in formats.refused_options(chosen).items():
        unused.refuse(context, [option], why)
    if str(avatar).lower() == "me":
        raise UserError(
            "export cannot make --avatar me. For a video of it, use "
            "`facewire run TAKE --avatar me --headless --video OUT.mp4`."
        )
    avatar = avatar and avatar_file(avatar)
    inputs = avatar or BUILTIN_AVATAR, mapping, background, engine.model, landmarker, *engine.rig
    output: Output | OutputFolder
    if chosen.folder:
        out, sources = formats.sequence_folder(out), source_paths((take, second))
        output = OutputFolder(path=out, sources=sources, inputs=sources, overwrite=overwrite)
    else:
        output = claim(out, (take, second), inputs, overwrite)
    use_one_thread()
    from facewire.live.performance import read_performance
    from facewire.offline.export.editing.edit import edited
    from facewire.offline.export.export import load_writer, write_export
    from facewire.offline.export.writer import ExportJob
    from facewire.render.app.settings import parse_view

    job = ExportJob(
        out=output,
        format=chosen.name,
        avatar=avatar or BUILTIN_AVATAR,
        mapping=mapping,
        background=background,
        model=engine.model,
        size=pixels,
        view=parse_view(view or "head"),
        mirror=mirror,
        posed=posed,
        mute=mute,
        key_error=reduce,
    )
    writer = load_writer(job)
    performance = read_performance(capture, engine)
    if person:
        states = [state.each()[person] for state in performance.states]
        if not any(state.fit for state in states):
            raise UserError(f"{take} shows nobody in place {person}. Places count from 0.")
        performance = replace(performance, states=states, neutral=None)
    performance = edited(performance, edit)
    with stop_on_signals() as stop:
        try:
            write_export(writer, performance, stop)
        except StoppedError:
            print(f"{stop.cause} {out} was not written.", file=sys.stderr)
            raise typer.Exit(1) from None
    frames = len(performance.states)
    faces = sum(state.fit is not None for state in performance.states)
    written = f"{out}{os.sep}" if chosen.folder else out
    print(
        f"Wrote {written}: {counted(frames, 'frame')} ({faces} with a face).",
        file=sys.stderr,
    )


def _check_range(option: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise UserError(f"{option} must be from {low} to {high}, not {value:g}.")


def _seconds_to_read(edit: Edit, seconds: float | None) -> float | None:
    """So that a long video is not tracked to its end for a short part."""
    if isinstance(edit.start, str) or isinstance(edit.end, str):
        return None
    if edit.end is not None:
        return max(edit.end, edit.start or 0) + edit.longest_gap_s + _BEYOND_S
    if edit.seconds is not None:
        return (edit.start or 0) + edit.seconds + edit.longest_gap_s + _BEYOND_S
    return seconds
