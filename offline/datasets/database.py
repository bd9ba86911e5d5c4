"""A database in memory: labelled faces of one topology, in the head frame and in metres."""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.core.progress import frame_progress
from facewire.core.suffixes import MESH_SUFFIXES
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets import reading
from facewire.offline.datasets.labels import NEUTRAL, Label
from facewire.offline.datasets.listing import Entry, list_folder
from facewire.offline.datasets.manifest import read_manifest
from facewire.offline.datasets.placing import Placed, place_faces

_OTHER_UNIT = 1.7  # no two faces differ so much in size, and inches are 2.54 centimetres
_TEXTURE_SIDES, _MANY_TEXTURES = (256, 128), 800


@dataclass(slots=True, eq=False)
class Take:
    """One recording's faces, as indices into the database's."""

    label: Label
    name: str
    rows: list[int] = field(default_factory=list)  # one, or a sequence's
    rest: int | None = None  # what a sequence starts from


@dataclass(frozen=True, slots=True, eq=False)
class Database:
    name: str
    faces: Floats  # (N, V, 3)
    triangles: Ints  # (F, 3)
    takes: list[Take]
    placed: Placed
    textures: Image | None  # (n, H, W, 3), as in `Dynamic.texture`, for the faces that have one
    uv: Floats | None
    notes: list[str]

    def by_person(self) -> dict[str, list[Take]]:
        return _by_person(self.takes)


@dataclass(frozen=True, slots=True, kw_only=True)
class Source:
    path: Path  # a folder or a manifest
    frames: int | None = None
    raw: bool = False
    metres_per_unit: float | None = None


def say(text: str) -> None:
    print(text, file=sys.stderr)


def list_recordings(path: Path) -> list[Entry]:
    if path.is_dir():
        return list_folder(path)
    if not path.exists():
        raise UserError(f"There is no {path}. Name a folder of meshes, or a CSV manifest.")
    if path.suffix.lower() in MESH_SUFFIXES:
        raise UserError(f"{path} is one mesh. Name a folder of them, or a CSV manifest.")
    return read_manifest(path)


def load_database(
    source: Source, recordings: Sequence[Entry], base: FaceModel, *, textures: bool = False
) -> Database:
    """`base` is the model whose head frame, actions and landmarks the faces are related to."""
    recordings, frames = reading.thinned(recordings, source.frames)
    notes: list[str] = []
    failures: list[str] = []  # these name files, and so people, and are not stored in a model
    total = None if any(one.registered for one in recordings) else _count(recordings)
    raw = source.raw or reading.are_raw(recordings)
    if source.metres_per_unit and (raw or all(one.registered for one in recordings)):
        raise UserError(
            "--unit is for meshes that are used as they are, not registered. Leave it out."
        )
    if raw:
        say(
            "These are raw scans, so each is registered first. `facewire register` keeps that work."
        )
        notes.append("The scans were registered to the built-in head.")
        scans = reading.register_raw(recordings, base, failures.append)
    else:
        scans = reading.read_scans(recordings, frames, textures)
    side = _TEXTURE_SIDES[(total or frames * len(recordings)) > _MANY_TEXTURES]
    pile = _Pile(recordings, side if textures else 0)
    with frame_progress("Registering" if raw else "Reading", total) as progress:
        for done, scan in enumerate(scans, 1):
            reading.check_size(scan.name, len(scan.mesh.vertices), total or done)
            pile.add(scan)
            progress(done)
    if len(pile.faces) < 2:
        cause = failures[-1] if failures else "Add more."
        raise UserError(f"{source.path} has fewer than two usable faces. {cause}")
    if failures:
        say("\n".join(failures))
        notes.append(f"{(total or 0) - len(pile.faces)} scans could not be registered.")
    triangles, takes = pile.common_triangles(), [take for take in pile.takes.values() if take.rows]
    faces = pile.stacked()
    references = np.arange(len(faces))
    for own in _by_person(takes).values():
        rows = [row for take in own for row in (*take.rows, take.rest) if row is not None]
        references[rows] = (resting_rows(own) or rows)[0]
    name = pile.names[references[0]]
    placed = place_faces(faces, triangles, references.tolist(), base, name, source.metres_per_unit)
    people = len(_by_person(takes))
    summary = f"{len(faces):,} faces of {people:,} {'people' if people > 1 else 'person'}"
    notes.insert(0, f"{summary}, with {faces.shape[1]:,} vertices. {placed.unit}")
    if all(one.guessed for one in recordings):
        notes.append("The names gave no labels, so each recording counts as another person.")
    pictures, uv = pile.appearance()
    name = source.path.resolve().name
    return Database(name, faces, triangles, takes, placed, pictures, uv, notes)


