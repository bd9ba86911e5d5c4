"""What files' names say: their order, which belong together, and what to call the results."""

import os
import re
import unicodedata
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from facewire.offline.register.job import RecordingFiles
from facewire.offline.register.layout import is_reserved

_SIDES = re.compile(r"left|right|(?<![a-z])[lr](?![a-z])|(?<=cam)[ _-]?\d|(?<=camera)[ _-]?\d")
_BU_3DFE = re.compile(r"[fm]\d{4}_[a-z]{2}\d\d[a-z]{2}_.*")  # numbered, but by strength


def paired(views: list[Path]) -> list[list[Path]]:
    """Those whose names differ only as left and right, l and r, or cam0 and cam1 do."""
    alike = defaultdict(list)
    for path in views:
        name = path.name.casefold()
        if last := [*_SIDES.finditer(name)][-1:]:
            alike[name[: last[0].start()], name[last[0].end() :]].append(path)
    return [pair for pair in alike.values() if len(pair) == 2]


def distinct(recordings: list[RecordingFiles]) -> list[RecordingFiles]:
    """With names that differ on every file system, and that no result file has."""

    def key(name: str) -> str:
        return unicodedata.normalize("NFC", name).casefold()

    counts = Counter(key(each.name) for each in recordings)
    taken, result = set[str](), []
    for each in recordings:
        stem = each.name + each.files[0].suffix.replace(".", "-") * (counts[key(each.name)] > 1)
        parts = (part.rstrip(" .") or "_" for part in stem.split("/"))
        name = stem = "/".join(part + "_" * is_reserved(part) for part in parts)
        number = 1
        while key(name) in taken:
            name = f"{stem}-{(number := number + 1)}"
        taken.add(key(name))
        result.append(replace(each, name=name))
    return result


def stem_of(paths: list[Path]) -> str:
    """What their names start with, without the frame number."""
    shared = shared_start([path.stem for path in paths])
    return (shared.rstrip("0123456789") if len(paths) > 1 else shared).rstrip(" ._-")


def title_of(path: Path) -> str:
    whole = Path(os.path.abspath(path))  # noqa: PTH100 (a link keeps its own name)
    return (whole if whole.is_dir() else whole.parent).name or "recording"


def numbered_runs(scans: list[Path]) -> list[list[Path]]:
    """Scans whose names differ in one number are a sequence. Any other stands alone."""
    alike, runs = defaultdict(list), list[list[Path]]()
    for path in scans:
        alone = _BU_3DFE.fullmatch(path.name.lower())
        pattern = _pattern(path)
        alike[path if alone else path.parent / pattern].append(path)
    for paths in alike.values():
        numbers = [re.findall(r"\d+", path.stem) for path in paths]
        varied = [i for i, column in enumerate(zip(*numbers, strict=True)) if len({*column}) > 1]
        by_rest = defaultdict(list)  # the last number that varies is the frame's
        for path, own in zip(paths, numbers, strict=True):
            by_rest[tuple(own[i] for i in varied[:-1])].append(path)
        runs += by_rest.values()
    return runs


def are_numbered(paths: list[Path]) -> bool:
    return len({path.parent / _pattern(path) for path in paths}) == 1


def shared_start(names: list[str]) -> str:
    alike = takewhile(lambda letters: len({*letters}) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in alike)


def _pattern(path: Path) -> str:
    return re.sub(r"\d+", "0", path.name.casefold())
