"""Meshes that are already in correspondence, in any topology, unit and pose."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from facewire.assets.meshes.read import read_mesh
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.offline.analyze.job import Given, Item
from facewire.offline.analyze.surfaces import Surface, mesh_surface, metres_per_unit
from facewire.offline.datasets.align import aligned, rigid_fit, still_weights
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.datasets.reading import topology
from facewire.offline.train.methods.modal_basis import rms

_MAX_SEQUENCE_BYTES = 1 << 30
_MAX_TOPOLOGIES = 8
_FRAMES_FOR_WEIGHTS = 12
_CALMER = (1.35, 2.0)
_SAME_FACE = 0.03  # of the largest movement: frames so near to the resting one are at rest too
_TORN_M = 0.03  # no expression moves a face so far, as a root mean square


@dataclass(frozen=True, slots=True, eq=False)
class Moved:
    surface: Surface
    rows: Ints  # (n,) the meshes that could be read
    fields: Floats  # (n, V, 3)
    to_scale: bool
    notes: list[str]


class MeshReader:
    def __init__(self, model: FaceModel, head: Surface, items: Sequence[Item]) -> None:
        self._model = model
        self._surfaces = {topology(Mesh(head.neutral, head.triangles)): head}
        self._neutrals = {
            item.person: item.paths[0]
            for item in items
            if item.kind == "meshes" and item.given == (Given(NEUTRAL),)
        }

    def read(self, item: Item) -> Moved:
        first, rows, faces, notes = _read_alike(item.paths)
        surface = self._surface(first, item.paths[rows[0]])
        scale, to_scale = metres_per_unit(first.vertices, surface)
        faces *= np.float32(scale)
        pose = rigid_fit(faces[0], surface.mean, surface.on_face * surface.steady)
        faces[0] = pose.apply(faces[0])
        if len(faces) > 1:
            some = faces[:: -(-len(faces) // _FRAMES_FOR_WEIGHTS)]
            weights = still_weights(some, [0] * len(some), surface.steady)
            for face in faces[1:]:
                face[:] = aligned(face, faces[0], weights)
            faces -= _resting_face(faces, surface)
        elif (rest := self._neutral_of(item, first)) is not None:
            pair = np.array([aligned(rest * scale, surface.mean, surface.on_face), faces[0]])
            weights = still_weights(pair, [0, 0], surface.steady)
            faces[0] = aligned(pair[1], pair[0], weights) - pair[0]
        else:
            to_scale = False  # nothing was measured
            faces[0] = np.tensordot(surface.apparent(faces)[0].clip(0, 1), surface.link.actions, 1)
            notes.append(
                "There is no neutral mesh of this person, so their resting face is a guess."
            )
        if not rms(faces, surface.on_face).max() < _TORN_M:
            raise UserError(
                f"The meshes of {item.name} are not one face in one unit, vertex for vertex. "
                "Run `facewire register` on them first."
            )
        return Moved(surface, np.array(rows), faces, to_scale, notes)

    def _surface(self, mesh: Mesh, path: Path) -> Surface:
        if (key := topology(mesh)) not in self._surfaces:
            if len(self._surfaces) > _MAX_TOPOLOGIES:
                raise UserError(f"{path} is a raw scan. Run `facewire register` on it first.")
            self._surfaces[key] = mesh_surface(mesh, str(path), self._model)
        return self._surfaces[key]

    def _neutral_of(self, item: Item, mesh: Mesh) -> Floats | None:
        try:
            rest = read_mesh(self._neutrals[item.person])
        except (KeyError, UserError):  # a bad one is reported when its turn comes
            return None
        return rest.vertices if topology(rest) == topology(mesh) else None


def _read_alike(paths: Sequence[Path]) -> tuple[Mesh, list[int], Floats, list[str]]:
    """The first mesh, and the numbers and vertices of all that are sound and of its topology."""
    first, rows, faces, problems = None, list[int](), np.zeros((0, 0, 3), np.float32), []
    for row, path in enumerate(paths):
        try:
            mesh = read_mesh(path)
        except UserError as error:
            problems.append(str(error))
            continue
        if first is None:
            first = mesh
            if 4 * len(paths) * mesh.vertices.size > _MAX_SEQUENCE_BYTES:
                raise UserError(f"The meshes beside {path} come to over 1 GB. Split the sequence.")
            faces = np.empty((len(paths), *mesh.vertices.shape), np.float32)
        if mesh.vertices.shape == faces.shape[1:] and np.array_equal(
            mesh.triangles, first.triangles
        ):
            faces[len(rows)] = mesh.vertices
            rows.append(row)
        else:
            problems.append(
                f"{path} has another topology than the first mesh of its sequence. "
                "Run `facewire register` on raw scans first."
            )
        if 2 * len(problems) >= len(paths):
            break
    if first is None or 2 * len(problems) >= len(paths):
        raise UserError(problems[0])
    notes = [f"{len(problems)} of its meshes were left out. {problems[0]}"] if problems else []
    return first, rows, faces[: len(rows)], notes


def _resting_face(faces: Floats, surface: Surface) -> Floats:
    """The first face, as in the data sets, unless the one furthest from it is plainly calmer.

    Going from a calmer face, actions explain more of the change, and it shows fewer by itself.
    """

    def distances(start: int) -> Floats:
        return np.array([rms(face - faces[start], surface.on_face) for face in faces])

    moved = distances(0)
    pair = faces[[0, furthest := int(moved.argmax())]]
    changes = pair[::-1] - pair
    changes -= np.tensordot(surface.actions_in(changes), surface.link.actions, 1)
    doubts = rms(changes, surface.on_face) * np.linalg.norm(surface.apparent(pair).clip(0), axis=1)
    returns = moved[-1] < moved.max() / 2  # which speaks for the first face too
    if doubts[0] > doubts[1] * _CALMER[int(returns)]:
        moved = distances(furthest)
    mean: Floats = faces[moved <= _SAME_FACE * moved.max()].mean(axis=0)
    return mean
