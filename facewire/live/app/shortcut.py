"""Makes the shortcuts that start facewire without a console: on the desktop, and at login."""

import os
import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from platformdirs import user_config_path, user_data_path, user_desktop_path

from facewire.core.errors import UserError
from facewire.core.looks import ICON

_APP, _CONTROL = "facewire", "facewire-control"
# The values come through the environment, so that no path needs quoting for PowerShell.
_POWERSHELL = (
    "$s = (New-Object -ComObject WScript.Shell).CreateShortcut($env:FW_LINK); "
    "$s.TargetPath = $env:FW_PROGRAM; $s.Arguments = $env:FW_ARGUMENTS; "
    "$s.IconLocation = $env:FW_ICON; $s.Save()"
)


def make_shortcut(
    arguments: list[str], folder: Path | None = None, platform: str = sys.platform
) -> Path:
    """For the app, in `folder` or else on the desktop. It replaces an earlier one."""
    maker = {"win32": _windows, "darwin": _macos}.get(platform, _freedesktop)
    command = [_launcher("facewire-app"), *arguments]
    with _explained():
        if folder is None and maker is _freedesktop:  # GNOME shows no desktop, only its menu
            _freedesktop(command, user_data_path() / "applications", _APP)
        return maker(command, folder or user_desktop_path(), _APP)


def starts_at_login() -> bool:
    return _login_entry(sys.platform).exists()


def start_at_login(arguments: list[str] | None, platform: str = sys.platform) -> Path:
    """Start `facewire control` with these arguments at each login, or with None no longer."""
    entry = _login_entry(platform)
    with _explained():
        if arguments is None:
            entry.unlink(missing_ok=True)
            return entry
        command = [_launcher("facewire-control"), *arguments]
        if platform != "darwin":
            return (_windows if platform == "win32" else _freedesktop)(
                command, entry.parent, _CONTROL
            )
        bundle = _macos(command, user_data_path(_APP), _CONTROL)
        agent = {"Label": entry.stem, "ProgramArguments": ["/usr/bin/open", str(bundle)]}
        entry.parent.mkdir(parents=True, exist_ok=True)
        entry.write_bytes(plistlib.dumps(agent | {"RunAtLoad": True}))
        return entry


def _login_entry(platform: str) -> Path:
    if platform == "darwin":
        return Path.home() / "Library/LaunchAgents" / f"local.{_CONTROL}.plist"
    if platform == "win32":
        programs = user_config_path(roaming=True) / "Microsoft/Windows/Start Menu/Programs"
        return programs / "Startup" / f"{_CONTROL}.lnk"
    return user_config_path() / "autostart" / f"{_CONTROL}.desktop"


def _launcher(name: str) -> str:
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    if not found:
        raise UserError(f"{name} is not installed. Install facewire again.")
    return os.path.abspath(found)  # noqa: PTH100 (it must not follow links)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OSError, subprocess.SubprocessError) as error:
        cause = getattr(error, "strerror", None) or "PowerShell failed"
        raise UserError(f"Cannot make the shortcut: {cause}.") from error


def _freedesktop(command: list[str], folder: Path, name: str) -> Path:
    def quoted(word: str) -> str:
        # The desktop entry's own escapes come on top of the quoting of its Exec key.
        escaped = re.sub(r'["`$\\]', r"\\\g<0>", word).replace("\\", "\\\\").replace("%", "%%")
        return f'"{escaped}"'.replace("\n", "\\n")

    lines = (
        *("[Desktop Entry]", "Type=Application", f"Name={name}"),
        "Comment=Your face moves an avatar or the pointer",
        f"Exec={' '.join(map(quoted, command))}",
        *(f"Icon={ICON}", "Terminal=false", "Categories=AudioVideo;"),
    )
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{name}.desktop"
    _write_script(path, "\n".join(lines))
    return path


def _macos(command: list[str], folder: Path, name: str) -> Path:
    """A bundle, since macOS gives the camera only to an app that says why it wants it."""
    bundle = folder / f"{name}.app"
    script, icon = bundle / "Contents/MacOS" / name, bundle / "Contents/Resources/icon.icns"
    for each in (script, icon):
        each.parent.mkdir(parents=True, exist_ok=True)
    _write_script(script, f"#!/bin/sh\n{shlex.join(command)}")
    Image.open(ICON).save(icon)
    described = {
        "CFBundleName": name,
        "CFBundleIdentifier": f"local.{name}",
        "CFBundleExecutable": name,
        "CFBundleIconFile": icon.name,
        "CFBundlePackageType": "APPL",
        "NSCameraUsageDescription": "facewire follows your face to move an avatar or the pointer.",
        "NSHighResolutionCapable": True,
    }
    (bundle / "Contents/Info.plist").write_bytes(plistlib.dumps(described))
    return bundle


def _windows(command: list[str], folder: Path, name: str) -> Path:
    link, icon = folder / f"{name}.lnk", user_data_path(_APP, appauthor=False) / "icon.ico"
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
        env=os.environ | {key: str(value) for key, value in values.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
        timeout=30,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    return link


def _write_script(path: Path, text: str) -> None:
    path.touch()
    path.chmod(0o700)  # first, since a camera's URL may hold its password
    path.write_bytes(os.fsencode(f"{text}\n"))
