"""What comes before a profile is written."""

import os
import shutil
from pathlib import Path

from facewire._errors import UserError
from facewire._files import unwritable
from facewire._text import read_text
from facewire.engine.profile._file import load_profile
from facewire.engine.profile._folder import make_folder_for


def check_before_starting(path: Path) -> None:
    """Nobody should pull faces for a minute and then hear that it cannot be saved."""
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
    backup = path.with_name(f"{path.name}.bak")
    try:
        if path.exists():
            shutil.copy(path, backup)
    except OSError as error:
        raise UserError(f"Cannot write {backup}: {error.strerror}. Move it away.") from error
