"""Where profiles are kept, and what they may be called."""

import os
import re
import unicodedata
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.files import config_folder, unwritable
from facewire.core.paths import expand_home
from facewire.core.spelling import suggestion

_SUFFIX = ".toml"
_MAX_NAME_LENGTH = 60  # characters, which leaves room in the 260 of a Windows path
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_SOURCE = re.compile(r".*\.(mp4|mov|mkv|avi|webm|m4v|mcap|jpe?g|png)|\w+://.*", re.IGNORECASE)


def profile_folder() -> Path:
    if chosen := os.environ.get("FACEWIRE_PROFILES"):
        return expand_home(chosen)
    return config_folder() / "profiles"


def saved_profiles() -> list[Path]:
    paths = profile_folder().glob("[!.]*")
    return sorted((p for p in paths if p.suffix.lower() == _SUFFIX), key=lambda p: _fold(p.stem))


def profile_path(name: str) -> Path:
    """The file that a name or a path stands for. It need not exist."""
    if name.lower().endswith(_SUFFIX):
        return expand_home(name)
    if _SOURCE.fullmatch(name):
        raise UserError(f"{name} looks like a source. Put the profile's name first.")
    if "/" in name or "\\" in name:
        raise UserError(f"{name} is a path, and a profile's path must end in {_SUFFIX}.")
    # Marks, as in Devanagari, are part of a letter.
    allowed = all(unicodedata.category(c)[0] in "LMN" or c in " ._-" for c in name)
    well_formed = 0 < len(name) <= _MAX_NAME_LENGTH and name == name.strip(" .")
    if not (allowed and well_formed) or _WINDOWS_DEVICE.fullmatch(name):
        raise UserError(
            f"{name!r} cannot name a profile on every system. "
            f"Choose another, of up to {_MAX_NAME_LENGTH} letters, digits, spaces and dashes."
        )
    # Ana and ana are one file on Windows and macOS, so they are one profile everywhere.
    same = (path for path in saved_profiles() if _fold(path.stem) == _fold(name))
    return next(same, profile_folder() / f"{name}{_SUFFIX}")


def existing_profile(name: str) -> Path:
    path = profile_path(name)
    if not os.path.exists(path):  # noqa: PTH110 (pathlib's raises on a name that is too long)
        names = [saved.stem for saved in saved_profiles()]
        advice = suggestion(name, names, "Make it with `facewire profile`.")
        raise UserError(f"There is no profile {path}. {advice}")
    return path


def make_folder_for(path: Path) -> None:
    """Only facewire's own folder is made: any other that is missing is likelier a slip."""
    try:
        if path.parent == profile_folder():
            path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
