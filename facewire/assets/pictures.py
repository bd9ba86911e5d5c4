"""Opens pictures with Pillow, in the formats of phones and cameras too."""

import warnings
from pathlib import Path
from typing import IO, TYPE_CHECKING

if TYPE_CHECKING:
    import PIL.Image

# What Pillow's decoders raise. Those of HEIF and AVIF add the last two.
DAMAGED_PICTURE = (OSError, SyntaxError, ValueError, EOFError, RuntimeError)


def open_picture(
    file: Path | IO[bytes], formats: tuple[str, ...] | None = None
) -> "PIL.Image.Image":
    """The content settles the format, not the suffix."""
    import pi_heif
    import PIL.Image

    pi_heif.register_heif_opener(thumbnails=False, depth_images=False, aux_images=False)
    with warnings.catch_warnings():  # at half its limit, which a phone's photo can pass
        warnings.simplefilter("ignore", PIL.Image.DecompressionBombWarning)
        return PIL.Image.open(file, formats=formats)
