"""A database in memory: labelled faces of one topology, in the head frame and in metres."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from facewire.assets.meshes.formats import MESH_SUFFIXES
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.core.progress import frame_progress
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets import reading
from facewire.offline.datasets.head_frame import HeadFit, move_to_head_frame
from facewire.offline.datasets.labels import NEUTRAL, Label
from facewire.offline.datasets.listing import Entry, list_folder
from facewire.offline.datasets.manifest import read_manifest

_MAX_SIZE_RATIO = 1.7  # no two faces differ so much in size, and inches are 2.54 centimetres
# Textures are kept at the first size in pixels, or the second if there are many, to bound memory.
_TEXTURE_SIDES_PX, _MANY_TEXTURES = (256, 128), 800

_log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class Trial:
    """One performance of an expression: a still or a sequence, as rows of `Database.faces`."""

    label: Label
    name: str
    rows: list[int] = field(default_factory=list)  # one, or a sequence's
    rest: int | None = None  # what a sequence starts from


@dataclass(frozen=True, slots=True, eq=False)
class Database:
    name: str
    faces: Floats  # (N, V, 3)
    triangles: Ints  # (F, 3)
    trials: list[Trial]
    head_fit: HeadFit
    textures: Image | None  # (n, H, W, 3), as in `Dynamic.texture`, for the faces that have one
    uv: Floats | None
    notes: list[str]

    def by_person(self) -> dict[str, list[Trial]]:
        return _by_person(self.trials)


@dataclass(frozen=True, slots=True, kw_only=True)
class DatabaseSource:
    """Where a database is, and the user's options for reading it."""

    path: Path  # a folder or a manifest
    frames: int | None = None  # the most of each sequence
    raw: bool = False  # register the meshes, whatever their topology
    metres_per_unit: float | None = None


def list_entries(path: Path) -> list[Entry]:
    """What a folder or a manifest holds. No mesh is opened."""
    if path.is_dir():
        return list_folder(path)
    if not path.exists():
        raise UserError(f"There is no {path}. Name a folder of meshes, or a CSV manifest.")
    if path.suffix.lower() in MESH_SUFFIXES:
        raise UserError(f"{path} is one mesh. Name a folder of them, or a CSV manifest.")
    return read_manifest(path)


def load_database(
    source: DatabaseSource, entries: Sequence[Entry], base: FaceModel, *, textures: bool = False
) -> Database:
    """`base` is the model whose head frame, actions and landmarks the faces are related to."""
    scans, notes = _read_scans(source, entries, base, textures)
    triangles, faces = scans.common_triangles(), scans.pop_faces()
    trials = [trial for trial in scans.trials.values() if trial.rows]
    people = _by_person(trials)
    references = list(range(len(faces)))
    for own in people.values():
        rows = [row for trial in own for row in (*trial.rows, trial.rest) if row is not None]
        resting = (resting_rows(own) or rows)[0]
        for row in rows:
            references[row] = resting
    example = scans.names[references[0]]
    head_fit = move_to_head_frame(
        faces, triangles, references, base, example, source.metres_per_unit
    )
    summary = f"{len(faces):,} faces of {len(people):,} {'people' if len(people) > 1 else 'person'}"
    notes = [f"{summary}, with {faces.shape[1]:,} vertices. {head_fit.unit_note}", *notes]
    if all(entry.guessed for entry in entries):
        notes.append("The names gave no labels, so each recording counts as another person.")
    name = source.path.resolve().name
    return Database(name, faces, triangles, trials, head_fit, *scans.appearance(), notes)


def _read_scans(
    source: DatabaseSource, entries: Sequence[Entry], base: FaceModel, textures: bool
) -> tuple["_ScanBuffer", list[str]]:
    """The scans, registered if they are raw, and notes for the model, which name nobody."""
    entries, frames = reading.subsampled(entries, source.frames)
    registered = [entry.registered for entry in entries]
    total = None if any(registered) else sum(len(entry.paths) for entry in entries)
    sample = {} if source.raw else reading.sample_meshes(entries, textures)
    raw = source.raw or reading.are_raw(sample)
    if source.metres_per_unit and (raw or all(registered)):
        raise UserError(
            "--unit is for meshes that are used as they are, not registered. Leave it out."
        )
    if raw:
        _log.info(
            "These are raw scans, so each is registered first. `facewire register` keeps that work."
        )
        sample.clear()  # raw scans are large
        results = reading.register_raw(entries, base)
    else:
        results = reading.read_scans(entries, frames, textures, sample)
    side = _TEXTURE_SIDES_PX[(total or frames * len(entries)) > _MANY_TEXTURES]
    scans, failures = _ScanBuffer(entries, side if textures else 0), list[str]()
    with frame_progress("Registering" if raw else "Reading", total) as progress:
        for result in results:
            if isinstance(result, str):
                failures.append(result)
                continue
            done = len(scans.faces) + 1
            reading.check_size(result.name, len(result.mesh.vertices), total or done)
            scans.add(result)
            progress(done)
    if len(scans.faces) < 2:
        cause = failures[-1] if failures else "Add more."
        raise UserError(f"{source.path} has fewer than two usable faces. {cause}")
    notes = ["The scans were registered to the built-in head."] if raw else []
    if failures:
        _log.info("%s", "\n".join(failures))
        notes.append(f"{(total or 0) - len(scans.faces)} scans could not be registered.")
    return scans, notes


