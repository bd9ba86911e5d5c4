"""What differs between desktops: whether they take synthetic input, and where their screens are."""

import ctypes
import os
import sys
from collections.abc import Mapping
from contextlib import closing
from typing import Any

from facewire.control.pointer import ScreenRect
from facewire.core.errors import UserError
from facewire.core.extras import import_extra

_UNICODE_KEYSYMS = 0x01000000


def import_backend(module: str) -> Any:
    """Import pynput, or a library that comes with it."""
    return import_extra(module, "control", "Pressing keys and moving the pointer")


def check_desktop(platform: str = sys.platform, environ: Mapping[str, str] = os.environ) -> None:
    """Refuse where input would go nowhere."""
    if platform == "darwin":
        if not _trusted_by_macos():
            raise UserError(
                "macOS blocks synthetic input from this program.\nAllow your terminal in System "
                "Settings > Privacy & Security, under Accessibility and under Input Monitoring, "
                "and restart it."
            )
    elif platform != "win32" and not environ.get("DISPLAY"):
        raise UserError(
            "There is no desktop to control: DISPLAY is not set. "
            "Run this on the desktop, or add --dry-run."
        )


def is_wayland(platform: str, environ: Mapping[str, str]) -> bool:
    named = environ.get("WAYLAND_DISPLAY") or environ.get("XDG_SESSION_TYPE") == "wayland"
    return platform not in ("win32", "darwin") and bool(named)


def keysym_of(character: str) -> int:
    return ord(character) + _UNICODE_KEYSYMS * (ord(character) > 0xFF)


def _trusted_by_macos() -> bool:
    return bool(import_backend("HIServices").AXIsProcessTrusted())


def screens() -> list[ScreenRect]:
    """In the pointer's own coordinates, the main one first."""
    finders = {"win32": _windows_screens, "darwin": _macos_screens}
    return finders.get(sys.platform, _x11_screens)()


def _windows_screens() -> list[ScreenRect]:
    user32 = getattr(ctypes, "windll").user32  # noqa: B009 (type checkers elsewhere lack it)
    user32.SetProcessDPIAware()  # or a scaled screen rounds the pointer to coarser steps
    metric = user32.GetSystemMetrics
    return [ScreenRect(0, 0, metric(0), metric(1)), ScreenRect(*map(metric, (76, 77, 78, 79)))]


def _macos_screens() -> list[ScreenRect]:
    quartz = import_backend("Quartz")
    _, displays, _ = quartz.CGGetActiveDisplayList(16, None, None)
    found = map(quartz.CGDisplayBounds, (quartz.CGMainDisplayID(), *displays))
    return [
        ScreenRect(*map(int, (b.origin.x, b.origin.y, b.size.width, b.size.height))) for b in found
    ]


def _x11_screens() -> list[ScreenRect]:
    with closing(open_x11()) as display:
        screen = display.screen()
        whole = ScreenRect(0, 0, screen.width_in_pixels, screen.height_in_pixels)
        if not hasattr(screen.root, "xrandr_get_monitors"):
            return [whole]
        monitors = sorted(screen.root.xrandr_get_monitors().monitors, key=lambda m: not m.primary)
        return [
            *(ScreenRect(m.x, m.y, m.width_in_pixels, m.height_in_pixels) for m in monitors),
            whole,
        ]


def open_x11() -> Any:
    display, errors = import_backend("Xlib.display"), import_backend("Xlib.error")
    try:
        return display.Display()
    except (errors.DisplayError, errors.XauthError, OSError) as error:
        raise UserError(
            f"Cannot open the display {os.environ.get('DISPLAY')}. "
            "Run this on the desktop, or add --dry-run."
        ) from error
