"""The `facewire` command. Each command imports what it needs when it runs, to keep help quick."""

import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from facewire import __version__
from facewire.capture.sources.urls import without_secrets
from facewire.cli import (
    analyze,
    animate,
    calibrate,
    control,
    doctor,
    export,
    keys,
    model,
    profile,
    register,
    run,
    stages,
    track,
)
from facewire.cli import app as desktop_app
from facewire.core.errors import UserError
from facewire.core.process import StageError, log_to_stderr, missing_libraries_explained

app = typer.Typer(
    name="facewire",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(desktop_app.app)
app.command()(run.demo)
app.command(cls=run.RunCommand)(run.run)
for command in (
    *(track.track, calibrate.calibrate, profile.profile, control.control, export.export),
    *(register.register, animate.animate, analyze.analyze, doctor.doctor, keys.keys),
    *(stages.capture, stages.engine, stages.render),
):
    app.command()(command)
app.add_typer(model.app, name="model")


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


def main(arguments: list[str] | None = None, tell: Callable[[str], None] | None = None) -> None:
    """`tell` shows an error where there is no terminal to see it in."""
    _hide_secrets()
    log_to_stderr()
    try:
        with missing_libraries_explained():
            # A pattern is one source. On Windows, Typer would expand even a quoted one.
            app(arguments, prog_name="facewire", windows_expand_args=False)
    except (UserError, StageError) as error:
        print(f"Error: {error}", file=sys.stderr)
        if tell:
            tell(str(error))
        sys.exit(2 if isinstance(error, UserError) else 1)