def resting_rows(trials: Iterable[Trial]) -> list[int]:
    """One person's neutral scans, or else the faces that their sequences start from."""
    trials = list(trials)
    posed = [row for trial in trials if trial.label.expression == NEUTRAL for row in trial.rows]
    return posed or [trial.rest for trial in trials if trial.rest is not None]


def _by_person(trials: Iterable[Trial]) -> dict[str, list[Trial]]:
    people = defaultdict(list)
    for trial in trials:
        people[trial.label.person].append(trial)
    return dict(people)


class _ScanBuffer:
    """Gathers scans, and keeps of each only what training needs."""

    def __init__(self, entries: Sequence[Entry], texture_side: int) -> None:
        self._entries, self._side = entries, texture_side
        self.trials: dict[int, Trial] = {}
        self.names: list[str] = []
        self.faces: list[Floats] = []
        self._topologies: list[reading.TopologyKey] = []
        self._triangles: dict[reading.TopologyKey, Ints] = {}
        self._colours: list[Image] = []
        self._textures: list[Image] = []
        self._uv: Floats | None = None
        self._shared_uv = True

    def add(self, scan: reading.Scan) -> None:
        mesh, row, entry = scan.mesh, len(self.faces), self._entries[scan.entry]
        trial = self.trials.setdefault(scan.entry, Trial(entry.label, scan.name))
        if scan.rest or (trial.rest is None and len(entry.paths) > 1):
            trial.rest = row
        trial.rows += [] if scan.rest else [row]
        self.names.append(scan.name)
        self.faces.append(mesh.vertices.astype(np.float32))
        self._topologies.append(reading.topology_key(mesh))
        self._triangles.setdefault(self._topologies[-1], mesh.triangles)
        if self._side and (colours := reading.vertex_colours(mesh)) is not None:
            self._colours.append(colours[None])
            self._uv = mesh.uv if self._uv is None else self._uv
            if mesh.texture is None or mesh.uv is None or self._uv is None:
                self._shared_uv = False
            elif self._uv.shape == mesh.uv.shape and np.allclose(self._uv, mesh.uv, atol=1e-4):
                self._textures.append(reading.resized_texture(mesh.texture, self._side))
            else:
                self._shared_uv = False

    def common_triangles(self) -> Ints:
        """The triangles (F, 3), which all the scans must share."""
        commonest = Counter(self._topologies).most_common(1)[0][0]
        example = self.names[self._topologies.index(commonest)]
        for name, own in zip(self.names, self._topologies, strict=True):
            if own != commonest:
                what = f"{own[0]:,} vertices and {own[1]:,} triangles, not {commonest[0]:,} and "
                what = "other triangles" if own[:2] == commonest[:2] else f"{what}{commonest[1]:,}"
                raise UserError(
                    f"{name} has a different topology from {example}: {what}.\n"
                    "Leave it out, or add --raw to register every mesh afresh."
                )
        if not commonest[1]:
            raise UserError(f"{example} has no triangles. Add --raw to register point clouds.")
        return self._triangles[commonest]

    def pop_faces(self) -> Floats:
        """The faces (N, V, 3), which must be in one unit. They leave the buffer, to save memory."""
        sizes = np.array([np.linalg.norm(face.T.astype(float, "C").std(1)) for face in self.faces])
        middle = int(sizes.argsort()[len(sizes) // 2])
        for name, size in zip(self.names, sizes, strict=True):
            if not sizes[middle] / _MAX_SIZE_RATIO < size < sizes[middle] * _MAX_SIZE_RATIO:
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
        """Textures with their UV map if all share one, and otherwise the vertices' colours."""
        if not self._colours:
            return None, None
        if self._shared_uv:
            return np.array(self._textures), self._uv
        return np.array(self._colours), None
