"""The `facewire` command. Each command imports what it needs when it runs, to keep help quick."""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from facewire import __version__
from facewire.capture.sources.urls import without_secrets
from facewire.core.errors import UserError
from facewire.core.process import StageError, log_to_stderr, missing_libraries_explained

# Each command's module, which has a function of that name. Help keeps this order.
_MODULES = {
    **{"app": "app", "demo": "run", "run": "run"},
    **{name: name for name in ("track", "calibrate", "profile", "control", "export")},
    **{name: name for name in ("register", "animate", "analyze", "doctor", "keys")},
    **dict.fromkeys(("capture", "engine", "render"), "stages"),
    "model": "model",
}


class _Commands(TyperGroup):
    """Loads only the command that is asked for, since all of them take a tenth of a second."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # A slip needs them all, for the nearest name.
        for name in [cmd_name] if cmd_name in _MODULES else _MODULES:
            if name not in self.commands:
                self.commands[name] = _load(name)
        return self.commands.get(cmd_name)


def _load(name: str) -> Any:
    module = import_module(f"facewire.cli.{_MODULES[name]}")
    group = typer.Typer(rich_markup_mode=None, add_completion=False)
    if name == "model":
        group.add_typer(module.app, name=name)
    else:
        group.command(cls=module.RunCommand if name == "run" else None)(getattr(module, name))
    return typer.main.get_group(group).commands[name]


app = typer.Typer(
    name="facewire",
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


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
