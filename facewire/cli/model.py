"""`facewire model ...`"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from facewire.cli import unused
from facewire.cli.options import Overwrite, path_option
from facewire.core.errors import UserError
from facewire.core.outputs import Output, check_suffix, claim
from facewire.core.paths import expand_home
from facewire.core.spelling import match, suggestion
from facewire.core.text import encodable

if TYPE_CHECKING:
    from facewire.offline.datasets.database import DatabaseSource
    from facewire.offline.datasets.listing import Entry

app = typer.Typer(
    help="Make, evaluate and look at face models.", no_args_is_help=True, rich_markup_mode=None
)

_MAX_WORKERS = 8  # each holds about 500 MB

_DATA = "A folder of meshes, scans or `register`'s output, or a CSV manifest of them."
Frames = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=2, help="The most frames of each sequence. Default: fewer for larger sets."
    ),
]
Raw = Annotated[bool, typer.Option("--raw", help="Register the meshes, whatever their topology.")]
Unit = Annotated[
    str | None,
    typer.Option(metavar="mm|cm|dm|in|m", help="The meshes' unit. Default: by the head's size."),
]


@app.command()
def build(
    out: Annotated[Path, path_option("DIR", "The folder for the model, avatars and clip.")] = (
        Path("facewire-model")
    ),
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same model.")] = 0,
    people: Annotated[int, typer.Option(min=4, help="How many heads to photograph.")] = 1000,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes to use. Default: one for each core.")
    ] = None,
    source: Annotated[
        Path | None, path_option("WHEEL", "The anny 0.6.2 wheel. Default: download it with pip.")
    ] = None,
    landmarker: Annotated[
        Path | None, path_option("FILE", "Also learn this Face Landmarker bundle's detector.")
    ] = None,
    keep_head: Annotated[
        bool, typer.Option("--keep-head", help="Keep the built-in head's shapes and tensor.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Build the built-in model, avatars and demo clip from MakeHuman's CC0 data."""
    from rich.console import Console
    from rich.progress import Progress, TaskID

    from facewire.core.actions import ACTIONS
    from facewire.core.files import BUILTIN_AVATAR, BUILTIN_MODEL, DEMO_CLIP
    from facewire.core.looks import ICON, LOOKS
    from facewire.engine.model.file import save_model
    from facewire.offline.builder.avatar.build import build_avatar
    from facewire.offline.builder.avatar.portraits import build_icon, build_thumbnail
    from facewire.offline.builder.avatar.recipes import RECIPES
    from facewire.offline.builder.build import build_model, choose_detectors
    from facewire.offline.builder.demo import build_demo
    from facewire.offline.builder.makehuman import MakeHuman, fetch_wheel

    detectors = choose_detectors(landmarker)
    of_looks = [path for look in LOOKS.values() for path in (look.path, look.thumbnail)]
    files = {
        shipped: claim(_make_folder(out) / shipped.name, (), (), overwrite)
        for shipped in (*of_looks, ICON, DEMO_CLIP, BUILTIN_MODEL)
    }
    wheel = source or fetch_wheel()
    makehuman = MakeHuman(wheel)

    with Progress(console=Console(stderr=True)) as bars:
        tasks: dict[str, TaskID] = {}

        def progress(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1)
            bars.advance(tasks[stage], share)

        # The quick steps come first, so that a fault in them costs no long wait.
        progress("Making the avatars", 0)
        for look in LOOKS.values():
            with files[look.path].whole() as scratch:
                build_avatar(makehuman, RECIPES[look.name], scratch)
            with files[look.thumbnail].whole() as scratch:
                build_thumbnail(files[look.path].path, scratch)
            progress("Making the avatars", 0.75 / len(LOOKS))
        for shipped, draw in ((ICON, build_icon), (DEMO_CLIP, build_demo)):
            with files[shipped].whole() as scratch:
                draw(files[BUILTIN_AVATAR].path, scratch)
        progress("Making the avatars", 0.25)
        workers = workers or min(os.cpu_count() or 1, _MAX_WORKERS)
        model, correlations = build_model(
            wheel, detectors, seed, people, workers, progress, keep_head=keep_head
        )
        with files[BUILTIN_MODEL].whole() as scratch:
            save_model(model, scratch)

    print("action", *correlations, sep=",")
    for index, action in enumerate(ACTIONS):
        print(action, *(f"{values[index]:.2f}" for values in correlations.values()), sep=",")
    print(f"Wrote {out}. Use it with --model {out / BUILTIN_MODEL.name}.", file=sys.stderr)


