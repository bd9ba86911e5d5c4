"""The `facewire` command. Each command imports what it needs when it runs, to keep help quick."""

import os
import sys
from typing import Annotated

import typer

from facewire import __version__
from facewire._errors import UserError
from facewire.capture._urls import without_secrets
from facewire.cli import (
    _analyze,
    _animate,
    _calibrate,
    _control,
    _doctor,
    _export,
    _keys,
    _model,
    _profile,
    _register,
    _run,
    _stages,
    _track,
)
from facewire.pipeline._process import StageError, log_to_stderr, missing_libraries_explained

app = typer.Typer(
    name="facewire",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(_run.demo)
app.command(cls=_run.RunCommand)(_run.run)
for command in (
    *(_track.track, _calibrate.calibrate, _profile.profile, _control.control, _export.export),
    *(_register.register, _animate.animate, _analyze.analyze, _doctor.doctor, _keys.keys),
    *(_stages.capture, _stages.engine, _stages.render),
):
    app.command()(command)
app.add_typer(_model.app, name="model")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"facewire {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Live 3D face capture from a webcam, on a CPU, offline. Start with `facewire demo`."""


def _hide_secrets() -> None:
    """Every account can list this command line, and a camera's URL may hold its password."""
    shown = [without_secrets(word) for word in sys.argv[1:]]
    if shown != sys.argv[1:]:
        os.environ["SPT_NOENV"] = "1"  # or it takes the environment's memory too
        from setproctitle import setproctitle

        setproctitle(" ".join(["facewire", *shown]))


def main() -> None:
    _hide_secrets()
    log_to_stderr()
    try:
        with missing_libraries_explained():
            app(prog_name="facewire")
    except (UserError, StageError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UserError) else 1)
