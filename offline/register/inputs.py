"""Works out which recordings the INPUTs are."""

import glob
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from facewire.assets.meshes.formats import MESH_SUFFIXES, SCAN_PART_SUFFIXES
from facewire.core.errors import UserError
from facewire.core.paths import ending_in, expand_home, natural_order, report_skipped
from facewire.core.suffixes import IMAGE_SUFFIXES, MCAP_SUFFIX, TAKE_SUFFIXES, VIDEO_SUFFIXES
from facewire.offline.listing import files_and_folders, named_by, rig_among
from facewire.offline.register.job import RecordingFiles
from facewire.offline.register.layout import is_output
from facewire.offline.register.names import (
    are_numbered,
    distinct,
    numbered_runs,
    paired,
    shared_start,
    stem_of,
    title_of,
)
from facewire.offline.register.stills import are_frames, by_camera, partnered

_MAX_LOOSE = 20  # each is looked at for every scan of its folder

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class FoundInputs:
    recordings: list[RecordingFiles]
    batch: bool  # each gets a folder of its own, even if there is only one so far


def find_recordings(
    inputs: Sequence[str], out: Path, treat: str, has_rig: bool, one_lens: bool = False
) -> FoundInputs:
    """`treat` is what --as says: "auto", "sequence", "photos", "stereo" or "separate".

    one_lens: the rig holds only one camera, so no names make photos a pair.
    """
    paths = list(dict.fromkeys(path for text in inputs for path in _expand(text)))
    for path in paths:
        if path.is_dir() and out.exists() and path.samefile(out):
            raise UserError(f"--out is the input folder {path}. Choose another, such as one in it.")
    if treat == "stereo" or (treat == "auto" and len(paths) == 2 and _are_views(paths, has_rig)):
        if len(paths) != 2:
            raise UserError(f"--as stereo takes two sources, left and right, not {len(paths)}.")
        return _only(_stereo(paths[0], paths[1], Path(), treat), paths[0])
    if has_rig and not one_lens and treat != "separate":
        if len(paths) == 2 and all(map(_holds_only_images, paths)):
            return _only(_stereo(paths[0], paths[1], Path(), treat), paths[0])
        if ending_in(paths, IMAGE_SUFFIXES) == paths and (cameras := by_camera(paths)):
            return _only(_of_pairs(*cameras, ".", treat, inputs), paths[0])
    if treat in ("sequence", "photos") and not (len(paths) == 1 and paths[0].is_dir()):
        return FoundInputs([_joined(paths, inputs, treat)], batch=False)
    search = _Search(out, treat, has_rig, one_lens)
    files = [path for path in paths if not path.is_dir()]
    recordings = list(search.among(files, inputs))
    for folder in (path for path in paths if path.is_dir()):
        recordings += search.below(folder, Path() if len(paths) == 1 else Path(title_of(folder)))
        report_skipped(folder, search.skipped)
        search.skipped.clear()
    if not recordings:
        raise UserError(
            f"{paths[0]} holds no takes, videos, photos or scans that are not results already.\n"
            "Name a folder that does, or a file itself."
        )
    only, batch = recordings[0], len(recordings) > 1 or treat == "separate"
    if not batch and not files:  # a folder that is the recording, or one that is to collect them
        batch = only.kind in ("video", "take") or only.name != "."
    title = title_of(paths[0])
    named = [replace(each, name=title) if each.name == "." else each for each in recordings]
    return FoundInputs(distinct(named) if batch else named, batch)


def _only(pair: RecordingFiles, first: Path) -> FoundInputs:
    name = title_of(first) if pair.name == "." else pair.name
    return FoundInputs([replace(pair, name=name)], batch=False)


