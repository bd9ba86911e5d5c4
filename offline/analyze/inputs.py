"""Works out which recordings the INPUTs are, and how they are labelled."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from facewire.assets.meshes.formats import MESH_SUFFIXES, SCAN_PART_SUFFIXES
from facewire.core.errors import UserError
from facewire.core.paths import ending_in, natural_order, report_skipped
from facewire.core.suffixes import IMAGE_SUFFIXES, MCAP_SUFFIX, TABLE_SUFFIXES, VIDEO_SUFFIXES
from facewire.core.text import encodable
from facewire.offline.analyze.job import Annotation, Item, Kind
from facewire.offline.analyze.layout import STUDY
from facewire.offline.analyze.manifest import merged, read_rows, table_kind
from facewire.offline.analyze.path_labels import label_from_path, with_people_above
from facewire.offline.datasets.labels import still_label, without_uncropped
from facewire.offline.listing import files_and_folders, named_by, rig_among
from facewire.offline.register.folder import is_registered
from facewire.offline.register.names import numbered_runs, paired, stem_of
from facewire.offline.register.stills import are_frames

_MIN_FRAMES = 4  # fewer images are photos

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Manifest:
    path: Path
    rows: list[Item]


def find_items(inputs: Sequence[str], *, has_rig: bool) -> tuple[list[Item], list[Path]]:
    """The recordings, each once and with a name of its own, and the manifests that were read."""
    paths, found = list[Path](), list[Item | _Manifest]()
    for text in inputs:
        if not (matches := named_by(text, "analyze")):
            problem = f"{text}: there is no such file or folder. Check the path."
            found.append(Item(name=text, kind="video", paths=(), problem=problem))
        paths += matches
    paths = list(dict.fromkeys(paths))
    found += _in_files([path for path in paths if not path.is_dir()], has_rig, typed=True)
    for folder in filter(Path.is_dir, paths):
        contents = list(_in_folder(folder, has_rig))
        report_skipped(folder, [each for each in contents if isinstance(each, Path)])
        problem = f"{folder} holds no takes, videos, photos or meshes. Name one that does."
        empty = Item(name=str(folder), kind="video", paths=(), problem=problem)
        found += [each for each in contents if not isinstance(each, Path)] or [empty]
    items = with_people_above([each for each in found if isinstance(each, Item)])
    manifests = {each.path: each.rows for each in found if isinstance(each, _Manifest)}
    by_file = {_key(item): item for item in items}
    for rows in manifests.values():
        for row in rows:
            for item in _in_row(row, has_rig):
                by_file[_key(item)] = merged(by_file.get(_key(item)), item, row)
    return _with_unique_names(list(by_file.values())), list(manifests)


def _in_folder(
    folder: Path, has_rig: bool, ancestors: tuple[Path, ...] = ()
) -> Iterator[Item | _Manifest | Path]:
    """Everything below a folder. A bare path is a file that is skipped."""
    if (real := folder.resolve()) in ancestors:  # a link back up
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
    found = list(_in_files(files, has_rig, typed=False))
    yield from found
    items = [each for each in found if isinstance(each, Item)]
    if all(item.kind != "images" for item in items):  # an image sequence's source counts them
        used = {each.path for each in found if isinstance(each, _Manifest)}
        used.update(path for item in items for path in (*item.paths, *item.rig))
        if any(item.kind == "meshes" for item in items):
            used.update(ending_in(files, SCAN_PART_SUFFIXES))
        yield from (path for path in files if path not in used)
    for inner in (path for path in folders if path.name not in ours):
        yield from _in_folder(inner, has_rig, (*ancestors, real))


def _in_files(files: list[Path], has_rig: bool, *, typed: bool) -> Iterator[Item | _Manifest]:
    """typed: whether the files were named one by one, or else are those of one folder."""
    videos, meshes = ending_in(files, VIDEO_SUFFIXES), ending_in(files, MESH_SUFFIXES)
    rig = () if typed else rig_among(files)
    if rig or has_rig:
        for pair in [videos] if typed and len(videos) == len(files) == 2 else paired(videos):
            both = pair[0].with_name(stem_of(pair)) if stem_of(pair) else pair[0].parent
            yield replace(_item("stereo", tuple(pair), both, is_folder=True), rig=rig)
            files = [path for path in files if path not in pair]
    yield from _of_meshes(sorted(meshes, key=natural_order))
    images = ending_in(files, IMAGE_SUFFIXES)
    if not typed and not meshes and _is_image_sequence(images):
        yield _item("images", (images[0].parent,), images[0].parent)
    elif typed or not meshes:  # pictures beside meshes are their textures
        yield from (_item("photo", (path,), path) for path in images)
    for path in files:
        suffix = path.suffix.lower()
        if suffix in TABLE_SUFFIXES or (typed and suffix == ".txt"):
            yield from _of_table(path, typed=typed)
        elif suffix == MCAP_SUFFIX:
            yield _item("take", (path,), path)
        elif suffix in (".xlsx", ".xls", ".ods") and typed:
            yield _failed(path, f"{path} is a workbook. Save it as CSV.")
        elif suffix in VIDEO_SUFFIXES or (typed and suffix not in MESH_SUFFIXES | IMAGE_SUFFIXES):
            yield _item("video", (path,), path)


def _in_row(row: Item, has_rig: bool) -> list[Item]:
    """The recordings that a manifest's row names."""
    if not row.paths:
        return [row]
    path = row.paths[0]
    if len(row.paths) > 1:
        return [replace(row, name=str(path.parent))]
    found = _in_folder(path, has_rig) if path.is_dir() else _in_files([path], has_rig, typed=True)
    items = [each for each in found if isinstance(each, Item)]
    return items or [_failed(path, f"{row.manifest_row}: {path} is no recording. Correct it.")]


def _of_table(path: Path, *, typed: bool) -> Iterator[Item | _Manifest]:
    """A mistake in a manifest raises if the user named it, and is one failure otherwise."""
    kind = None
    try:
        kind = table_kind(path)
        rows = read_rows(path) if kind == "manifest" else []
    except UserError as error:
        if kind and typed:
            raise
        yield _failed(path, str(error))
        return
    if kind == "manifest":
        yield _Manifest(path, rows)
    elif kind == "take":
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
    runs = []
    for run in numbered_runs(without_uncropped(meshes)):
        # 01_happy and 02_happy are two people, and no sequence.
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
    return (
        replace(item, person=label.person, annotations=(Annotation(label.expression),))
        if label
        else item
    )


def _failed(path: Path, problem: str) -> Item:
    return Item(name=str(path), kind="video", paths=(path,), problem=problem)


def _key(item: Item) -> str:
    return os.path.realpath(item.paths[0]) if item.paths else item.name


def _with_unique_names(items: list[Item]) -> list[Item]:
    """Names the items by their paths below the folder that they share."""
    absolute = [Path(os.path.abspath(item.name)) for item in items if item.paths]  # noqa: PTH100
    try:
        shared = os.path.commonpath([path.parent for path in absolute])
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


def _is_image_sequence(images: list[Path]) -> bool:
    if len({getattr(still_label(["?"], path.stem), "person", None) for path in images}) > 1:
        return False
    try:
        return are_frames(images, _MIN_FRAMES)
    except UserError:  # each is reported when its turn comes
        return False
