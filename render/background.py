"""What is behind the avatar: the studio, nothing, one colour or a picture."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from facewire.assets.gltf.images import decode_image
from facewire.assets.gltf.limits import MAX_FILE_BYTES, Budget
from facewire.assets.meshes.parts import TooLargeError
from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.core.spelling import plain, suggestion

# The web's `green` is half as bright as a chroma key wants.
KEY_GREEN = (0, 255, 0)
_CHOICES = "Give transparent, a colour such as green or '#00b140', or a picture's path."


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Background:
    """With nothing set, the studio's glow."""

    transparent: bool = False
    colour: tuple[int, int, int] | None = None  # sRGB, from 0 to 255
    picture: Image | None = None  # cropped to fill the frame


STUDIO = Background()


def parse_background(text: str) -> Background:
    """From `transparent`, `studio`, a CSS colour name, `#rrggbb`, `#rgb` or a picture's path."""
    from PIL import ImageColor

    name = plain(text)
    if name in ("transparent", "alpha", "none"):
        return Background(transparent=True)
    if name in ("studio", "default"):
        return STUDIO
    if name == "green":
        return Background(colour=KEY_GREEN)
    path = expand_home(text)
    # A shell drops all from an unquoted #, so people learn to leave it out.
    digits = re.fullmatch(r"(?:#|0x)?([0-9a-f]{6})|#([0-9a-f]{3})", name)
    if digits or name in ImageColor.colormap:
        red, green, blue = ImageColor.getrgb(f"#{digits[1] or digits[2]}" if digits else name)[:3]
        return Background(colour=(red, green, blue))
    try:
        if path.is_file():
            return Background(picture=_read_picture(path))
    except OSError as error:
        raise UserError(f"Cannot read {text[:200]}: {error.strerror}. Check the path.") from error
    if path.suffix or len(path.parts) > 1:
        raise UserError(f"The background {text} is not a file. Check the path.")
    known = ["transparent", "studio", *ImageColor.colormap]
    raise UserError(f"{text!r} is not a background. {suggestion(text, known, _CHOICES)}")


def _read_picture(path: Path) -> Image:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise TooLargeError(f"more than {MAX_FILE_BYTES >> 20} MB")
        rgba = decode_image(path.read_bytes(), Budget().pixels, upright=True)
    except TooLargeError as error:
        raise UserError(f"{path} is too large: it has {error}. Scale it down.") from error
    except ValueError as error:
        raise UserError(f"The background {path} {error}. Save it as a PNG.") from error
    return np.asarray(rgba[..., :3] * rgba[..., 3:].astype(np.uint16) // 255, np.uint8)
