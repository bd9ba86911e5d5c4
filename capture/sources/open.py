"""Turns what the user typed into a source. Each kind's libraries load only when it is used."""

import math
import os
from pathlib import Path

from facewire.assets.meshes.formats import MESH_ADVICE, MESH_SUFFIXES, OTHER_MESH_SUFFIXES
from facewire.capture.sources.kinds import camera_number, is_pattern, matches, source_kind
from facewire.capture.sources.source import Source
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.core.suffixes import IMAGE_SUFFIXES, RAW_PHOTO_SUFFIXES, TAKE_SUFFIXES


def open_source(spec: str, *, size: tuple[int, int] = (640, 480), fps: float = 30) -> Source:
    """Open a camera (number or name), video, photo, folder, glob pattern or stream URL.

    `size` (width, height) and `fps` are asked of a camera. `fps` also times a set of images.
    """
    if not spec.strip():
        raise UserError("The source is empty. Give a camera number, a file, a folder or a URL.")
    if not (math.isfinite(fps) and fps > 0):
        raise UserError(f"The frame rate must be above 0, not {fps:g}.")
    if min(size) <= 0:
        raise UserError(f"The frame size must be like 640x480, not {size[0]}x{size[1]}.")
    kind = source_kind(spec)
    if kind == "stream":
        from facewire.capture.sources.stream import open_stream

        return open_stream(spec.strip())
    if kind == "missing" and is_pattern(spec):
        raise UserError(f"No file matches {spec}. Check the pattern.")
    if kind == "missing" and not _names_a_camera(spec):
        raise UserError(f"{spec}: there is no such file or folder. Check the path.")
    if kind in ("camera", "missing"):
        number = camera_number(spec)
        return _open_camera(spec if number is None else number, size, fps)
    if os.path.exists(path := expand_home(spec)):  # noqa: PTH110 (pathlib's raises on a pattern)
        return _open_path(path, fps)
    from facewire.capture.sources.images import open_images

    return open_images(matches(spec), name=spec, fps=fps)


def _names_a_camera(spec: str) -> bool:
    from facewire.capture.sources.camera import list_cameras

    return any(spec.casefold() in camera.name.casefold() for camera in list_cameras())


def _open_camera(wanted: int | str, size: tuple[int, int], fps: float) -> Source:
    from facewire.capture.sources.camera import open_camera

    return open_camera(wanted, size=size, fps=fps)


def _open_path(path: Path, fps: float) -> Source:
    from facewire.capture.sources.images import open_images, open_photo

    try:
        if path.is_dir():
            return open_images(list(path.iterdir()), name=str(path), fps=fps)
        if path.is_file() and path.stat().st_size == 0:
            raise UserError(f"{path} is empty. Copy or record it again.")
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check that you may read it.") from None
    suffix = path.suffix.lower()
    if suffix in IMAGE_SUFFIXES:
        return open_photo(path)
    if suffix in RAW_PHOTO_SUFFIXES:  # FFmpeg would give a thumbnail, or the sensor's mosaic
        raise UserError(f"{path} is a camera's raw file. Export it as JPEG.")
    if suffix in MESH_SUFFIXES:
        raise UserError(f"{path} is a mesh. Fit it with `facewire register`.")
    if suffix in OTHER_MESH_SUFFIXES:
        raise UserError(f"{path} is a 3D format that facewire does not read. {MESH_ADVICE}")
    if suffix in TAKE_SUFFIXES:
        raise UserError(f"{path} is a take, which this command cannot use. Give a camera or video.")
    from facewire.capture.sources.video import open_video

    return open_video(path)
