"""The folder that `register` writes for one recording. docs/register.md describes its files."""

import csv
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import msgspec
import numpy as np
import PIL.Image

from facewire.capture.sources.images import read_image
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError, check_format
from facewire.core.text import encodable, read_text
from facewire.engine.model.archive import read_arrays
from facewire.offline.output_folder import OutputFolder
from facewire.offline.register.layout import MANIFEST, RECORDING
from facewire.offline.register.result import Registration
from facewire.takes.tables import read_table_take
from facewire.takes.track_table import COLUMNS, csv_row
from facewire.wire.messages import FaceState

FORMAT = "facewire-registration"
VERSION = 1
_MAX_MANIFEST_BYTES = 64 << 20  # room for a failure in every frame of many hours
_JPEG_QUALITY = 92  # keeps the skin's grain; higher costs much more room
_STORED = np.dtype("<f4")


class About(msgspec.Struct, frozen=True, kw_only=True):
    """The manifest."""

    format: str = FORMAT
    version: int = VERSION
    name: str
    kind: str = "video"  # or "take", "stereo", "photos", "scans"
    fps: float = 30.0
    fingerprint: str = ""  # of the inputs and the options, to tell whether they have changed
    # The writer fills in the rest.
    to_scale: bool = False
    frames: int = 0
    registered: int = 0
    error_mm: float | None = None
    facts: dict[str, str] = {}
    failures: dict[int, str] = {}


@dataclass(frozen=True, kw_only=True, eq=False)
class Registered:
    """One recording, in the head frame and in metres. Frames have the numbers of track.csv."""

    folder: Path
    name: str
    kind: str
    fps: float
    to_scale: bool
    neutral: Floats  # (V, 3)
    triangles: Ints  # (F, 3)
    uv: Floats  # (F, 3, 2) for each triangle's corners, v up as in OBJ
    frames: Ints  # (N,) those that have a mesh, in order
    errors: Floats  # (T,) each frame's mean distance from the data; NaN without one
    _start: int  # of the numbers in displacements.npy

    @cached_property
    def states(self) -> list[FaceState]:
        """One for every frame of the source. Its fit is None where the frame failed."""
        return read_table_take(self.folder / "track.csv")[0]

    def displacement(self, frame: int) -> Floats:
        """(V, 3) from the neutral face. Raises KeyError for a frame that is not in `frames`."""
        row = int(np.searchsorted(self.frames, frame))
        if row == len(self.frames) or self.frames[row] != frame:
            raise KeyError(frame)
        with _explained(self.folder / "displacements.npy") as path, path.open("rb") as file:
            field = read_row(file, self._start, row, len(self.neutral))
            if not np.isfinite(field).all():
                raise ValueError("it holds values that are not numbers")
        return field

    def vertices(self, frame: int) -> Floats:
        return self.neutral + self.displacement(frame)

    def texture(self, frame: int) -> Image | None:
        """None where the source had no pictures."""
        return _picture(self.folder / texture_name(frame))

    def neutral_texture(self) -> Image | None:
        return _picture(self.folder / "neutral.jpg")


def is_registered(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def find_registered(root: Path) -> list[Path]:
    """`root` if it holds one recording, and every such folder below it."""
    found = []
    for parent, folders, files in os.walk(root):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent)] if MANIFEST in files else []
    return found


def read_about(folder: Path) -> About:
    path = folder / MANIFEST
    if not path.is_file():
        raise UserError(f"{folder} has no {MANIFEST}. Name a folder made by `facewire register`.")
    try:
        fields = msgspec.json.decode(read_text(path, "a manifest", _MAX_MANIFEST_BYTES), type=dict)
        check_format(path, (fields.get("format"), fields.get("version")), FORMAT, VERSION)
        about = msgspec.convert(fields, About, str_keys=True)
        if not 0 < about.fps < math.inf:
            raise ValueError("its frame rate is not above 0")
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise _damaged(path, error) from error
    return about


def read_registered(folder: Path) -> Registered:
    about = read_about(folder)
    with _explained(folder / "head.npz") as path:
        arrays = read_arrays(path)
        neutral, triangles, uv, frames, errors = (
            arrays[name] for name in ("neutral", "triangles", "uv", "frames", "errors")
        )
        if not (
            "".join(a.dtype.kind for a in (neutral, triangles, uv, frames, errors)) == "fifif"
            and neutral.shape[1:] == triangles.shape[1:] == (3,)
            and uv.shape == (len(triangles), 3, 2)
            and frames.ndim == errors.ndim == 1
            and np.isfinite(neutral).all()
            and np.isfinite(uv).all()
            and 0 <= triangles.min() <= triangles.max() < len(neutral)
            and (np.diff(frames, prepend=-1, append=len(errors)) > 0).all()
        ):
            raise ValueError("its arrays do not fit one another")
    header = _header(len(frames), len(neutral))
    with _explained(folder / "displacements.npy") as path, path.open("rb") as file:
        size = len(header) + len(frames) * neutral.size * _STORED.itemsize
        if file.read(len(header)) != header or file.seek(0, os.SEEK_END) != size:
            raise ValueError("it is cut short, or belongs to another recording")
    return Registered(
        folder=folder,
        name=about.name,
        kind=about.kind,
        fps=about.fps,
        to_scale=about.to_scale,
        neutral=neutral,
        triangles=triangles,
        uv=uv,
        frames=frames,
        errors=errors,
        _start=len(header),
    )


