"""`facewire keys`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from facewire.cli import options
from facewire.core.errors import UserError


def keys(
    hosts: Annotated[
        list[str], typer.Argument(metavar="HOST HOST...", help="A name for each computer.")
    ],
    out: Annotated[
        Path, options.path_option("DIR", "The folder for the key files.", "--out", "-o")
    ] = Path(),
) -> None:
    """Make the keys that let computers link over a network, and shut all others out.

    To add a computer later, run it again in the same folder with all the names.
    """
    from facewire.wire.keys import make_keys

    if len(hosts) < 2:
        raise UserError("Name at least two computers, like `facewire keys studio laptop`.")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(f"Cannot make {out}: {error.strerror}. Choose another folder.") from error
    for host, path in zip(hosts, make_keys(hosts, out), strict=True):
        print(f"Wrote {path}. Move it to {host}, and name it there with --keys.", file=sys.stderr)
