"""Reads meshes that are already in correspondence, in any topology, unit and pose."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from facewire.assets.meshes.read import read_mesh
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.offline.analyze.basis import rms
from facewire.offline.analyze.job import Annotation, Item
from facewire.offline.analyze.topologies import Topology, mesh_topology, metres_per_unit
from facewire.offline.datasets.labels import NEUTRAL
from facewire.offline.datasets.procrustes import aligned, rigid_fit, stability_weights
from facewire.offline.datasets.reading import TopologyKey, topology_key

_MAX_SEQUENCE_BYTES = 1 << 30  # a sequence is held in memory whole
_MAX_TOPOLOGIES = 8  # each costs a fit of the head, and more suggest raw scans
_FRAMES_FOR_WEIGHTS = 12  # enough to find the stable skin; more only cost time
# How many times calmer than the first face another must be, to be taken as the resting one. The
# second is for a sequence that returns to its first face.
_SWITCH_RATIOS = (1.35, 2.0)
_REST_TOLERANCE = 0.03  # of the largest movement: frames so near to the resting one are at rest too
_MAX_MOVEMENT_M = 0.03  # no expression moves a face so far, as a root mean square


@dataclass(frozen=True, slots=True, eq=False)
class MeshSequence:
    topology: Topology
    rows: Ints  # (n,) the meshes that could be read
    fields: Floats  # (n, V, 3) displacements from the resting face
    to_scale: bool
    notes: list[str]


class MeshReader:
    def __init__(self, model: FaceModel, head: Topology, items: Sequence[Item]) -> None:
        self._model = model
        self._topologies = {topology_key(Mesh(head.neutral, head.triangles)): head}
        self._read_neutral = cache(_read_neutral)  # each of a person's stills needs it
        self._neutrals = {
            item.person: item.paths[0]
            for item in items
            if item.kind == "meshes" and item.annotations == (Annotation(NEUTRAL),)
        }

    def read(self, item: Item) -> MeshSequence:
        first, rows, faces, notes = _read_sequence(item.paths)
        topology = self._topology(first, item.paths[rows[0]])
        scale, to_scale = metres_per_unit(first.vertices, topology)
        faces *= np.float32(scale)
        pose = rigid_fit(faces[0], topology.mean, topology.face_weights * topology.stability)
        faces[0] = pose.apply(faces[0])
        if len(faces) > 1:
            some = faces[:: -(-len(faces) // _FRAMES_FOR_WEIGHTS)]
            weights = stability_weights(some, [0] * len(some), topology.stability)
            for face in faces[1:]:
                face[:] = aligned(face, faces[0], weights)
            faces -= _resting_face(faces, topology)
        elif (rest := self._neutral_of(item, first)) is not None:
            pair = np.array([aligned(rest * scale, topology.mean, topology.face_weights), faces[0]])
            weights = stability_weights(pair, [0, 0], topology.stability)
            faces[0] = aligned(pair[1], pair[0], weights) - pair[0]
        else:
            to_scale = False  # nothing was measured
            actions = topology.apparent_actions(faces)[0].clip(0, 1)
            faces[0] = np.tensordot(actions, topology.correspondence.actions, 1)
            notes.append(
                "There is no neutral mesh of this person, so their resting face is a guess."
            )
        if not rms(faces, topology.face_weights).max() < _MAX_MOVEMENT_M:
            raise UserError(
                f"The meshes of {item.name} are not one face in one unit, vertex for vertex. "
                "Run `facewire register` on them first."
            )
        return MeshSequence(topology, np.array(rows), faces, to_scale, notes)

    def _topology(self, mesh: Mesh, path: Path) -> Topology:
        if (key := topology_key(mesh)) not in self._topologies:
            if len(self._topologies) > _MAX_TOPOLOGIES:
                raise UserError(f"{path} is a raw scan. Run `facewire register` on it first.")
            self._topologies[key] = mesh_topology(mesh, str(path), self._model)
        return self._topologies[key]

    def _neutral_of(self, item: Item, mesh: Mesh) -> Floats | None:
        """The vertices of the person's neutral mesh, if there is one of this topology."""
        path = self._neutrals.get(item.person)
        neutral = self._read_neutral(path) if path else None
        return neutral[1] if neutral and neutral[0] == topology_key(mesh) else None


def _read_neutral(path: Path) -> tuple[TopologyKey, Floats] | None:
    try:
        mesh = read_mesh(path)
    except UserError:  # it is reported when its own turn comes
        return None
    return topology_key(mesh), mesh.vertices


def _read_sequence(paths: Sequence[Path]) -> tuple[Mesh, list[int], Floats, list[str]]:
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


def _resting_face(faces: Floats, topology: Topology) -> Floats:
    """The first face, as in the data sets, unless the one furthest from it is plainly calmer.

    Going from a calmer face, actions explain more of the change, and it shows fewer by itself.
    """

    def distances(start: int) -> Floats:
        return np.array([rms(face - faces[start], topology.face_weights) for face in faces])

    moved = distances(0)
    pair = faces[[0, furthest := int(moved.argmax())]]
    changes = pair[::-1] - pair
    changes -= np.tensordot(topology.actions_in(changes), topology.correspondence.actions, 1)
    activity = np.linalg.norm(topology.apparent_actions(pair).clip(0), axis=1)
    costs = rms(changes, topology.face_weights) * activity
    returns = moved[-1] < moved.max() / 2  # which speaks for the first face too
    if costs[0] > costs[1] * _SWITCH_RATIOS[int(returns)]:
        moved = distances(furthest)
    mean: Floats = faces[moved <= _REST_TOLERANCE * moved.max()].mean(axis=0)
    return mean