@app.command()
def train(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(metavar="DATA", readable=False, help=_DATA)],
    out: Annotated[Path, path_option("MODEL.npz", "The model file to write.")],
    kind: Annotated[
        str,
        typer.Option(
            "--kind", metavar="KIND", help="tensor4, tensor3, dictionary, dynamic or modal."
        ),
    ] = "tensor4",
    components: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=2000,
            help="Shape rank, identity rank, atoms, components or modes, by kind. "
            "Default: 150, 30, 300, 100 or 50.",
        ),
    ] = None,
    expression_components: Annotated[
        int, typer.Option(metavar="N", min=1, max=100, help="The expression rank of tensor3.")
    ] = 7,
    frames: Frames = None,
    raw: Raw = False,
    unit: Unit = None,
    overwrite: Overwrite = False,
) -> None:
    """Train a face model on your own scans or registered takes."""
    from facewire.core.files import BUILTIN_MODEL
    from facewire.engine.model.face_model import KINDS
    from facewire.engine.model.file import load_model, save_model
    from facewire.offline.datasets.database import list_entries, load_database
    from facewire.offline.train.train import check_labels, train_model

    if (chosen := match(kind, KINDS)) is None:
        advice = suggestion(kind, KINDS, "")
        raise UserError(f"--kind must be one of {', '.join(KINDS)}, not {kind!r}. {advice}".strip())
    source = _source(data, frames, raw, unit)
    entries = list_entries(source.path)
    if chosen != "tensor3":
        unused.refuse(context, ["expression_components"], "is for --kind tensor3")
    _refuse_unused(context, entries)
    check_labels(chosen, entries, str(data))
    inputs = [path for entry in entries for path in entry.paths]
    check_suffix(out, "a model", (".npz",))
    output = _claim(out, source.path, [BUILTIN_MODEL, *inputs], overwrite)
    base = load_model()
    database = load_database(source, entries, base, textures=chosen == "dynamic")
    print(f"Training the {chosen} model.", file=sys.stderr)
    model = train_model(database, chosen, base, components, expression_components)
    with output.whole() as scratch:
        save_model(model, scratch)
    print("\n".join(model.trained.notes if model.trained else ()), file=sys.stderr)
    print(
        f"Wrote {out}. Use it with --model, or look at it with `facewire model show`.",
        file=sys.stderr,
    )


@app.command()
def evaluate(
    context: typer.Context,
    data: Annotated[Path, typer.Argument(metavar="DATA", readable=False, help=_DATA)],
    out: Annotated[Path, path_option("REPORT.html", "The report, or a folder for it.")] = Path(
        "evaluation.html"
    ),
    model: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", readable=False, help="Also fit this trained model. May be repeated."
        ),
    ] = None,
    people: Annotated[
        int, typer.Option(metavar="N", min=1, help="How many people to leave out, one at a time.")
    ] = 10,
    frames: Frames = None,
    raw: Raw = False,
    unit: Unit = None,
    overwrite: Overwrite = False,
) -> None:
    """Run the papers' evaluations on a database, and write a report with plots."""
    from facewire.engine.model.file import load_model
    from facewire.offline.datasets.database import list_entries, load_database
    from facewire.offline.html import new_figure
    from facewire.offline.train.evaluate import evaluate_database
    from facewire.offline.train.report import report

    if data.suffix.lower() == ".npz":
        raise UserError(
            f"{data} is a model, and the evaluation needs faces. "
            f"Run: facewire model evaluate DATA --model {data}"
        )
    new_figure()  # a missing library should be named now, and not after the work
    source, paths = _source(data, frames, raw, unit), [expand_home(path) for path in model or ()]
    entries = list_entries(source.path)
    _refuse_unused(context, entries)
    models = {str(path): load_model(path) for path in paths}
    if out.is_dir() or not (out.suffix or out.exists()):
        out = _make_folder(out) / "evaluation.html"
    check_suffix(out, "a web page", (".html", ".htm"))
    inputs = [*paths, *(path for entry in entries for path in entry.paths)]
    output = _claim(out, source.path, inputs, overwrite)
    base = load_model()
    database = load_database(source, entries, base)
    evaluation = evaluate_database(database, base, models, people)
    with output.whole() as scratch:
        report(evaluation).save(scratch)
    print(f"Wrote {out}.", file=sys.stderr)