@dataclass(frozen=True, slots=True)
class _Search:
    out: Path
    treat: str
    has_rig: bool
    one_lens: bool
    skipped: list[Path] = field(default_factory=list)

    def among(self, files: list[Path], typed: Sequence[str]) -> Iterator[RecordingFiles]:
        """Files that were named one by one."""
        scans, images = ending_in(files, MESH_SUFFIXES), ending_in(files, IMAGE_SUFFIXES)
        for run in self._runs(scans):
            name = run[0].stem if len(run) == 1 else stem_of(run) or title_of(run[0].parent)
            yield RecordingFiles(name=name, kind="scans", files=tuple(run))
        if self.treat == "separate" or len(images) == 1:
            yield from (RecordingFiles(name=p.stem, kind="photos", files=(p,)) for p in images)
        elif images:
            video = _source_of(images, typed) and _are_frames(images)
            yield _joined(images, typed, "sequence" if video else "photos")
        known = {*scans, *images}
        yield from (_video_or_take(path, Path()) for path in files if path not in known)

    def below(
        self, folder: Path, place: Path, above: tuple[Path, ...] = ()
    ) -> Iterator[RecordingFiles]:
        """`place` is the folder's part of the recordings' names."""
        if (real := folder.resolve()) in above:  # a link back up
            return
        try:
            files, folders = files_and_folders(folder)
        except OSError as error:
            if not above:
                raise UserError(f"Cannot read {folder}: {error.strerror}. Check it.") from error
            _log.warning("%s is left out: %s.", folder, error.strerror)
            return
        rig = rig_among(files)
        found: list[RecordingFiles] = []
        views = []
        if (rig or self.has_rig) and self.treat != "separate":
            views = [*ending_in(files, VIDEO_SUFFIXES), *filter(_holds_only_images, folders)]
        for pair in paired(views):
            found.append(replace(_stereo(pair[0], pair[1], place, self.treat), rig=rig))
            files, folders = ([p for p in some if p not in pair] for some in (files, folders))
        found += [
            _video_or_take(path, place) for path in ending_in(files, VIDEO_SUFFIXES | {MCAP_SUFFIX})
        ]
        scans, images = ending_in(files, MESH_SUFFIXES), ending_in(files, IMAGE_SUFFIXES)
        runs, stems = self._runs(scans), {path.stem for path in scans}
        loose = [p for p in ending_in(files, IMAGE_SUFFIXES | {".mtl"}) if p.stem not in stems]
        for run in runs:
            name = run[0].stem if len(run) == 1 else stem_of(run) or "scans"
            whole = len(runs) == 1 and not found and (len(run) > 1 or not folders)
            name = place.as_posix() if whole else (place / name).as_posix()
            shared = tuple(loose[:_MAX_LOOSE])
            found.append(RecordingFiles(name=name, kind="scans", files=tuple(run), loose=shared))
        if scans:  # pictures beside them are their textures
            folders = [path for path in folders if not _holds_only_images(path)]
        elif self.treat == "separate":
            names = ((place / path.stem).as_posix() for path in images)
            found += [
                RecordingFiles(name=name, kind="photos", files=(path,))
                for name, path in zip(names, images, strict=True)
            ]
        elif (rig or (self.has_rig and not self.one_lens)) and (cameras := by_camera(images)):
            name = (place / "images" if found else place).as_posix()
            found.append(replace(_of_pairs(*cameras, name, self.treat), rig=rig))
        elif images:
            video = self.treat == "sequence" or (self.treat == "auto" and _are_frames(images))
            found.append(
                RecordingFiles(
                    name=(place / "images" if found else place).as_posix(),
                    kind="images" if video else "photos",
                    files=tuple(images),
                    sources=(_as_source(folder),) if video else (),
                )
            )
        if all(each.kind != "images" for each in found):  # a sequence's source counts them itself
            used = {*rig, *(path for each in found for path in (*each.files, *each.partners))}
            used.update(ending_in(files, SCAN_PART_SUFFIXES) if scans else ())
            self.skipped.extend(path for path in files if path not in used)
        yield from found
        for inner in folders:
            if not is_output(inner) and inner.resolve() != self.out.resolve():
                yield from self.below(inner, place / inner.name, (*above, real))

    def _runs(self, scans: list[Path]) -> list[list[Path]]:
        scans = sorted(scans, key=natural_order)
        if self.treat == "sequence":
            return [scans] if scans else []
        return [[path] for path in scans] if self.treat == "separate" else numbered_runs(scans)


def _expand(text: str) -> list[Path]:
    if not (paths := named_by(text, "register")):
        raise UserError(f"{text}: there is no such file or folder. Check the path.")
    return paths


def _are_views(paths: list[Path], has_rig: bool) -> bool:
    if ending_in(paths, MESH_SUFFIXES | set(TAKE_SUFFIXES)):
        return False
    if any(path.is_dir() and not _holds_only_images(path) for path in paths):
        return False
    if not has_rig and not ending_in(paths, IMAGE_SUFFIXES) and not any(p.is_dir() for p in paths):
        raise UserError(
            f"{paths[0]} and {paths[1]} may be a stereo pair or two recordings.\n"
            "Name the pair's calibration with --rig, or add --as separate."
        )
    return has_rig


