"""The topologies that displacement fields live on: the model's head, or a user's own mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, optimize
from scipy.spatial import cKDTree

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.engine.model.face_model import FaceModel
from facewire.offline.datasets.correspondence import Correspondence, identity_correspondence
from facewire.offline.datasets.head_frame import UNITS, move_to_head_frame

# By the detector's numbers. Saved recognisers depend on this list and its order.
LANDMARKS = (
    *(33, 160, 158, 133, 153, 144, 362, 385, 387, 263, 373, 380),  # eyelids
    *(70, 63, 105, 66, 107, 336, 296, 334, 293, 300),  # brows
    *(168, 197, 4, 98, 2, 327, 101, 330, 187, 376, 176, 152, 400),  # nose, cheeks and chin
    *(61, 39, 37, 0, 267, 269, 291, 405, 314, 17, 84, 181),  # lips
)
# The points whose displacements the tables give.
_POINTS = {
    **{"inner_brow_left": 336, "inner_brow_right": 107},
    **{"outer_brow_left": 293, "outer_brow_right": 63},
    **{"eyelid_left": 385, "eyelid_right": 158, "cheek_left": 330, "cheek_right": 101},
    **{"lip_corner_left": 291, "lip_corner_right": 61, "upper_lip": 0, "lower_lip": 17},
    "chin": 152,
}
POINTS = {name: LANDMARKS.index(number) for name, number in _POINTS.items()}

_MAX_VERTICES = 100_000  # a larger mesh is taken for a raw scan
_MISFIT_M = 0.00015  # of a field that the head's actions describe, as a root mean square
_RIDGE = 0.01  # as a share of each action's squared length: more is steadier, but reads low
_ACTION_DEVIATION = 0.3  # the prior on an action's weight, beside 1 for an identity mode


@dataclass(frozen=True, eq=False)
class Topology:
    """One topology, in metres in the head frame."""

    name: str
    neutral: Floats  # (V, 3) some face of it
    triangles: Ints
    correspondence: Correspondence
    face_weights: Floats  # (V,) weights that sum to 1, over the skin from the chin to the brow
    landmarks: Ints  # the vertex of each of LANDMARKS
    mean: Floats  # (V, 3) the model's average face on it

    @cached_property
    def stability(self) -> Floats:
        return self.correspondence.stability()

    def actions_in(self, fields: Floats) -> Floats:
        """The weights (n, 52) from 0 to 1 whose shapes come nearest to fields (n, V, 3)."""
        weighted, cholesky = self._normal_equations
        rhs = weighted @ fields.reshape(len(fields), -1).T
        targets = linalg.solve_triangular(cholesky, rhs, trans=1).T
        return np.array([optimize.nnls(cholesky, b, maxiter=2000)[0] for b in targets]).clip(0, 1)

    def apparent_actions(self, faces: Floats) -> Floats:
        """Signed weights (n, 52) for faces (n, V, 3) of someone whose resting face is unknown."""
        weights: Floats = (faces - self.mean).reshape(len(faces), -1) @ self._unmixing.T
        return weights

    @cached_property
    def _normal_equations(self) -> tuple[Floats, Floats]:
        actions = self.correspondence.actions.reshape(len(ACTIONS), -1)
        weighted = (actions * np.repeat(self.face_weights, 3)).astype(np.float32)
        gram = (weighted @ actions.T).astype(float)
        # Another head's smile is not quite this one's, and faint actions would make up the rest.
        ridge = _RIDGE * gram.diagonal() + _MISFIT_M**2
        return weighted, linalg.cholesky(gram + np.diag(ridge))

    @cached_property
    def _unmixing(self) -> Floats:
        shapes = np.concatenate(
            [_ACTION_DEVIATION * self.correspondence.actions, self.correspondence.identity]
        )
        shapes = shapes.reshape(len(shapes), -1).astype(float)
        weighted = shapes * np.repeat(self.face_weights, 3)
        gram = weighted @ shapes.T + _MISFIT_M**2 * np.eye(len(shapes))
        unmixing: Floats = _ACTION_DEVIATION * np.linalg.solve(gram, weighted)[: len(ACTIONS)]
        return unmixing.astype(np.float32)


def head_topology(model: FaceModel) -> Topology:
    head, points = model.head, next(iter(model.responses.values())).points
    used = np.unique(head.triangles)
    vertices = used[cKDTree(head.mean[used]).query(points.mean)[1]]
    correspondence = identity_correspondence(head)
    return _topology("the model's head", head.mean, head.triangles, correspondence, vertices, model)


def mesh_topology(mesh: Mesh, name: str, model: FaceModel) -> Topology:
    """Finds the face in a mesh of any unit and pose."""
    if not len(mesh.triangles) or len(mesh.vertices) > _MAX_VERTICES:
        raise UserError(f"{name} is a raw scan. Run `facewire register` on it first.")
    faces = mesh.vertices[None].astype(np.float32)
    head_fit = move_to_head_frame(faces, mesh.triangles, [0], model, name, None)
    return _topology(
        name, faces[0], mesh.triangles, head_fit.correspondence, head_fit.landmarks, model
    )


def metres_per_unit(vertices: Floats, topology: Topology) -> tuple[float, bool]:
    """The scale, and whether it is a known unit's rather than a guess from the face's size."""
    sizes = (np.sqrt(points.var(axis=0).sum()) for points in (topology.neutral, vertices))
    ratio = float(next(sizes) / max(next(sizes), 1e-30))
    usual = [metres for metres in UNITS.values() if 0.8 < ratio / metres < 1.25]
    return (usual[0], True) if usual else (ratio, False)


def _topology(
    name: str,
    neutral: Floats,
    triangles: Ints,
    correspondence: Correspondence,
    vertices: Ints,
    model: FaceModel,
) -> Topology:
    """vertices: one for each landmark that the model fits."""
    response = next(iter(model.responses.values()))
    template = response.layout.template
    nearest = cKDTree(template[response.points.chosen]).query(template[list(LANDMARKS)])[1]
    weights = correspondence.face_weights(model.head)
    mean = correspondence.from_head @ model.head.mean
    return Topology(
        name, neutral, triangles, correspondence, weights / weights.sum(), vertices[nearest], mean
    )