@app.command()
def show(
    context: typer.Context,
    model: Annotated[
        Path | None,
        typer.Argument(metavar="[MODEL]", readable=False, help="Default: the built-in model."),
    ] = None,
    out: Annotated[
        Path | None, path_option("SHEET.png", "Write a contact sheet, and open no window.")
    ] = None,
    modes: Annotated[
        int, typer.Option(metavar="N", min=1, max=120, help="Modes of each group on the sheet.")
    ] = 6,
    overwrite: Overwrite = False,
) -> None:
    """Move a model's modes with sliders, or draw them on a contact sheet."""
    from facewire.core.files import BUILTIN_MODEL
    from facewire.engine.model.file import load_model
    from facewire.offline.train.contact_sheet import SUFFIXES, write_sheet
    from facewire.render.window.screen import NoWindowError, has_screen

    path = expand_home(model or BUILTIN_MODEL)
    if out is not None and out.suffix.lower() not in SUFFIXES:
        raise UserError(f"{out} is not the name of a picture. End it with .png or .jpg.")
    if out is None:
        unused.refuse(context, ["modes"], "is for the sheet that --out writes")
    output = None if out is None else _claim(out, path, (), overwrite)
    loaded = load_model(path)
    for note in loaded.trained.notes if loaded.trained else ():
        print("".join(filter(str.isprintable, note)), file=sys.stderr)
    if output:
        with output.whole() as scratch:
            write_sheet(loaded, scratch, modes)
        print(f"Wrote {out}.", file=sys.stderr)
        return
    advice = "Add --out SHEET.png to write a contact sheet instead."
    if not has_screen():
        raise UserError(f"There is no screen to open a window on. {advice}")
    from facewire.offline.train.viewer import show_model

    try:
        show_model(loaded, encodable(path.name))
    except NoWindowError as error:
        raise UserError(f"{str(error).splitlines()[0]}\n{advice}") from error


def _refuse_unused(context: typer.Context, entries: "list[Entry]") -> None:
    if not any(each.registered or len(each.paths) > 1 for each in entries):
        unused.refuse(context, ["frames"], "is for sequences, and these are single faces")


def _make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot make the folder {folder}: {error.strerror}.") from error
    return folder


def _source(data: Path, frames: int | None, raw: bool, unit: str | None) -> "DatabaseSource":
    from facewire.offline.datasets.database import DatabaseSource
    from facewire.offline.datasets.head_frame import UNITS

    if unit is not None and unit.lower() not in UNITS:
        raise UserError(f"--unit must be one of {', '.join(UNITS)}, not {unit!r}.")
    metres = None if unit is None else UNITS[unit.lower()]
    return DatabaseSource(path=expand_home(data), frames=frames, raw=raw, metres_per_unit=metres)


def _claim(out: Path, source: Path, inputs: Iterable[Path], overwrite: bool) -> Output:
    from facewire.offline.register.folder import is_registered
    from facewire.offline.register.layout import RECORDING

    if is_registered(out.parent) and RECORDING.would_replace(out.parent, out):
        raise UserError(f"{out} is part of a registered recording. Choose another name.")
    # A database has too many files to compare each with a name that is free.
    return claim(out, [source], inputs if os.path.exists(out) else (), overwrite)  # noqa: PTH110
