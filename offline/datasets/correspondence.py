"""Transfers the built-in head's actions, identity modes and detector response to another mesh."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg
from scipy.spatial import cKDTree

from facewire.core.actions import ACTION_INDEX, ACTIONS, named_like
from facewire.core.arrays import Floats, Ints
from facewire.core.nearest_points import SurfaceIndex
from facewire.core.normals import vertex_normals
from facewire.engine.model.face_model import Head, PointResponse

_MATCH_SCALE_M = 0.004  # a match this far off has about a third of the confidence
# A match is ambiguous if one of so many head vertices is nearly as close, yet moves very
# differently as the mouth and eyes open and close: it may be on the other lip or lid.
_NEIGHBOURS, _NEIGHBOUR_MARGIN_M, _MAX_DISAGREEMENT_M = 24, 0.003, 0.006
_STIFFNESS = 0.3  # weight of smoothness against a sure match: more hides seams, but blurs actions
_STABLE_M = 0.004  # a vertex that all the actions together move so far counts half in alignment
_SMALL_PART = 0.2  # of the largest, by vertices: an eyeball, or a row of teeth
_OPENING_ACTIONS = [ACTION_INDEX[name] for name in ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight")]
_JAW = named_like("jaw")
# The box in the head frame that holds the face, from the chin to the brow.
_FACE_MIN_M, _FACE_MAX_M = (-0.08, -0.125, -0.06), (0.08, 0.07, 0.06)
# Neighbouring vertices err together, so a face is worth this many points with this error.
_EFFECTIVE_POINTS, _MATCH_ERROR_M = 300, 0.001


@dataclass(frozen=True, slots=True, eq=False)
class Correspondence:
    """Where each of a mesh's V vertices lies on a head of W."""

    from_head: sparse.csr_array  # (V, W) barycentric coordinates
    confidence: Floats  # (V,) from 0 to 1
    actions: Floats  # (52, V, 3)
    identity: Floats  # (I, V, 3) the head's modes

    def face_weights(self, head: Head) -> Floats:
        """Weights (V,): the confidence from the chin to the brow, and nearly 0 elsewhere."""
        places = self.from_head @ head.mean
        inside = ((places > _FACE_MIN_M) & (places < _FACE_MAX_M)).all(axis=1)
        weights: Floats = self.confidence * inside + 1e-6
        return weights

    def stability(self) -> Floats:
        """Weights (V,) for rigid alignment, highest where the actions move the skin least."""
        variances = np.square(self.actions).sum(axis=(0, 2)) + _STABLE_M**2
        weights: Floats = (self.confidence + 1e-3) / variances
        return weights


def identity_correspondence(head: Head) -> Correspondence:
    """For a mesh with the head's own topology."""
    count = len(head.mean)
    return Correspondence(
        sparse.csr_array(sparse.eye(count)), np.ones(count), head.actions, head.identity
    )


