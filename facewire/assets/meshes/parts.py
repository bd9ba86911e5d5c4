"""Parsing, textures and merging for the readers.

These raise ValueError with a cause that users can read.
"""

import io
import logging
import math
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from facewire.assets.limits import TooLargeError as TooLargeError
from facewire.assets.limits import check_counts
from facewire.assets.limits import read_bytes as read_bytes
from facewire.assets.pictures import DAMAGED_PICTURE, open_picture
from facewire.assets.references import beside as beside
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.mesh import Mesh
from facewire.core.text import decode_text, encodable, plain_lines

MAX_TEXTURE_PIXELS = 150_000_000  # 450 MB decoded; Pillow itself stops at 179 million
_KEPT_SIDE = 4096  # pixels; larger textures are scaled down, to bound memory
_PICTURES = ("AVIF", "BMP", "HEIF", "JPEG", "PNG", "PPM", "TGA", "TIFF", "WEBP")

NO_TRIANGLES: Ints = np.zeros((0, 3), int)

_log = logging.getLogger(__name__)


def as_text(data: bytes) -> str:
    """Bytes of a legacy code page are kept as they are, so that names still differ."""
    return plain_lines(decode_text(data, errors="surrogateescape"))


def numbers(text: str) -> Floats:
    """All the numbers in `text`, which white space parts."""
    if not text or text.isspace():
        return np.zeros(0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # NumPy 1 only warns, and stops there
        try:
            return np.fromstring(text, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("it has words where numbers belong") from None


def ragged(lines: Sequence[str]) -> tuple[Floats, Ints, Ints]:
    """All the numbers of the lines, and where each line's start and end."""
    values = numbers(" inf ".join([*lines, ""]))  # a marker shows where each line ends
    ends = np.flatnonzero(values == np.inf)
    if len(ends) != len(lines):
        raise ValueError("it has infinite numbers")
    return values, np.r_[0, ends + 1][:-1], ends


def table(lines: Sequence[str], least: int) -> Floats:
    """(lines, columns) with the columns that every line has."""
    values, starts, ends = ragged(lines)
    width = int((ends - starts).min()) if len(lines) else least
    if width < least:
        raise ValueError(f"a line has fewer than {least} numbers")
    rows: Floats = values[starts[:, None] + np.arange(width)]
    return rows


def whole(values: Floats | Ints) -> Ints:
    if not (np.abs(values) < 2**31).all() or (values != np.floor(values)).any():
        raise ValueError("an index is not a whole number")
    return values.astype(int)


def fans(sizes: Ints) -> Ints:
    """(F, 3) positions in a run of polygons' corners, for polygons of these `sizes`."""
    counts = np.maximum(sizes - 2, 0)
    check_counts(triangles=int(counts.sum()))
    first = np.repeat(np.cumsum(sizes) - sizes, counts)
    step = np.arange(len(first)) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.stack([first, first + step + 1, first + step + 2], axis=1)


def check_indices(indices: Ints, count: int) -> None:
    if indices.size and (indices.min() < 0 or indices.max() >= count):
        raise ValueError("a face uses a point that is not in the file")


def as_colours(values: Floats) -> Image:
    """From 0 to 1 or from 0 to 255."""
    values = np.nan_to_num(values).clip(0, 255)
    return np.asarray(np.rint(values * (255 if values.max(initial=0) <= 1 else 1)), np.uint8)


def find_texture(path: Path, reference: str | None, among: int = 1) -> Image | None:
    """The picture that is named, or else one with the mesh's own name.

    It is made small enough to share an atlas `among` so many.
    """
    names = [path.stem + suffix for suffix in (".jpg", ".png", ".bmp", ".jpeg")]
    for name in [reference, *names] if reference else names:
        if found := beside(path, name):
            return decode_texture(read_bytes(found), str(found), among)
    if reference:
        check_name(reference)
        _log.warning("The texture %.200s is not in the folder of %s.", reference.strip(), path)
    return None


def check_name(reference: str) -> None:
    """Refuses the name of a file that was not found, if its encoding is the cause."""
    if reference != encodable(reference):
        raise ValueError("it names a file in a legacy code page, where UTF-8 is needed")


def decode_texture(data: bytes, name: str, among: int = 1) -> Image | None:
    import PIL.Image

    side = _KEPT_SIDE // math.ceil(math.sqrt(among))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            with open_picture(io.BytesIO(data), _PICTURES) as picture:
                if math.prod(picture.size) > MAX_TEXTURE_PIXELS:
                    raise PIL.Image.DecompressionBombError
                picture.thumbnail((side, side))
                return np.array(picture.convert("RGB"))
    except PIL.Image.DecompressionBombError:
        _log.warning("The texture %s has too many pixels, and is left out.", name)
    except DAMAGED_PICTURE:
        _log.warning("The texture %s is damaged, and is left out.", name)
    return None


def atlas(textures: Sequence[Image | None], uv: Floats, which: Ints) -> tuple[Image | None, Floats]:
    """One picture for all, and `uv` (F, 3, 2) moved into it. `which` (F,) indexes `textures`."""
    import PIL.Image

    distinct = {id(texture): texture for texture in textures}
    sides = [max(texture.shape) for texture in distinct.values() if texture is not None]
    if len(distinct) == 1 or not sides:
        return textures[0], uv
    across = math.ceil(math.sqrt(len(distinct)))
    side = min(max(sides), _KEPT_SIDE // across)
    sheet = PIL.Image.new("RGB", (across * side,) * 2, (160, 160, 160))
    cells = {key: (place % across, place // across) for place, key in enumerate(distinct)}
    for key, texture in distinct.items():
        if texture is not None:
            column, row = cells[key]
            tile = PIL.Image.fromarray(texture).resize((side, side))
            sheet.paste(tile, (column * side, (across - 1 - row) * side))
    offsets = np.array([cells[id(texture)] for texture in textures])[which, None]
    within = (uv - np.floor(uv.mean(axis=1, keepdims=True))).clip(0, 1)
    return np.array(sheet), (within + offsets) / across


def joined(parts: Sequence[Mesh]) -> Mesh:
    if not parts:
        raise ValueError("it holds no mesh")
    if len(parts) == 1:
        return parts[0]
    starts = np.cumsum([0, *(len(part.vertices) for part in parts)])
    sizes = [len(part.triangles) for part in parts]
    check_counts(int(starts[-1]), sum(sizes))
    texture, uv, colours = None, None, None
    if any(part.uv is not None for part in parts):
        each = [np.zeros((len(p.triangles), 3, 2)) if p.uv is None else p.uv for p in parts]
        which = np.repeat(np.arange(len(parts)), sizes)
        texture, uv = atlas([part.texture for part in parts], np.concatenate(each), which)
    if len(painted := [part.colours for part in parts if part.colours is not None]) == len(parts):
        colours = np.concatenate(painted)
    triangles = [part.triangles + start for part, start in zip(parts, starts, strict=False)]
    vertices = np.concatenate([part.vertices for part in parts])
    return Mesh(vertices, np.concatenate(triangles), uv, texture, colours)