def resting_rows(takes: Iterable[Take]) -> list[int]:
    """One person's neutral scans, or else the faces that their sequences start from."""
    takes = list(takes)
    posed = [row for take in takes if take.label.expression == NEUTRAL for row in take.rows]
    return posed or [take.rest for take in takes if take.rest is not None]


def _by_person(takes: Iterable[Take]) -> dict[str, list[Take]]:
    people = defaultdict(list)
    for take in takes:
        people[take.label.person].append(take)
    return dict(people)


def _count(recordings: Iterable[Entry]) -> int:
    return sum(len(one.paths) for one in recordings)


class _Pile:
    """Gathers scans, and keeps of each only what training needs."""

    def __init__(self, recordings: Sequence[Entry], texture_side: int) -> None:
        self._recordings, self._side = recordings, texture_side
        self.takes: dict[int, Take] = {}
        self.names: list[str] = []
        self.faces: list[Floats] = []
        self._topologies: list[tuple[int, int, bytes]] = []
        self._triangles: dict[tuple[int, int, bytes], Ints] = {}
        self._colours: list[Image] = []
        self._textures: list[Image] = []
        self._uv: Floats | None = None
        self._one_map = True

    def add(self, scan: reading.Scan) -> None:
        mesh, row, recording = scan.mesh, len(self.faces), self._recordings[scan.recording]
        take = self.takes.setdefault(scan.recording, Take(recording.label, scan.name))
        if scan.rest or (take.rest is None and len(recording.paths) > 1):
            take.rest = row
        take.rows += [] if scan.rest else [row]
        self.names.append(scan.name)
        self.faces.append(mesh.vertices.astype(np.float32))
        self._topologies.append(reading.topology(mesh))
        self._triangles.setdefault(self._topologies[-1], mesh.triangles)
        if self._side and (colours := reading.vertex_colours(mesh)) is not None:
            self._colours.append(colours[None])
            self._uv = mesh.uv if self._uv is None else self._uv
            if mesh.texture is None or mesh.uv is None or self._uv is None:
                self._one_map = False
            elif self._uv.shape == mesh.uv.shape and np.allclose(self._uv, mesh.uv, atol=1e-4):
                self._textures.append(reading.small_texture(mesh.texture, self._side))
            else:
                self._one_map = False

    def common_triangles(self) -> Ints:
        usual = Counter(self._topologies).most_common(1)[0][0]
        example = self.names[self._topologies.index(usual)]
        for name, own in zip(self.names, self._topologies, strict=True):
            if own != usual:
                what = f"{own[0]:,} vertices and {own[1]:,} triangles, not {usual[0]:,} and "
                what = "other triangles" if own[:2] == usual[:2] else f"{what}{usual[1]:,}"
                raise UserError(
                    f"{name} has a different topology from {example}: {what}.\n"
                    "Leave it out, or add --raw to register every mesh afresh."
                )
        if not usual[1]:
            raise UserError(f"{example} has no triangles. Add --raw to register point clouds.")
        return self._triangles[usual]

    def stacked(self) -> Floats:
        """The faces (N, V, 3), which must be in one unit. The pile lets go of them."""
        sizes = np.array([np.linalg.norm(face.T.astype(float, "C").std(1)) for face in self.faces])
        middle = int(sizes.argsort()[len(sizes) // 2])
        for name, size in zip(self.names, sizes, strict=True):
            if not sizes[middle] / _OTHER_UNIT < size < sizes[middle] * _OTHER_UNIT:
                raise UserError(
                    f"{name} is {size / (sizes[middle] or 1):.3g} times the size of "
                    f"{self.names[middle]}, so it seems to be in another unit.\n"
                    "Save all the meshes in one unit, or leave it out."
                )
        faces = np.empty((len(self.faces), *self.faces[0].shape), np.float32)
        for face in faces[::-1]:
            face[:] = self.faces.pop()
        return faces

    def appearance(self) -> tuple[Image | None, Floats | None]:
        """Textures with their map if all share one, and otherwise the vertices' colours."""
        if not self._colours:
            return None, None
        if self._one_map:
            return np.array(self._textures), self._uv
        return np.array(self._colours), None