def find_correspondence(
    head: Head, fitted: Floats, vertices: Floats, triangles: Ints
) -> Correspondence:
    """fitted: (W, 3), the head's vertices laid on the mesh (V, 3), both in the head frame.

    Where lips or eyelids touch, the nearest point may be on the wrong one. Such matches get no
    confidence, and there the movement diffuses along the mesh's edges, which do not cross the gap.
    """
    nearest = SurfaceIndex(fitted, head.triangles).nearest(vertices)
    places = np.repeat(np.arange(len(vertices)), 3), nearest.corners.ravel()
    from_head = sparse.csr_array(
        (nearest.barycentric.ravel(), places), shape=(len(vertices), len(fitted))
    )
    normal_cosines = np.einsum(
        "vc,vc->v",
        vertex_normals(vertices, triangles),
        from_head @ vertex_normals(fitted, head.triangles),
    )
    normal_cosines *= np.sign(normal_cosines.sum())  # the mesh may be wound the other way
    opening = head.actions[_OPENING_ACTIONS].sum(axis=0)
    distances, neighbours = cKDTree(fitted).query(vertices, min(_NEIGHBOURS, len(fitted)))
    disagreement = np.linalg.norm(opening[neighbours] - (from_head @ opening)[:, None], axis=2)
    disagreement = np.where(
        distances < nearest.distances[:, None] + _NEIGHBOUR_MARGIN_M, disagreement, 0
    ).max(axis=1)
    confidence = normal_cosines.clip(0) ** 2 * np.exp(
        -np.square(nearest.distances / _MATCH_SCALE_M)
    )
    confidence *= disagreement < _MAX_DISAGREEMENT_M

    fields = np.concatenate([head.actions, head.identity]).swapaxes(0, 1).reshape(len(fitted), -1)
    diffused, parts = _diffuse(vertices, triangles, from_head @ fields, confidence)
    transferred = diffused.reshape(len(vertices), -1, 3).swapaxes(0, 1).astype(np.float32)
    actions, sizes = transferred[: len(ACTIONS)], np.bincount(parts)
    for part in np.flatnonzero((sizes < _SMALL_PART * sizes.max()) & (sizes > 1)):
        inside = parts == part
        actions[:, inside] = actions[:, inside].mean(axis=1, keepdims=True) * _JAW[:, None, None]
        confidence[inside] = 0
    return Correspondence(from_head, confidence, actions, transferred[len(ACTIONS) :])


def welded(vertices: Floats, triangles: Ints) -> tuple[Ints, Ints, Ints]:
    """Joins the copies that files make of a vertex along a texture's seams.

    Returns the vertices kept (U,), each vertex's place among those (V,), and the triangles.
    """
    _, kept, places = np.unique(vertices, axis=0, return_index=True, return_inverse=True)
    return kept, places.ravel(), places.ravel()[triangles]


def transfer_response(
    points: PointResponse, old: Head, correspondence: Correspondence, new: Head
) -> PointResponse:
    """The landmarks' response for people who are drawn from the `new` head's identity space.

    A new face s is the old head with coefficients c0 + C s. The old response has landmarks
    u = S'c + e, where e is what the surface does not predict. The result is their joint
    Gaussian: a new mean and prior for the landmarks, and the expected s given them.
    """
    weights = correspondence.face_weights(old)
    sqrt_weights = np.sqrt(weights / weights.sum() * _EFFECTIVE_POINTS)[:, None] / _MATCH_ERROR_M
    modes = (correspondence.identity * sqrt_weights).reshape(len(correspondence.identity), -1)
    offsets = (
        np.concatenate([[new.mean - correspondence.from_head @ old.mean], new.identity])
        * sqrt_weights
    )
    rhs = modes @ offsets.reshape(len(offsets), -1).T
    coefficients = np.linalg.solve(modes @ modes.T + np.eye(len(modes)), rhs)
    both = points.shape_from_identity.astype(float)  # also their covariance, as both are white
    moved = both.T @ coefficients
    centre, by_shape = moved[:, 0], moved[:, 1:]
    values, axes = np.linalg.eigh(by_shape @ by_shape.T + np.eye(len(moved)) - both.T @ both)
    deviations = np.sqrt(values.clip(1e-3))
    return replace(
        points,
        mean=points.mean + points.identity @ centre,
        identity=points.identity @ (axes * deviations @ axes.T),
        shape_from_identity=by_shape.T @ (axes / deviations @ axes.T),
    )


def _diffuse(
    vertices: Floats, triangles: Ints, values: Floats, confidence: Floats
) -> tuple[Floats, Ints]:
    """Values (V, n) kept where confident, else smoothed, and each vertex's connected part."""
    kept, places, triangles = welded(vertices, triangles)
    ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    adjacency = sparse.coo_matrix((np.ones(triangles.size), ends), shape=(len(kept),) * 2)
    adjacency = (adjacency + adjacency.T).tocsr().sign()
    weights = confidence[kept] + 1e-6
    system = sparse.diags(weights) + _STIFFNESS / 6 * csgraph.laplacian(adjacency)
    solved = linalg.splu(system.tocsc()).solve(weights[:, None] * values[kept])
    return solved[places], csgraph.connected_components(adjacency)[1][places]
