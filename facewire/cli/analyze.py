"""`facewire analyze`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from facewire.cli import options, unused
from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.process import use_one_thread
from facewire.core.suffixes import TABLE_SUFFIXES
from facewire.live.jobs import DEFAULT_FPS
from facewire.offline.analyze.job import DEFAULT_PLOTS, MAX_MODES, AnalyzeJob, Item

if TYPE_CHECKING:
    from facewire.offline.analyze.study import Study

_INPUTS = (
    "Takes, videos, photos, registered sequences, meshes in one topology, folders of these, "
    "or a CSV manifest with the columns file, person and expression."
)
_MAX_PRINTED = 30  # recordings whose labels are printed: about a screen


def analyze(
    context: typer.Context,
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help=_INPUTS)],
    out: Annotated[Path, options.path_option("DIR", "The folder for the results.", "--out", "-o")],
    recogniser: Annotated[
        Path | None,
        options.path_option(
            "FILE",
            "Apply this recogniser.json, rather than train one.",
            "--recogniser",
            "--recognizer",
        ),
    ] = None,
    basis: Annotated[
        Path | None, options.path_option("FILE", "Give signatures in this modes.npz.")
    ] = None,
    modes: Annotated[
        int | None, typer.Option(metavar="N", help="The numbers in a signature. Default: 48.")
    ] = None,
    plots: Annotated[
        int, typer.Option(metavar="N", help="How many recordings the report draws over time.")
    ] = DEFAULT_PLOTS,
    fps: options.Fps = DEFAULT_FPS,
    rig: options.Rig = None,
    baseline: options.Baseline = None,
    profile: options.Profile = None,
    model: options.Model = None,
    people: options.People = 1,
    fov: options.Fov = None,
    neutral_at: options.NeutralAt = None,
    landmarker: options.Landmarker = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Measure emotions, action units, blinks and symmetry, and learn to recognise expressions.

    Labelled recordings train a recogniser, which is tested on people whom it has not seen.
    Labels describe how a face looks, and say nothing certain about what a person feels.
    """
    if modes is not None and not 1 <= modes <= MAX_MODES:
        raise UserError(f"--modes must be from 1 to {MAX_MODES}, not {modes}.")
    if modes is not None and basis:
        raise UserError("--basis already gives the modes. Leave out --modes.")
    if plots < 0:
        raise UserError(f"--plots must be 0 or more, not {plots}.")
    job = AnalyzeJob(
        inputs=tuple(inputs),
        engine=options.engine_job(model, fov, rig, baseline, profile, neutral_at),
        landmarker=landmarker,
        fps=fps,
        recogniser=recogniser,
        basis=basis,
        modes=modes,
        people=people,
    )
    unused.refuse_for_several(context, people)
    use_one_thread()
    import_extra("matplotlib", "offline", "A report")
    from facewire.offline.analyze.inputs import find_items
    from facewire.offline.analyze.layout import REPORT, STUDY
    from facewire.offline.analyze.report import write_study
    from facewire.offline.analyze.study import run_study
    from facewire.offline.expressions.apexes import CAUTION

    STUDY.check_writable(job.folder(out, job.reused, overwrite))
    items, manifests = find_items(job.inputs, has_rig=bool(job.engine.rig))
    _refuse_unused(context, items)
    study = run_study(job, items, manifests)
    write_study(study, out, plots, overwrite)
    _print_results(study)
    print(f"{CAUTION}\nOpen {out / REPORT}", file=sys.stderr)
    if study.failures:
        raise UserError(
            f"{len(study.failures)} of {len(study.items)} recordings could not be read. "
            "The others were analysed, and the report gives the causes."
        )


def _print_results(study: "Study") -> None:
    recognition, lines = study.recognition, []
    for recording in study.recordings if len(study.recordings) <= _MAX_PRINTED else ():
        best = recording.strongest
        line = f"{recording.item.name}: {best.reading.describe()}"
        recognised = recognition.predicted.get(best)
        lines.append(line + (f", recognised as {recognised}" if recognised else ""))
    if recognition.accuracy is not None:
        whose = "" if study.job.recogniser else ", on people left out of training"
        lines.append(f"Recognised {recognition.accuracy:.1%} of {len(recognition.tested)}{whose}.")
    encoding = sys.stdout.encoding or "utf-8"  # a pipe on Windows cannot carry every name
    for line in lines:
        print(line.encode(encoding, "backslashreplace").decode(encoding))


def _refuse_unused(context: typer.Context, items: list[Item]) -> None:
    """Among many recordings, an option needs to suit only one."""
    kinds = {
        "table" if item.paths[0].suffix.lower() in TABLE_SUFFIXES else item.kind
        for item in items
        if not item.problem
    }
    pictured = {"video", "stereo", "images", "photo"}
    for names, suited, why in (
        (
            ("fps",),
            {"images", "meshes"},
            "is for images and meshes, which have no times of their own",
        ),
        (
            ("rig", "fov", "profile"),
            {*pictured, "take"},
            "is for what is tracked, and nothing here is",
        ),
        (("neutral_at",), {"video", "stereo", "images", "take"}, "is for videos and takes"),
        (
            ("people",),
            {"video", "images", "photo", "take", "table"},
            "is for one camera's pictures",
        ),
        (("baseline",), {"stereo", "take"}, "is for a stereo pair"),
        (("landmarker",), pictured, "is for videos and photos"),
    ):
        if kinds and not kinds & suited:
            unused.refuse(context, names, why)
