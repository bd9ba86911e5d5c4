"""Whether a window can open. This loads nothing, so the command line can ask first."""

import os
import sys

from facewire.core.errors import UserError


class NoWindowError(UserError):
    """No window could be opened, though drawing without one may still work."""

    @classmethod
    def because(cls, cause: str) -> "NoWindowError":
        return cls(
            f"Cannot open a window: {cause}.\n"
            "Add --video OUT.mp4 to write a video instead, or --headless to run without one."
        )


def has_screen() -> bool:
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