class FolderWriter:
    """Takes the frames in order. Any other file that is put in `folder` is published with them."""

    def __init__(self, folder: Path, neutral: Floats, fields: BinaryIO) -> None:
        self.folder = folder
        self.frames: list[int] = []
        self.facts: dict[str, str] = {}
        self._neutral, self._fields = neutral, fields
        self._start = fields.write(_header(0, len(neutral)))

    def add(self, frame: int, vertices: Floats, texture: Image | None = None) -> None:
        self._fields.seek(0, os.SEEK_END)
        self._fields.write((vertices - self._neutral).astype(_STORED).tobytes())
        self.frames.append(frame)
        if texture is not None:
            save_texture(self.folder / texture_name(frame), texture)

    def displacement(self, row: int) -> Floats:
        """Of the frame `frames[row]`."""
        return read_row(self._fields, self._start, row, len(self._neutral))


@contextmanager
def write_registered(
    out: OutputFolder, about: About, registration: Registration, uv: Floats
) -> Iterator[FolderWriter]:
    """The folder appears if the block succeeds. Of `registration`, `surfaces` is not used."""
    neutral, errors = registration.neutral, registration.errors
    with RECORDING.publishing(out) as scratch:
        with (scratch / "displacements.npy").open("w+b") as fields:
            writer = FolderWriter(scratch, neutral, fields)
            yield writer
            fields.seek(0)
            fields.write(_header(len(writer.frames), len(neutral)))
        np.savez(
            scratch / "head.npz",
            neutral=neutral.astype(_STORED),
            triangles=registration.triangles.astype("<i4"),
            uv=uv.astype(_STORED),
            frames=np.array(writer.frames, "<i4"),
            errors=errors.astype(_STORED),
        )
        _write_track(scratch / "track.csv", registration.states, errors)
        known = errors[np.isfinite(errors)]
        about = msgspec.structs.replace(
            about,
            name=encodable(about.name),
            fps=float(about.fps),
            to_scale=bool(registration.to_scale),
            frames=len(registration.states),
            registered=len(writer.frames),
            error_mm=round(1000 * float(known.mean()), 3) if len(known) else None,
            facts={k: encodable(v) for k, v in {**registration.facts, **writer.facts}.items()},
            failures={int(frame): encodable(why) for frame, why in registration.failures.items()},
        )
        (scratch / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(about)) + b"\n")


def texture_name(frame: int) -> str:
    return f"textures/{frame:06d}.jpg"


def save_texture(path: Path, texture: Image) -> None:
    path.parent.mkdir(exist_ok=True)
    PIL.Image.fromarray(texture).save(path, "jpeg", quality=_JPEG_QUALITY)


def read_row(file: BinaryIO, start: int, row: int, vertices: int) -> Floats:
    """(V, 3). It is read, not mapped, so that a long recording never counts as memory."""
    size = vertices * 3 * _STORED.itemsize
    file.seek(start + row * size)
    return np.frombuffer(file.read(size), _STORED).reshape(vertices, 3)


def _header(frames: int, vertices: int) -> bytes:
    """NPY 1.0. It is always 128 bytes long, so the count can be put in afterwards."""
    text = f"{{'descr': '<f4', 'fortran_order': False, 'shape': ({frames}, {vertices}, 3), }}"
    return b"\x93NUMPY\x01\x00\x76\x00" + text.ljust(117).encode() + b"\n"


def _write_track(path: Path, states: Sequence[FaceState], errors: Floats) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*COLUMNS, "error_mm"])
        for state, error in zip(states, errors.tolist(), strict=True):
            known = state.fit and math.isfinite(error)
            table.writerow([*csv_row(state), f"{1000 * error:.3f}" if known else ""])


def _picture(path: Path) -> Image | None:
    return read_image(path) if path.is_file() else None


@contextmanager
def _explained(path: Path) -> Iterator[Path]:
    try:
        yield path
    except OSError as error:
        raise _damaged(path, error.strerror or error) from error
    except (KeyError, ValueError, EOFError, MemoryError, RuntimeError) as error:
        raise _damaged(path, error) from error


def _damaged(path: Path, cause: object) -> UserError:
    return UserError(f"Cannot read {path}: {cause!s:.200}. Register the recording again.")
