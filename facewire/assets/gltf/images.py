"""Decodes the pictures that textures and backgrounds are made of."""

import io
import warnings

import numpy as np
from numpy.typing import NDArray

from facewire.assets.gltf.limits import KEPT_TEXTURE_SIDE, MAX_TEXTURE_SIDE, Allowance
from facewire.assets.limits import TooLargeError
from facewire.assets.pictures import DAMAGED_PICTURE, open_picture

_FORMATS = ("PNG", "JPEG", "WEBP", "BMP", "GIF", "TIFF", "AVIF", "HEIF")


def decode_image(encoded: bytes, pixels: Allowance, *, upright: bool = False) -> NDArray[np.uint8]:
    """RGBA (height, width, 4), top row first. `upright` obeys a photo's orientation tag."""
    from PIL import Image, ImageOps

    too_large = TooLargeError(
        f"a picture over {MAX_TEXTURE_SIDE} pixels long, or over 170 million pixels in all"
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            image: Image.Image = open_picture(io.BytesIO(encoded), _FORMATS)
            if max(image.size) > MAX_TEXTURE_SIDE:
                raise too_large
            pixels.spend(image.width * image.height)
            if upright:
                image = ImageOps.exif_transpose(image) or image
            if image.mode.startswith("I"):  # Pillow would clip 16-bit grey, not scale it
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            image = image.convert("RGBA")
    except Image.DecompressionBombError as error:
        raise too_large from error
    except DAMAGED_PICTURE as error:
        raise ValueError("is not an intact PNG, JPEG or WebP") from error
    if (factor := -(-max(image.size) // KEPT_TEXTURE_SIDE)) > 1:
        # Band by band, or the colour under clear texels would be lost to opaque materials.
        image = Image.merge("RGBA", [band.reduce(factor) for band in image.split()])
    return np.asarray(image, np.uint8)
