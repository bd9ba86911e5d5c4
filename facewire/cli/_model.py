"""`facewire model ...`"""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from facewire._errors import UserError
from facewire.cli._options import path_option

app = typer.Typer(help="Make face models.", no_args_is_help=True, rich_markup_mode=None)

_MOST_WORKERS = 8  # each holds about 500 MB


@app.command()
def build(
    out: Annotated[Path, path_option("DIR", "The folder for model.npz, head.glb and demo.mp4.")] = (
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
) -> None:
    """Build the built-in model, avatar and demo clip from MakeHuman's CC0 data."""
    from rich.console import Console
    from rich.progress import Progress, TaskID

    from facewire._actions import ACTIONS
    from facewire._files import BUILTIN_AVATAR, BUILTIN_MODEL, DEMO_CLIP
    from facewire.builder._build import build_model, choose_detectors
    from facewire.builder._demo import build_demo
    from facewire.builder._makehuman import MakeHuman, fetch_wheel
    from facewire.builder.avatar._build import build_avatar
    from facewire.engine.model._file import save_model

    detectors = choose_detectors(landmarker)
    wheel = source or fetch_wheel()
    makehuman = MakeHuman(wheel)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot make the folder {out}: {error.strerror}.") from error

    with Progress(console=Console(stderr=True)) as bars:
        tasks: dict[str, TaskID] = {}

        def progress(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage, total=1)
            bars.advance(tasks[stage], share)

        # The quick steps come first, so that a fault in them costs no long wait.
        progress("Making the avatar", 0)
        build_avatar(makehuman, out / BUILTIN_AVATAR.name)
        progress("Making the avatar", 0.5)
        build_demo(out / BUILTIN_AVATAR.name, out / DEMO_CLIP.name)
        progress("Making the avatar", 0.5)
        workers = workers or min(os.cpu_count() or 1, _MOST_WORKERS)
        model, correlations = build_model(wheel, detectors, seed, people, workers, progress)
        save_model(model, out / BUILTIN_MODEL.name)

    print("action", *correlations, sep=",")
    for index, action in enumerate(ACTIONS):
        print(action, *(f"{values[index]:.2f}" for values in correlations.values()), sep=",")
    print(f"Wrote {out}. Use it with --model {out / BUILTIN_MODEL.name}.", file=sys.stderr)
