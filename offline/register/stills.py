"""Tells a film's frames from separate photos, and pairs two cameras' images."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import PIL.Image

from facewire.capture.sources.images import open_images, read_image
from facewire.capture.sources.numbering import paired_by_number
from facewire.core.errors import UserError
from facewire.core.paths import natural_order
from facewire.core.text import counted
from facewire.offline.register.names import are_numbered, paired

MIN_FRAMES = 8  # fewer images are photos
_RUNS, _RUN = 3, 5  # of consecutive images that are compared, and the length of each
_SIDE_PX, _CHANGED = 96, 20  # of the thumbnails, and grey levels that no noise reaches in them
_MOVED = 0.004  # share of the picture: less is a blink or a word
_JUMP = 0.6  # in a film, one step changes a half or less of what three or four steps do

_log = logging.getLogger(__name__)


def are_frames(images: Sequence[Path], fewest: int = MIN_FRAMES) -> bool:
    """Whether one image follows from another. Raises UserError if they cannot be opened."""
    images = sorted(images, key=natural_order)
    if len(images) < fewest or not are_numbered(images):
        return False
    with open_images(images, name=str(images[0].parent), fps=30) as source:
        if source.unrelated:
            return False
    starts = np.unique(np.linspace(0, max(len(images) - _RUN, 0), _RUNS).astype(int))
    return 2 * sum(_jumps(images[start : start + _RUN]) for start in starts) <= len(starts)


def _jumps(images: Sequence[Path]) -> bool:
    """Poses before one backdrop look alike, but neighbours no more so than any other two."""
    thumbnails = []
    for path in images:
        with suppress(UserError):  # it is reported when its turn comes
            picture = PIL.Image.fromarray(read_image(path)).convert("L")
            small = picture.resize((_SIDE_PX, _SIDE_PX), PIL.Image.Resampling.BOX)
            thumbnails.append(np.asarray(small, int))
    if len(thumbnails) < 4:
        return False
    near, far = (
        np.median([np.mean(np.abs(a - b) > _CHANGED) for a, b in pairs])
        for pairs in (pairwise(thumbnails), zip(thumbnails, thumbnails[3:], strict=False))
    )
    return bool(near > max(_MOVED, _JUMP * far))


def by_camera(images: Sequence[Path]) -> tuple[list[Path], list[Path]] | None:
    """The first camera's and the second's, if the names of the files or their folders tell."""
    images = sorted(images, key=natural_order)
    folders = sorted({path.parent for path in images})
    if len(folders) == 2 and paired(folders):
        first, second = ([path for path in images if path.parent == own] for own in folders)
        return first, second
    pairs = paired(images)
    if len(folders) > 1 or 4 * len(pairs) <= len(images):  # a few may have lost their partners
        return None
    _report_lone(set(images).difference(*pairs))
    return [one for one, _ in pairs], [other for _, other in pairs]


def partnered(first: Sequence[Path], second: Sequence[Path]) -> list[tuple[Path, Path]]:
    """By the numbers in their names, by whole names, or else in order."""
    first, second = (sorted(each, key=natural_order) for each in (first, second))
    named = {path.stem: path for path in second}
    found = paired_by_number(first, second)
    if not found and len(first) != len(second):
        found = [(path, named.get(path.stem)) for path in first]
    pairs = [(a, b) for a, b in found or zip(first, second, strict=True) if a and b]
    if not pairs:
        raise UserError(
            f"The names in {first[0].parent} and {second[0].parent} do not show which photos "
            "belong together. Give each pair one number."
        )
    _report_lone({*first, *second}.difference(*pairs))
    return pairs


def _report_lone(images: set[Path]) -> None:
    if images:
        count = counted(len(images), "image")
        _log.warning("Left out for want of a partner: %s, such as %s.", count, min(images))
