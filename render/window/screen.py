"""Whether a window can open. This loads nothing, so the command line can ask first."""

import importlib.util
import logging
import os
import sys

from facewire.core.errors import UserError
from facewire.core.extras import WINDOW_LIBRARIES, compile_advice

_INSTEAD = "Add --video OUT.mp4 to write a video instead, or --headless to run without one."

_log = logging.getLogger(__name__)


class NoWindowError(UserError):
    """No window could be opened, though drawing without one may still work."""

    @classmethod
    def because(cls, cause: str, advice: str = _INSTEAD) -> "NoWindowError":
        return cls(f"Cannot open a window: {cause}.\n{advice}")


def has_screen() -> bool:
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def missing_window_library() -> str | None:
    """The module's name."""
    return next((name for name in WINDOW_LIBRARIES if not importlib.util.find_spec(name)), None)


def require_window_libraries() -> None:
    if missing := missing_window_library():
        raise NoWindowError.because(f"{missing} is not installed", compile_advice(missing))


def can_open_window() -> bool:
    """For a command that goes on without one. Who has a screen expects one, and is told why not."""
    missing = has_screen() and missing_window_library()
    if missing:
        _log.info("No window opens, since %s is not installed. See `facewire doctor`.", missing)
    return has_screen() and not missing
