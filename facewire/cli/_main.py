"""The `facewire` command. Each command imports what it needs when it runs, to keep help quick."""

import sys
from typing import Annotated

import typer

from facewire import __version__
from facewire._errors import UserError
from facewire.cli import _calibrate, _doctor, _model, _profile, _run, _stages, _track
from facewire.pipeline._process import StageError, log_to_stderr, missing_libraries_explained

app = typer.Typer(
    name="facewire",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (_run.demo, _run.run, _track.track, _calibrate.calibrate, _profile.profile):
    app.command()(command)
app.command()(_doctor.doctor)
for stage in (_stages.capture, _stages.engine, _stages.render):
    app.command()(stage)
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


def main() -> None:
    log_to_stderr()
    try:
        with missing_libraries_explained():
            app(prog_name="facewire")
    except (UserError, StageError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, UserError) else 1)
