"""Works out which recordings the INPUTs are, and how they are labelled."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from facewire.capture.sources.images import open_images
from facewire.core.errors import UserError
from facewire.core.paths import ending_in, natural_order, report_skipped
from facewire.core.suffixes import (
    IMAGE_SUFFIXES,
    MCAP_SUFFIX,
    MESH_SUFFIXES,
    SCAN_PART_SUFFIXES,
    TABLE_SUFFIXES,
    VIDEO_SUFFIXES,
)
from facewire.core.text import encodable
from facewire.offline.analyze.job import Given, Item, Kind
from facewire.offline.analyze.layout import STUDY
from facewire.offline.analyze.manifest import Row, read_rows, sort_of_table
from facewire.offline.analyze.names import label_from_path, with_people_above
from facewire.offline.datasets.labels import is_uncropped, still_label
from facewire.offline.listing import files_and_folders, named_by, rig_among
from facewire.offline.register.folder import is_registered
from facewire.offline.register.names import are_numbered, numbered_runs, paired, stem_of

_MIN_FRAMES = 4  # fewer images are photos

_log = logging.getLogger(__name__)


def find_items(inputs: Sequence[str], *, has_rig: bool) -> tuple[list[Item], list[Path]]:
    """The recordings, each once and with a name of its own, and the manifests that were read."""
    search = _Search(has_rig)
    paths, items = list[Path](), list[Item]()
    for text in inputs:
        if not (found := named_by(text, "analyze")):
            problem = f"{text}: there is no such file or folder. Check the path."
            items.append(Item(name=text, kind="video", paths=(), problem=problem))
        paths += found
    files = [path for path in dict.fromkeys(paths) if not path.is_dir()]
    items += search.among(files, typed=True)
    for folder in filter(Path.is_dir, dict.fromkeys(paths)):
        before = len(items), len(search.manifests)
        items += search.below(folder)
        if before == (len(items), len(search.manifests)):
            problem = f"{folder} holds no takes, videos, photos or meshes. Name one that does."
            items.append(Item(name=str(folder), kind="video", paths=(), problem=problem))
        report_skipped(folder, search.skipped)
        search.skipped.clear()
    by_file = {_key(item): item for item in with_people_above(items)}
    for manifest in dict.fromkeys(search.manifests):
        for row in read_rows(manifest):
            for item in search.of_row(row):
                by_file[_key(item)] = _merged(by_file.get(_key(item)), item, row)
    return _named(list(by_file.values())), search.manifests


class _Search:
    def __init__(self, has_rig: bool) -> None:
        self._has_rig = has_rig
        self.manifests: list[Path] = []
        self.skipped: list[Path] = []

    def below(self, folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Item]:
        if (real := folder.resolve()) in above:  # a link back up
            return
        if is_registered(folder):
            yield _item("registered", (folder,), folder)
            return
        try:
            files, folders = files_and_folders(folder)
        except OSError as error:
            yield _failed(folder, f"Cannot read {folder}: {error.strerror}. Check its rights.")
            return
        ours = STUDY.listed(folder)
        files = [path for path in files if path.name not in ours]
        items = list(self.among(files, typed=False))
        if all(item.kind != "images" for item in items):  # a film's source counts them itself
            used = {*self.manifests, *(path for item in items for path in (*item.paths, *item.rig))}
            if any(item.kind == "meshes" for item in items):
                used.update(ending_in(files, SCAN_PART_SUFFIXES))
            self.skipped += [path for path in files if path not in used]
        yield from items
        for inner in (path for path in folders if path.name not in ours):
            yield from self.below(inner, (*above, real))

    def among(self, files: list[Path], *, typed: bool) -> Iterator[Item]:
        """Files that were named one by one, or else those of one folder."""
        videos, meshes = ending_in(files, VIDEO_SUFFIXES), ending_in(files, MESH_SUFFIXES)
        rig = () if typed else rig_among(files)
        if rig or self._has_rig:
            for pair in [videos] if typed and len(videos) == len(files) == 2 else paired(videos):
                both = pair[0].with_name(stem_of(pair)) if stem_of(pair) else pair[0].parent
                yield replace(_item("stereo", tuple(pair), both, is_folder=True), rig=rig)
                files = [path for path in files if path not in pair]
        yield from _of_meshes(sorted(meshes, key=natural_order))
        images = ending_in(files, IMAGE_SUFFIXES)
        if not typed and not meshes and _is_film(images):
            yield _item("images", (images[0].parent,), images[0].parent)
        elif typed or not meshes:  # pictures beside meshes are their textures
            yield from (_item("photo", (path,), path) for path in images)
        for path in files:
            suffix = path.suffix.lower()
            if suffix in TABLE_SUFFIXES or (typed and suffix == ".txt"):
                yield from self._table(path, typed=typed)
            elif suffix == MCAP_SUFFIX:
                yield _item("take", (path,), path)
            elif suffix in (".xlsx", ".xls", ".ods") and typed:
                yield _failed(path, f"{path} is a workbook. Save it as CSV.")
            elif suffix in VIDEO_SUFFIXES or (
                typed and suffix not in MESH_SUFFIXES | IMAGE_SUFFIXES
            ):
                yield _item("video", (path,), path)

    def of_row(self, row: Row) -> list[Item]:
        if not row.paths:
            found = [Item(name=row.text, kind="video", paths=(), problem=row.problem)]
        elif len(row.paths) > 1:
            found = [Item(name=str(row.paths[0].parent), kind="meshes", paths=row.paths)]
        else:
            inner, (path,) = _Search(self._has_rig), row.paths
            found = list(inner.below(path) if path.is_dir() else inner.among([path], typed=True))
            found = found or [_failed(path, f"{row.where}: {path} is no recording. Correct it.")]
        given = (row.given,) if row.given else ()
        return [replace(item, person=row.person, given=given, listed=True) for item in found]

    def _table(self, path: Path, *, typed: bool) -> Iterator[Item]:
        try:
            sort = sort_of_table(path)
            if sort == "manifest" and not typed:
                read_rows(path)
        except UserError as error:
            yield _failed(path, str(error))
            return
        if sort == "manifest":
            self.manifests.append(path)
        elif sort == "take":
            yield _item("take", (path,), path)
        elif typed:
            yield _failed(
                path,
                f"{path} is neither a take, with columns like jawOpen, nor a manifest, with "
                "file, person and expression. Check its header.",
            )
        else:
            _log.warning("%s is left out: it is neither a take nor a manifest.", path)


def _of_meshes(meshes: list[Path]) -> Iterator[Item]:
    cropped = {path.stem[:-4].upper() for path in meshes if not is_uncropped(path.stem)}
    meshes = [p for p in meshes if not (is_uncropped(p.stem) and p.stem[:-4].upper() in cropped)]
    runs = []
    for run in numbered_runs(meshes):  # but 01_happy and 02_happy are two people
        people = {getattr(still_label(["?"], path.stem), "person", None) for path in run}
        runs += [[path] for path in run] if len(people - {None}) > 1 else [run]
    for run in runs:
        folder, stem = run[0].parent, stem_of(run)
        if len(run) == 1:
            yield _item("meshes", tuple(run), run[0])
        elif stem and (len(runs) > 1 or still_label([folder.name], stem)) and stem != folder.name:
            yield _item("meshes", tuple(run), folder / stem, is_folder=True)
        else:
            yield _item("meshes", tuple(run), folder, numbered=stem == folder.name)


def _item(
    kind: Kind,
    paths: tuple[Path, ...],
    place: Path,
    *,
    is_folder: bool = False,
    numbered: bool = False,
) -> Item:
    """`place` is the path that names the recording."""
    label = label_from_path(place, is_folder=is_folder or place.is_dir(), numbered=numbered)
    item = Item(name=str(place), kind=kind, paths=paths)
    return replace(item, person=label.person, given=(Given(label.expression),)) if label else item


def _failed(path: Path, problem: str) -> Item:
    return Item(name=str(path), kind="video", paths=(path,), problem=problem)


def _merged(before: Item | None, item: Item, row: Row) -> Item:
    """A manifest overrules a file's name, and may label several parts of one recording."""
    if before is None or not before.listed:
        return replace(item, rig=before.rig) if before else item
    given = tuple(dict.fromkeys([*before.given, *item.given]))
    if before.person != item.person or len({(g.start, g.end, g.frame) for g in given}) < len(given):
        raise UserError(f"{row.where}, labels {row.text} differently from a row above. Remove one.")
    return replace(before, given=given)


def _key(item: Item) -> str:
    return os.path.realpath(item.paths[0]) if item.paths else item.name


def _named(items: list[Item]) -> list[Item]:
    """By their paths below the folder that they share."""
    wholes = [Path(os.path.abspath(item.name)) for item in items if item.paths]  # noqa: PTH100
    try:
        shared = os.path.commonpath([path.parent for path in wholes])
    except ValueError:  # there are none, or they are on several drives
        shared = None
    taken, named = set[str](), []
    for item in items:
        stem = item.name
        if item.paths and shared:
            stem = Path(os.path.relpath(stem, shared)).as_posix()
        name = stem = encodable(stem)
        number = 1
        while name in taken:
            name = f"{stem} ({(number := number + 1)})"
        taken.add(name)
        named.append(replace(item, name=name))
    return named


def _is_film(images: list[Path]) -> bool:
    if len(images) < _MIN_FRAMES or not are_numbered(images):
        return False
    if len({getattr(still_label(["?"], path.stem), "person", None) for path in images}) > 1:
        return False
    try:
        with open_images(images, name=str(images[0].parent), fps=30) as source:
            return not source.unrelated
    except UserError:  # each is reported when its turn comes
        return False
