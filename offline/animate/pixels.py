"""Photos at their own depth and with their own channels. No other metadata is carried over."""

import io
import struct
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import PIL.Image
from numpy.typing import NDArray

from facewire.assets.pictures import open_picture
from facewire.core.arrays import Floats, Image
from facewire.core.errors import UserError
from facewire.offline.animate.metadata import (
    NOTICE,
    TOOL,
    XMP,
    marked_jpeg,
    marked_png,
    png_chunk,
)

Pixels = NDArray[Any]  # (H, W, C) of uint8 or uint16: grey, grey and alpha, RGB or RGBA

_ORIENTATION, _BITS, _SOFTWARE, _DESCRIPTION = 274, 258, 305, 270
# By EXIF orientation: whether to swap the axes, and then the steps along rows and columns.
_UPRIGHT = {2: (0, 1, -1), 3: (0, -1, -1), 4: (0, -1, 1), 5: (1, 1, 1), 6: (1, 1, -1)}
_UPRIGHT |= {7: (1, -1, -1), 8: (1, -1, 1)}
_LONGEST_SIDE = 32_000  # pixels; OpenCV's remap takes sides below 32,767
_WEBP_SIDE = 16_383  # pixels; the format's own limit


@dataclass(frozen=True, slots=True, eq=False)
class Photo:
    pixels: Pixels  # upright
    profile: bytes | None = None  # ICC


def read_photo(path: Path) -> Photo:
    data = _bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a large size, or of damaged metadata
            with open_picture(io.BytesIO(data)) as stored:
                return _decoded(stored, data, path)
    except (PIL.Image.DecompressionBombError, MemoryError):
        raise UserError(f"{path} has too many pixels. Scale it down.") from None
    except UserError:
        raise
    except Exception:  # Pillow's decoders raise errors of every kind
        raise UserError(
            f"{path} is damaged, or is neither a photo nor a scan. Export it as JPEG or PNG."
        ) from None


def _bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise UserError(f"{path} is not a file. Name one photo or scan.")
        if path.stat().st_size > 1 << 31:
            raise UserError(f"{path} is over 2 GB, too large for a photo. Scale it down.")
        return path.read_bytes()
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}. Check that you may read it.") from None


def _decoded(stored: PIL.Image.Image, data: bytes, path: Path) -> Photo:
    if max(stored.size) > _LONGEST_SIDE:
        raise UserError(f"{path} is over {_LONGEST_SIDE:,} pixels long. Scale it down.")
    profile = stored.info.get("icc_profile") if stored.mode not in ("CMYK", "LAB") else None
    tiff = stored.format == "TIFF"
    bits = stored.getexif().get(_BITS, 8) if tiff else data[24] if stored.format == "PNG" else 8
    grey = stored.mode[0] in "1IF" or stored.mode in ("L", "LA")
    if np.max(bits) == 16 and stored.mode in ("RGB", "RGBA"):  # Pillow would drop 8 bits
        deep = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
        pixels = deep[..., [2, 1, 0, 3][: len(stored.mode)]]
        if not tiff and data[25] == 4:  # grey and alpha
            pixels = pixels[..., [0, 3]]
    elif stored.mode[0] in "IF":
        values = np.nan_to_num(np.array(stored))
        unit = 65535 if stored.mode == "F" and values.max() <= 1 else 1
        pixels = (values * unit).clip(0, 65535).astype(np.uint16)
    else:
        mode = ("L" if grey else "RGB") + "A" * stored.has_transparency_data
        pixels = np.array(stored if stored.mode == mode else stored.convert(mode))
    pixels = pixels.reshape(*pixels.shape[:2], -1)
    # Both libraries have already turned a TIFF.
    turn = None if tiff else stored.getexif().get(_ORIENTATION)
    swap, down, across = _UPRIGHT.get(turn if isinstance(turn, int) else 1, (0, 1, 1))
    pixels = (pixels.swapaxes(0, 1) if swap else pixels)[::down, ::across]
    return Photo(np.ascontiguousarray(pixels), profile if isinstance(profile, bytes) else None)


def white_of(pixels: Pixels) -> int:
    """Machine-vision cameras store 10 or 12 bits in 16."""
    peak = 255 if pixels.dtype == np.uint8 else int(colour_of(pixels).max())
    return next(top for top in (255, 1023, 4095, 65535) if peak <= top)


def colour_of(pixels: Pixels) -> Pixels:
    return pixels[..., : 1 if pixels.shape[2] < 3 else 3]


def to_floats(pixels: Pixels, white: int) -> Floats:
    colours = colour_of(pixels).astype(np.float32) / np.float32(white)
    return colours if colours.shape[2] == 3 else colours.repeat(3, axis=2)


