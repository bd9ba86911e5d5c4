"""What the window remembers from one run to the next."""

from contextlib import suppress
from pathlib import Path

import msgspec

from facewire.core.errors import UserError
from facewire.core.files import state_folder, whole_file


class Preferences(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    show_face: bool = False  # streamers capture this window


def load_preferences() -> Preferences:
    try:
        return msgspec.json.decode(_path().read_bytes(), type=Preferences)
    except (OSError, msgspec.DecodeError):
        return Preferences()


def save_preferences(preferences: Preferences) -> None:
    """The defaults are no file at all, so that even a full disk can go back to them."""
    with suppress(OSError, UserError):
        if preferences == Preferences():
            _path().unlink()
            return
        _path().parent.mkdir(0o700, parents=True, exist_ok=True)
        with whole_file(_path()) as scratch:
            scratch.write_bytes(msgspec.json.encode(preferences))


def _path() -> Path:
    return state_folder() / "window.json"
