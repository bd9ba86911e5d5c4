"""The TOML files of Anipose and Caliscope, which FreeMoCap and Pose2Sim share.

Each camera has a table with its camera_from_world pose. Of more cameras, the first two are read.
"""

import re
from pathlib import Path
from typing import Any

from facewire.calibration.formats.document import Document, by_plain_key, numbers
from facewire.calibration.formats.stored import (
    BadCalibrationError,
    Stored,
    StoredCamera,
    checked_camera,
    checked_rotation,
    checked_size,
)
from facewire.core.geometry import Rigid
from facewire.core.toml import parse_toml

_TABLE = re.compile(r"(?m)^[ \t]*\[[\w. \"'-]+\][ \t]*(#.*)?\n\s*(#.*\n\s*)*[\w\"-]+[ \t]*=")


def is_camera_group(text: str) -> bool:
    return _TABLE.search(text) is not None


def read_camera_group(path: Path, text: str) -> Stored:
    document = parse_toml(path, text, "size = [640, 480]", version=1).unwrap()
    nested = by_plain_key(document).get("cameras")  # Caliscope's
    tables = (nested if isinstance(nested, dict) else document).items()
    entries = {
        name: entry
        for name, table in tables
        if isinstance(table, dict) and "matrix" in (entry := by_plain_key(table))
        if entry.get("ignore") is not True
    }
    if not entries:
        raise BadCalibrationError("it has no table with a camera's matrix. Export it again.")
    names = list(entries)[:2]
    poses = [_pose(name, entries[name]) for name in names]
    pose = poses[1] @ poses[0].inverse() if len(poses) == 2 and poses[0] and poses[1] else None
    # The unit is that of the board's squares, so the face tells it.
    return Stored(
        cameras=tuple(_camera(name, entries[name]) for name in names), second_from_first=pose
    )


def _camera(name: str, entry: Document) -> StoredCamera:
    size = None
    if "size" in entry:
        size = checked_size(*numbers(f"{name}'s size", _words(entry["size"]), (2,)).tolist())
    return checked_camera(
        numbers(f"{name}'s matrix", _words(entry["matrix"]), (9,)),
        numbers(f"{name}'s distortions", _words(entry.get("distortions"))),
        size,
        fisheye=entry.get("fisheye") is True,
    )


def _pose(name: str, entry: Document) -> Rigid | None:
    """Caliscope writes "null" until the cameras have been placed."""
    if not all(isinstance(entry.get(key), list) for key in ("rotation", "translation")):
        return None
    rotation = numbers(f"{name}'s rotation", _words(entry["rotation"]), (3, 9))
    translation = numbers(f"{name}'s translation", _words(entry["translation"]), (3,))
    return Rigid(checked_rotation(f"{name}'s rotation", rotation), translation)


def _words(value: Any) -> Any:
    """As the other syntaxes give their numbers."""
    return list(map(_words, value)) if isinstance(value, list) else str(value)