def to_bytes(pixels: Pixels) -> Image:
    if pixels.dtype == np.uint8:
        return pixels
    scales = np.float32(255) / np.full(pixels.shape[2], 65535, np.float32)
    scales[: colour_of(pixels).shape[2]] = 255 / white_of(pixels)
    return np.asarray(np.rint(pixels * scales), np.uint8)


def flattened(pixels: Pixels, backdrop: int = 255) -> Image:
    """8-bit RGB, over a plain backdrop where it is transparent."""
    pixels = to_bytes(pixels)
    colours = colour_of(pixels)
    if pixels.shape[2] in (2, 4):
        alpha = pixels[..., -1:].astype(np.uint16)
        colours = ((colours * alpha + backdrop * (255 - alpha) + 127) // 255).astype(np.uint8)
    return np.ascontiguousarray(colours if colours.shape[2] == 3 else colours.repeat(3, axis=2))


def shrunk(pixels: Pixels, longest: int) -> Pixels:
    if (scale := longest / max(pixels.shape[:2])) >= 1:
        return pixels
    size = [max(round(side * scale), 1) for side in pixels.shape[1::-1]]
    return cv2.resize(pixels, size, interpolation=cv2.INTER_AREA).reshape(*size[::-1], -1)


def write_photo(path: Path, photo: Photo) -> None:
    """Marked as synthetic. JPEG and WebP hold 8 bits, and JPEG no transparency."""
    suffix, pixels = path.suffix.lower(), photo.pixels
    grey = pixels.shape[2] < 3
    if suffix == ".png":
        data = marked_png(_png(pixels), photo.profile)
    elif suffix in (".tif", ".tiff"):
        data = _tiff(pixels, photo.profile)
    elif suffix == ".webp":
        if max(pixels.shape[:2]) > _WEBP_SIDE:
            raise UserError("The picture would be too large for WebP. Name it .png or .jpg.")
        profile = None if grey else photo.profile
        data = _by_pillow(to_bytes(pixels), "WEBP", profile, xmp=XMP, method=2)
    else:
        plain = flattened(pixels)[..., : 1 if grey else 3]
        data = marked_jpeg(_by_pillow(plain, "JPEG", photo.profile, subsampling=0))
    path.write_bytes(data)


def _by_pillow(pixels: Image, kind: str, profile: bytes | None, **options: Any) -> bytes:
    file, exif = io.BytesIO(), PIL.Image.Exif()
    exif[_SOFTWARE], exif[_DESCRIPTION] = TOOL, NOTICE
    picture = PIL.Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    picture.save(file, kind, quality=95, icc_profile=profile, exif=exif.tobytes(), **options)
    return file.getvalue()


def _png(pixels: Pixels) -> bytes:
    """Neither Pillow nor OpenCV writes every pairing of channels and depth."""
    height, width, channels = pixels.shape
    rows = pixels.astype(pixels.dtype.newbyteorder(">")).view(np.uint8).reshape(height, -1)
    filtered = np.full((height, rows.shape[1] + 1), 2, np.uint8)  # each row less the one above
    filtered[:, 1:] = rows
    filtered[1:, 1:] -= rows[:-1]
    kind = (0, 4, 2, 6)[channels - 1]
    header = struct.pack(">IIBBBBB", width, height, 8 * pixels.itemsize, kind, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(filtered.data, 3), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(png_chunk, chunks))


def _tiff(pixels: Pixels, profile: bytes | None) -> bytes:
    """Baseline TIFF in one strip. Pillow cannot write 16-bit colour, nor OpenCV metadata."""
    height, width, channels = pixels.shape
    strip = pixels.astype(pixels.dtype.newbyteorder("<")).tobytes()
    strip += bytes(len(strip) % 2)
    shorts = {_BITS: [8 * pixels.itemsize] * channels, 259: [1], 262: [1 + (channels > 2)]}
    shorts |= {277: [channels]} | ({338: [2]} if channels % 2 == 0 else {})
    longs = {256: width, 257: height, 273: 8, 278: height, 279: pixels.nbytes}
    tags = {tag: (3, len(v), struct.pack(f"<{len(v)}H", *v)) for tag, v in shorts.items()}
    tags |= {tag: (4, 1, struct.pack("<I", value)) for tag, value in longs.items()}
    texts = {_DESCRIPTION: (2, NOTICE.encode() + b"\0"), 700: (1, XMP), 34675: (7, profile)}
    tags |= {tag: (kind, len(value), value) for tag, (kind, value) in texts.items() if value}
    entries, values = b"", b""
    for tag, (kind, count, value) in sorted(tags.items()):
        place = struct.pack("<I", 8 + len(strip) + len(values))
        entries += struct.pack("<HHI4s", tag, kind, count, value if len(value) <= 4 else place)
        values += value + bytes(len(value) % 2) if len(value) > 4 else b""
    header = b"II*\0" + struct.pack("<I", 8 + len(strip) + len(values))
    return b"".join([header, strip, values, struct.pack("<H", len(tags)), entries, bytes(4)])
