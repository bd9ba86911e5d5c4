"""Sorts image files into cameras, and pairs them by the numbers in their names."""

import glob
import logging
import os
import re
from collections.abc import Sequence
from pathlib import Path

from facewire.calibration.session.job import REPORT_SUFFIX
from facewire.capture.sources.numbering import numbers_in, paired_by_number
from facewire.core.errors import UserError
from facewire.core.paths import expand_home, report_skipped
from facewire.core.suffixes import IMAGE_SUFFIXES

ImageSet = tuple[Path | None, ...]  # one moment's file from each camera

_NUMBER = re.compile(r"(\d+)")
_CAMERA_WORD = re.compile(r"left|right|cam|(?<![a-z])[lr](?![a-z])", re.IGNORECASE)

_log = logging.getLogger(__name__)


def list_stills(sources: Sequence[str]) -> list[ImageSet] | None:
    """None if the sources are not images."""
    listed = [_images(source) for source in sources]
    if len(sources) > 2:
        series = _expanded(sources, listed)
    elif not any(listed):
        return None
    elif not all(listed):
        raise UserError(
            f"{sources[listed.index([])]} gives no images to pair with the other source's. "
            "Give two sets of images, two videos or two cameras."
        )
    elif len(sources) == 1 and all(_CAMERA_WORD.search(path.stem) for path in listed[0]):
        series = _split(listed[0])
    else:
        series = listed
    return _paired(*series) if len(series) == 2 else [(path,) for path in series[0]]


def _images(source: str) -> list[Path]:
    name = str(expand_home(source))
    # Unlike Path's, these functions accept characters that Windows bans.
    pattern = glob.escape(name) if os.path.exists(name) else name  # noqa: PTH110
    if os.path.isdir(name):  # noqa: PTH112
        pattern += "/*"
    paths = set(map(Path, glob.glob(pattern, recursive=True)))  # noqa: PTH207
    images = [p for p in paths if p.suffix.lower() in IMAGE_SUFFIXES and p.is_file()]
    if images:
        report_skipped(source, paths - set(images))
    images = [path for path in images if not path.name.endswith(REPORT_SUFFIX)]
    return sorted(images, key=lambda path: (_words(path), numbers_in(path), path))


def _expanded(sources: Sequence[str], listed: list[list[Path]]) -> list[list[Path]]:
    """Undo a shell's expansion of one pattern or two. On Windows even quoted ones arrive so."""
    for source, images in zip(sources, listed, strict=True):
        stray = os.path.isfile(source) and any(listed)  # noqa: PTH113
        if len(images) != 1 and not stray:
            raise UserError(
                f"There are {len(sources)} sources, and {source} is not an image file. "
                "Give one camera, video or folder, or two for a pair."
            )
    paths = [path for images in listed for path in images]
    report_skipped("the list", set(map(expand_home, sources)) - set(paths))
    series = _split(paths)
    kinds = [_words(path) for path in paths]
    if len(series) == 1 and sum(kinds.count(kind) > 2 for kind in set(kinds)) > 1:
        raise UserError(
            f"The names from {paths[0]} to {paths[-1]} do not show which camera took which. "
            "Put each camera's images in a folder of their own, and give the folders."
        )
    return series


def _split(paths: list[Path]) -> list[list[Path]]:
    """Two series, if the names differ in one word or number and the other numbers recur."""
    counts = min(len(numbers_in(path)) for path in paths)
    for place in (None, *range(counts)):
        groups: dict[object, list[Path]] = {}
        for path in paths:
            key = _words(path), None if place is None else numbers_in(path)[place]
            groups.setdefault(key, []).append(path)
        series = list(groups.values())
        if len(series) == 2 and min(map(len, series)) > 2 and paired_by_number(*series):
            _log.info(
                "Taking the images as a pair: %d like %s, and %d like %s.",
                *(len(series[0]), series[0][0], len(series[1]), series[1][0]),
            )
            return series
    return [paths]


def _paired(first: list[Path], second: list[Path]) -> list[ImageSet]:
    if shots := paired_by_number(first, second):
        if alone := [str(a or b) for a, b in shots if not (a and b)]:
            _log.info("Without a partner: %s%s.", ", ".join(alone[:4]), ", ..." * (len(alone) > 4))
        return shots
    if len(first) != len(second):
        raise UserError(
            f"The {len(first)} images like {first[0]} and the {len(second)} like {second[0]} "
            "cannot be paired. Give both images of each pair the same number."
        )
    _log.info("The images' numbers do not match, so they are paired in order.")
    return list(zip(first, second, strict=True))


def _words(path: Path) -> tuple[Path, str]:
    return path.parent, _NUMBER.sub("#", path.stem.casefold())
