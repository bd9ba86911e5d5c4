"""Errors that users are meant to read."""

from pathlib import Path


class UserError(Exception):
    """A mistake that the user can fix: exit status 2, and no traceback.

    The message is one or two lines that name the file, the cause and what to do.
    """


class StoppedError(Exception):
    """The user stopped a job before its end. Nothing was written."""


def check_format(path: Path, found: tuple[object, object], name: str, version: int) -> None:
    """Check a stored file's `found` format and version. Another format is a ValueError."""
    if found[0] != name:
        raise ValueError("it is another kind of file")
    if found[1] != version:
        raise UserError(
            f"{path} has format {found[1]!r:.20}, and this facewire reads {version}. "
            "Upgrade facewire."
        )
