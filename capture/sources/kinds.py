"""What a SOURCE is, as far as that can be told without opening it. This loads no library."""

import glob
import os
import re
from pathlib import Path
from typing import Literal

from facewire.capture.sources.urls import is_url
from facewire.core.paths import expand_home
from facewire.core.suffixes import IMAGE_SUFFIXES, MCAP_SUFFIX, TABLE_SUFFIXES

Kind = Literal["camera", "stream", "images", "photo", "take", "table", "video", "missing"]

_FILE_LIKE = re.compile(r"[/\\]|\.[A-Za-z0-9]?[A-Za-z][A-Za-z0-9]{1,3}$")
_VIDEO_DEVICE = re.compile(r"/dev/video(\d+)")


def source_kind(spec: str) -> Kind:
    """What is "missing" looks like a path, though a camera may have such a name."""
    if is_url(spec):
        return "stream"
    if camera_number(spec) is not None:
        return "camera"
    # Unlike Path's, these functions accept characters that Windows bans.
    if os.path.isdir(path := expand_home(spec)):  # noqa: PTH112
        return "images"
    if os.path.exists(path):  # noqa: PTH110
        suffix = path.suffix.lower()
        if suffix in IMAGE_SUFFIXES:
            return "photo"
        return "take" if suffix == MCAP_SUFFIX else "table" if suffix in TABLE_SUFFIXES else "video"
    if matches(spec):
        return "images"
    return "missing" if is_pattern(spec) or _FILE_LIKE.search(spec) else "camera"


def camera_number(spec: str) -> int | None:
    """A file or folder wins over a camera, unless its name is one digit."""
    exists = os.path.exists(path := expand_home(spec))  # noqa: PTH110
    if device := exists and _VIDEO_DEVICE.fullmatch(os.path.realpath(path)):
        return int(device[1])
    return int(spec) if spec.isdecimal() and (len(spec) == 1 or not exists) else None


def is_pattern(spec: str) -> bool:
    """For certain: brackets are also found in cameras' names."""
    return any(wildcard in spec for wildcard in "*?") and "[" not in spec


def matches(spec: str) -> list[Path]:
    if not any(wildcard in spec for wildcard in "*?["):
        return []
    # Path.glob takes no absolute patterns.
    return [Path(match) for match in glob.glob(str(expand_home(spec)), recursive=True)]  # noqa: PTH207