def _joined(paths: list[Path], typed: Sequence[str], treat: str) -> RecordingFiles:
    """All of `paths` as one recording, in the order given unless they are numbered."""
    name = stem_of(paths) or title_of(paths[0].parent)
    if are_numbered(paths):
        paths = sorted(paths, key=natural_order)  # a shell puts 10 before 2
    if treat == "sequence" and ending_in(paths, MESH_SUFFIXES) == paths:
        return RecordingFiles(name=name, kind="scans", files=tuple(paths))
    if ending_in(paths, IMAGE_SUFFIXES) != paths:
        if treat == "sequence" and len(paths) == 1:
            return _video_or_take(paths[0], Path())
        wanted = "photos" if treat == "photos" else "scans or images, all of one kind"
        raise UserError(f"--as {treat} takes {wanted}. Leave out the others, or leave out --as.")
    if treat == "photos":
        return RecordingFiles(name=name, kind="photos", files=tuple(paths))
    if not (source := _source_of(paths, typed)):
        raise UserError('Give a sequence of images as their folder, or in quotes: "shot_*.png".')
    return RecordingFiles(name=name, kind="images", files=tuple(paths), sources=(source,))


def _source_of(images: list[Path], typed: Sequence[str]) -> str | None:
    """The one SOURCE that stands for just these images, if there is one."""
    folder, head = images[0].parent, shared_start([path.name for path in images])
    pattern = str(Path(glob.escape(str(folder / head.rstrip("0123456789"))) + "*"))
    for candidate in (_as_source(folder), pattern, *(str(expand_home(text)) for text in typed)):
        inside = Path(candidate).is_dir()
        paths = Path(candidate).iterdir() if inside else map(Path, glob.glob(candidate))  # noqa: PTH207
        if {p for p in ending_in(list(paths), IMAGE_SUFFIXES) if p.name[0] != "."} == set(images):
            return candidate
    return None


def _are_frames(images: list[Path]) -> bool:
    try:
        return are_frames(images)
    except UserError:  # it is reported when its turn comes
        return True


def _stereo(left: Path, right: Path, place: Path, treat: str) -> RecordingFiles:
    first, second = (
        [p for p in ending_in(sorted(path.iterdir()), IMAGE_SUFFIXES) if p.name[0] != "."]
        if path.is_dir()
        else [path]
        for path in (left, right)
    )
    shared = re.sub(r"cam(era)?$", "", stem_of([left, right])).rstrip(" ._-")
    name, files = (place / shared).as_posix(), [*first, *second]
    if first and second and ending_in(files, IMAGE_SUFFIXES) == files:
        return _of_pairs(first, second, name, treat)
    sources = _as_source(left), _as_source(right)
    return RecordingFiles(name=name, kind="stereo", files=tuple(files), sources=sources)


def _of_pairs(
    first: list[Path], second: list[Path], name: str, treat: str, typed: Sequence[str] = ()
) -> RecordingFiles:
    """Two cameras' images: a stereo film, or else photos, by the rule for one camera's."""
    if treat == "sequence" or (treat != "photos" and _are_frames(first)):
        left, right = (_source_of(images, typed) for images in (first, second))
        if not (left and right):
            raise UserError("Put each camera's images in a folder of their own, and give those.")
        files = *first, *second
        return RecordingFiles(name=name, kind="stereo", files=files, sources=(left, right))
    files, partners = zip(*partnered(first, second), strict=True)
    return RecordingFiles(name=name, kind="photos", files=files, partners=partners)


def _video_or_take(path: Path, place: Path) -> RecordingFiles:
    kind = "take" if path.suffix.lower() in TAKE_SUFFIXES else "video"
    name = (place / path.stem).as_posix()
    return RecordingFiles(name=name, kind=kind, files=(path,), sources=(_as_source(path),))


def _holds_only_images(folder: Path) -> bool:
    """Images, and no other recording."""
    try:
        inside = [path for path in folder.iterdir() if path.name[0] != "."]
        others = ending_in(inside, MESH_SUFFIXES | VIDEO_SUFFIXES | {MCAP_SUFFIX}) or any(
            map(Path.is_dir, inside)
        )
    except OSError:
        return False
    return bool(ending_in(inside, IMAGE_SUFFIXES)) and not others


def _as_source(path: Path) -> str:
    """A folder called 0 is no camera."""
    return str(path.absolute() if str(path).isdecimal() else path)
