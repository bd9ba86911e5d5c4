"""The kinds of video file that are written. This loads no library."""

from pathlib import Path

from facewire.core.errors import UserError

CONTAINERS = {".mp4": "mp4", ".mov": "mov", ".mkv": "matroska", ".webm": "webm"}


def check_video_name(path: Path) -> None:
    if path.suffix.lower() not in CONTAINERS:
        raise UserError(
            f"Cannot write {path}: a video's name must end in .mp4, .mov, .mkv or .webm."
        )
