"""Photos, alone or as the frames of a sequence."""

import logging
from collections.abc import Generator, Iterable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from facewire.assets.pictures import DAMAGED_PICTURE, open_picture
from facewire.capture.sources.read_ahead import ThreadedSource
from facewire.capture.sources.source import Frame, Source
from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.core.paths import natural_order, report_skipped
from facewire.core.suffixes import IMAGE_SUFFIXES

_BACKDROP = (128, 128, 128, 255)  # mid grey keeps the outline of both dark and light faces
_SAMPLED = 7  # images that are compared, to tell a film from separate photos
_CHANGED, _CUT = 25, 0.12  # grey levels, and the share of the picture that changes so at a cut

_log = logging.getLogger(__name__)


def open_photo(path: Path) -> Source:
    frame = Frame(image=read_image(path), time=0.0, index=0)
    return ThreadedSource((only for only in [frame]), name=str(path), stills=True, frame_count=1)


def open_images(candidates: Iterable[Path], *, name: str, fps: float) -> Source:
    """The images among these files, in natural order and `fps` to the second."""
    candidates = list(candidates)
    paths = sorted(
        filter(_is_image, candidates), key=lambda path: (natural_order(path.with_suffix("")), path)
    )
    if not paths:
        raise UserError(f"{name} holds no images, like JPEG, PNG or HEIC. Name a video alone.")
    report_skipped(name, set(candidates) - set(paths))
    if len(paths) == 1:
        return open_photo(paths[0])
    source = ThreadedSource(_sequence(paths, name, fps), name=name, frame_count=len(paths), fps=fps)
    source.paths = tuple(paths)
    source.unrelated = _are_unrelated(paths[:_SAMPLED])
    return source


def read_image(path: Path) -> Image:
    """The picture as a viewer shows it: upright, in 8-bit RGB."""
    import PIL.Image
    import PIL.ImageOps

    try:
        with open_picture(path) as stored:
            picture = PIL.ImageOps.exif_transpose(stored) or stored
            if picture.mode.startswith(("I", "F")):  # convert() would clip these, not scale them
                picture = PIL.Image.fromarray(_to_8_bits(np.asarray(picture, np.float32)))
            if picture.has_transparency_data:
                backdrop = PIL.Image.new("RGBA", picture.size, _BACKDROP)
                picture = PIL.Image.alpha_composite(backdrop, picture.convert("RGBA"))
            return np.array(picture.convert("RGB"))
    except PIL.Image.DecompressionBombError:
        raise UserError(f"{path} has over 178 megapixels. Scale it down.") from None
    except (PermissionError, FileNotFoundError) as error:
        raise UserError(f"{path}: {error.strerror}. Check that you may read it.") from None
    except DAMAGED_PICTURE:
        raise UserError(f"{path} is damaged or is not an image. Export it again.") from None


def _to_8_bits(grey: np.typing.NDArray[np.float32]) -> Image:
    """Machine-vision cameras store 10 or 12 bits in 16, so scale by the depth in use."""
    grey = np.nan_to_num(grey, posinf=0, neginf=0)
    peak = float(grey.max())
    white = next((top for top in (1, 255, 1023, 4095, 65535) if peak <= top), peak)
    return np.asarray(np.rint(grey * (255 / white)).clip(0, 255), np.uint8)


def _are_unrelated(paths: list[Path]) -> bool:
    """A film's frames look alike, apart from a cut now and then."""
    import PIL.Image

    thumbnails = []
    for path in paths:
        with suppress(UserError):  # the sequence reports it in its turn
            picture = PIL.Image.fromarray(read_image(path))
            thumbnails.append(np.asarray(picture.resize((48, 48), PIL.Image.Resampling.BOX)))
    cuts = [np.mean(np.abs(a.astype(int) - b) > _CHANGED) > _CUT for a, b in pairwise(thumbnails)]
    return bool(cuts) and 3 * sum(cuts) >= len(cuts)


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES and path.name[0] != "." and path.is_file()


def _sequence(paths: list[Path], name: str, fps: float) -> Generator[Frame, None, None]:
    """A damaged image becomes a black frame, so that frame numbers still match the files."""
    shape: tuple[int, ...] | None = None
    for index, path in enumerate(paths):
        try:
            image = read_image(path)
        except UserError as error:
            _log.warning("%s Frame %d is left black.", error, index)
            if shape is None:
                continue
            image = np.zeros(shape, np.uint8)
        if shape is None:  # the size for damaged images at the start is known only now
            for earlier in range(index):
                yield Frame(image=np.zeros_like(image), time=earlier / fps, index=earlier)
        shape = image.shape
        yield Frame(image=image, time=index / fps, index=index)
    if shape is None:
        raise UserError(f"None of the images in {name} can be read. Export them again.")
