"""Chooses the way to the desktop that is there."""

import logging
import os
import sys
from collections.abc import Mapping, Sequence

from facewire.control.desktops.native import NativeDesktop
from facewire.control.desktops.system import check_desktop, is_wayland, screens
from facewire.control.outputs import Desktop
from facewire.control.pointer import ScreenRect
from facewire.core.chords import Chord
from facewire.core.errors import UserError

_USUAL_SCREEN = ScreenRect(0, 0, 1920, 1080)  # Wayland tells its size only to a window
_WAYLAND = (
    "Allow remote control when the desktop asks. Or let your account write to /dev/uinput: put\n"
    'KERNEL=="uinput", TAG+="uaccess" in /etc/udev/rules.d/70-uinput.rules, and restart. '
    'Or log in to an X11 session (often "on Xorg" on the login screen).'
)

_log = logging.getLogger(__name__)


def open_desktop(
    chords: Sequence[Chord], platform: str = sys.platform, environ: Mapping[str, str] = os.environ
) -> Desktop:
    """chords: all that will be pressed, so that a key that is missing is refused at the start."""
    if is_wayland(platform, environ):
        from facewire.control.desktops.portal import PortalDesktop
        from facewire.control.desktops.uinput import UinputDesktop

        found = screens() if environ.get("DISPLAY") else [_USUAL_SCREEN]
        for kind in (UinputDesktop, PortalDesktop):  # the first asks no question
            try:
                return kind(found, chords)
            except OSError as error:
                _log.debug("%s", error)
        if not environ.get("DISPLAY"):
            raise UserError(f"Wayland blocks synthetic input.\n{_WAYLAND}")
        _log.warning("Wayland lets input reach only programs under XWayland.\n%s", _WAYLAND)
    check_desktop(platform, environ)
    return NativeDesktop(chords)
