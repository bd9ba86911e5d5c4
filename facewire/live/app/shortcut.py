"""Makes a desktop shortcut that starts the app without a console."""

import os
import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from PIL import Image
from platformdirs import user_data_path, user_desktop_path

from facewire.core.errors import UserError
from facewire.core.looks import ICON

_NAME = "facewire"
# The values come through the environment, so that no path needs quoting for PowerShell.
_POWERSHELL = (
    "$s = (New-Object -ComObject WScript.Shell).CreateShortcut($env:FW_LINK); "
    "$s.TargetPath = $env:FW_PROGRAM; $s.Arguments = $env:FW_ARGUMENTS; "
    "$s.IconLocation = $env:FW_ICON; $s.Save()"
)


def make_shortcut(
    arguments: list[str], folder: Path | None = None, platform: str = sys.platform
) -> Path:
    """In `folder`, or else on the desktop. Returns the shortcut, which replaces an earlier one."""
    maker = {"win32": _windows, "darwin": _macos}.get(platform, _freedesktop)
    launcher = Path(sysconfig.get_path("scripts"), "facewire-app")
    found = shutil.which(str(launcher)) or shutil.which(launcher.name)
    if not found:
        raise UserError("facewire-app is not installed. Install facewire again.")
    command = [os.path.abspath(found), *arguments]  # noqa: PTH100 (it must not follow links)
    try:
        if folder is None and maker is _freedesktop:  # GNOME shows no desktop, only its menu
            _freedesktop(command, user_data_path() / "applications")
        return maker(command, folder or user_desktop_path())
    except (OSError, subprocess.SubprocessError) as error:
        cause = getattr(error, "strerror", None) or "PowerShell failed"
        raise UserError(f"Cannot make the shortcut: {cause}.") from error


def _freedesktop(command: list[str], folder: Path) -> Path:
    def quoted(word: str) -> str:
        # The desktop entry's own escapes come on top of the quoting of its Exec key.
        escaped = re.sub(r'["`$\\]', r"\\\g<0>", word).replace("\\", "\\\\").replace("%", "%%")
        return f'"{escaped}"'.replace("\n", "\\n")

    lines = (
        *("[Desktop Entry]", "Type=Application", f"Name={_NAME}"),
        "Comment=Drive an avatar with your face",
        f"Exec={' '.join(map(quoted, command))}",
        *(f"Icon={ICON}", "Terminal=false", "Categories=AudioVideo;"),
    )
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{_NAME}.desktop"
    path.write_bytes(os.fsencode("\n".join(lines) + "\n"))
    path.chmod(0o755)
    return path


def _macos(command: list[str], folder: Path) -> Path:
    """A bundle, since macOS gives the camera only to an app that says why it wants it."""
    bundle = folder / f"{_NAME}.app"
    script, icon = bundle / "Contents/MacOS" / _NAME, bundle / "Contents/Resources/icon.icns"
    for each in (script, icon):
        each.parent.mkdir(parents=True, exist_ok=True)
    script.write_bytes(os.fsencode(f"#!/bin/sh\n{shlex.join(command)}\n"))
    script.chmod(0o755)
    Image.open(ICON).save(icon)
    described = {
        "CFBundleName": _NAME,
        "CFBundleIdentifier": "local.facewire.app",
        "CFBundleExecutable": _NAME,
        "CFBundleIconFile": icon.name,
        "CFBundlePackageType": "APPL",
        "NSCameraUsageDescription": "facewire follows your face to move your avatar.",
        "NSHighResolutionCapable": True,
    }
    (bundle / "Contents/Info.plist").write_bytes(plistlib.dumps(described))
    return bundle


def _windows(command: list[str], folder: Path) -> Path:
    link, icon = folder / f"{_NAME}.lnk", user_data_path(_NAME, appauthor=False) / "icon.ico"
    icon.parent.mkdir(parents=True, exist_ok=True)
    Image.open(ICON).save(icon)
    values = {
        "FW_LINK": link,
        "FW_PROGRAM": command[0],
        "FW_ARGUMENTS": subprocess.list2cmdline(command[1:]),
        "FW_ICON": icon,
    }
    subprocess.run(
        ["powershell", "-NoProfile", "-NonInteractive", "-Command", _POWERSHELL],
        env=os.environ | {name: str(value) for name, value in values.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
        timeout=30,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    return link
