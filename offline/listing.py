"""The files that an offline command was given: by name, by pattern, or in a folder."""

import glob
import os
import re
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.paths import expand_home, natural_order

_RIGS = ("rig.yml", "rig.yaml")


def named_by(text: str, command: str) -> list[Path]:
    """The file or folder, or what the pattern matches. Windows' shells expand no patterns."""
    path = expand_home(text)
    if text.strip() and (os.path.isfile(path) or os.path.isdir(path)):  # noqa: PTH112, PTH113
        return [path]
    if matches := glob.glob(str(path), recursive=True) if re.search(r"[*?\[]", text) else []:  # noqa: PTH207
        return sorted(map(Path, matches), key=natural_order)
    if text.isdecimal() or "://" in text or (text.strip() and os.path.exists(path)):  # noqa: PTH110
        raise UserError(
            f"{command} works on files, not on a camera, a stream or a pipe.\n"
            "Record first, with: facewire run SOURCE --record TAKE.mcap"
        )
    return []


def files_and_folders(folder: Path) -> tuple[list[Path], list[Path]]:
    """Those that are not hidden, in natural order. Raises OSError if `folder` cannot be read."""
    entries = sorted(folder.iterdir(), key=natural_order)
    entries = [path for path in entries if path.name[0] != "." and path.name != "__MACOSX"]
    # A broken link is kept, to be reported. A pipe would never end. These tests never raise.
    files = [p for p in entries if os.path.isfile(p) or not os.path.exists(p)]  # noqa: PTH110, PTH113
    return files, list(filter(os.path.isdir, entries))


def rig_among(files: list[Path]) -> tuple[Path, ...]:
    """The calibration that makes the videos of a folder stereo pairs, or nothing."""
    return tuple(path for path in files if path.name.lower() in _RIGS)[:1]
