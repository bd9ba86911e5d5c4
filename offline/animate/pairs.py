"""Pairs each expressive photo with the same person's neutral one."""

import logging
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from facewire.core.errors import UserError
from facewire.core.paths import ending_in, report_skipped
from facewire.core.suffixes import IMAGE_SUFFIXES
from facewire.offline.datasets.labels import NEUTRAL, Label, is_expression, make_label, still_label
from facewire.offline.datasets.manifest import existing_path, open_manifest

_MAX_PHOTOS = 100_000  # bounds the time spent on a folder that was named by mistake
_ANY_NAME = re.compile(r"(?:(.+)[\s._-]+)?([^\W\d_]+)[\s._-]*\d{0,3}")

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class PhotoPair:
    person: str
    expression: str
    neutral: Path
    expressive: Path


def find_pairs(source: Path) -> list[PhotoPair]:
    """From a CSV manifest, or from the names in a folder."""
    photos = _by_name(source) if source.is_dir() else _by_manifest(source)
    if len(photos) > _MAX_PHOTOS:
        raise UserError(f"{source} has over {_MAX_PHOTOS:,} photos. Use fewer.")
    photos.sort(key=lambda photo: (photo[0].person, photo[0].expression, photo[1]))
    resting = {label.person: path for label, path in photos[::-1] if label.expression == NEUTRAL}
    pairs = [
        PhotoPair(label.person, label.expression, resting[label.person], path)
        for label, path in photos
        if label.expression != NEUTRAL and label.person in resting
    ]
    if not pairs:
        raise UserError(
            f"{source} has nobody with both a neutral and an expressive photo. Name them like "
            "anna_neutral.jpg and anna_happy.jpg, or list them under file, person and expression."
        )
    if alone := sorted({label.person for label, _ in photos} - set(resting)):
        _log.warning("Left out, for want of a neutral photo: %.200s.", ", ".join(alone))
    return pairs


def _by_name(folder: Path) -> list[tuple[Label, Path]]:
    photos, files = [], []
    for path in folder.rglob("*"):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        files += [path] if path.is_file() and not hidden else []
    for path in ending_in(files, IMAGE_SUFFIXES):
        parent, stem = path.absolute().parent.name, unicodedata.normalize("NFC", path.stem)
        label = still_label([parent], stem)
        if label is None and path.parent != folder and is_expression(parent):
            label = make_label(stem, parent)
        if label is None and (found := _ANY_NAME.fullmatch(stem)):
            label = make_label(found[1] or parent, found[2])
        if label:
            photos.append((label, path))
    report_skipped(folder, set(files) - {path for _, path in photos})
    return photos


def _by_manifest(path: Path) -> list[tuple[Label, Path]]:
    if path.suffix.lower() in IMAGE_SUFFIXES:
        raise UserError(f"{path} is one photo. To learn, name a folder of them or a CSV manifest.")
    table, columns = open_manifest(path)
    photos = []
    for line, cells in table.rows():
        file, person, expression = (cells[columns[n]] for n in ("file", "person", "expression"))
        if not (file and person and expression):
            raise UserError(f"{path}, line {line}, lacks a file, a person or an expression.")
        photos.append(
            (
                make_label(person, expression),
                existing_path(f"{path}, line {line}", path.parent, file),
            )
        )
    return photos
