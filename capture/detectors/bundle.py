"""Where the Face Landmarker bundle is, and whether it is the right one."""

import hashlib
import io
import logging
import os
import threading
import zipfile
from pathlib import Path

from platformdirs import user_cache_path

from facewire.core.errors import UserError
from facewire.core.files import whole_file
from facewire.core.paths import expand_home

URL = (
    "https://storage.googleapis.com/mediapipe-models/face_landmarker/face_landmarker"
    "/float16/1/face_landmarker.task"
)
# The model has learnt how this very network responds, so no other release will do.
SHA256 = "64184e229b263107bc2b804c6625db1341ff2bb731874b0bcc2fe6544e0bc9ff"
SIZE = 3_758_596  # bytes
VARIABLE = "FACEWIRE_LANDMARKER"

_log = logging.getLogger(__name__)
_ONE_DOWNLOAD = threading.Lock()  # each of two cameras may ask


def cached_bundle() -> Path:
    return user_cache_path("facewire", appauthor=False) / "face_landmarker.task"


def default_bundle() -> Path:
    """The file that the environment names, or else the cache's, downloaded if need be."""
    if named := os.environ.get(VARIABLE):
        path = expand_home(named)
        _read(path, f"Set {VARIABLE} to a copy of {URL}, or unset it.")
        return path
    path = cached_bundle()
    with _ONE_DOWNLOAD:
        if os.path.lexists(path):
            _read(path, "Delete it, and facewire will download it again.")
        else:
            _download_to(path)
    return path


def read_network(bundle: Path, name: str) -> bytes:
    content = _read(bundle, f"Download it from {URL}")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read(name)


def _read(path: Path, advice: str) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(SIZE + 1)
    except OSError as error:
        cause = "it is a folder" if os.path.isdir(path) else error.strerror  # noqa: PTH112
        raise UserError(
            f"Cannot read the Face Landmarker bundle {path}: {cause}.\n{advice}"
        ) from error
    if fault := _fault(content):
        raise UserError(f"{path} {fault}.\n{advice}")
    return content


def _fault(content: bytes) -> str | None:
    if hashlib.sha256(content).hexdigest() == SHA256:
        return None
    if not content:
        return "is empty"
    if b"face_detector.tflite" not in content[:256]:  # the archive's first member
        return "is not a Face Landmarker bundle"
    if len(content) < SIZE and not zipfile.is_zipfile(io.BytesIO(content)):
        return f"is cut short, at {len(content):,} of the bundle's {SIZE:,} bytes"
    return "is damaged, or is not the bundle's float16/1 release: its SHA-256 differs"


def _download_to(path: Path) -> None:
    from facewire.capture.detectors.download import DownloadError, download

    advice = f"Try again, or save {URL} yourself and name it with --landmarker or {VARIABLE}."
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UserError(
            f"Cannot make the folder {path.parent}: {error.strerror}.\n{advice}"
        ) from error
    _log.info("Downloading the face detector (%.1f MB), once, from %s to %s", SIZE / 1e6, URL, path)
    try:
        content = download(URL, max_bytes=SIZE)
    except DownloadError as error:
        raise UserError(f"Cannot download the face detector: {error}.\n{advice}") from error
    if fault := _fault(content):
        raise UserError(f"Cannot download the face detector: what arrived {fault}.\n{advice}")
    with whole_file(path) as scratch:
        try:
            scratch.write_bytes(content)
        except OSError as error:
            raise UserError(f"Cannot write {path}: {error.strerror}.\n{advice}") from error
