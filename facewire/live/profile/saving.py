"""Checks that a profile can be written, and backs it up."""

import os
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.files import unwritable, whole_file
from facewire.core.outputs import unused_name
from facewire.core.text import read_text
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.folder import make_folder_for


def check_writable(path: Path) -> None:
    """Refuse a path that cannot be written before the person has sat through the prompts."""
    make_folder_for(path)
    try:
        if path.exists():
            read_text(path, "a profile")  # its comments are written back, so they count too
            load_profile(path)
    except OSError as error:
        raise unwritable(path, error) from error
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise UserError(f"Cannot write {path}. Choose a folder that exists and is yours.")


def back_up(path: Path) -> None:
    """Copy to NAME.toml.bak. A session cannot be repeated, so an earlier backup gets a number."""
    backup = path.with_name(f"{path.name}.bak")
    try:
        if not path.exists() or (backup.is_file() and backup.read_bytes() == path.read_bytes()):
            return
        if os.path.lexists(backup):
            backup.rename(unused_name(backup))
        with whole_file(backup, private=True) as scratch:
            scratch.write_bytes(path.read_bytes())
    except OSError as error:
        raise UserError(f"Cannot write {backup}: {error.strerror}. Move it away.") from error
