"""Carries the built-in head's actions, identity modes and detector response to another mesh."""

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

_NEAR_M = 0.004  # a match this far off counts a third
_RIVALS, _RIVAL_REACH_M, _TORN_M = 24, 0.003, 0.006
_STIFFNESS = 0.3
_SMALL_PART = 0.2  # of the largest, by vertices: an eyeball, or a row of teeth
_PARTING = [ACTION_INDEX[name] for name in ("jawOpen", "eyeBlinkLeft", "eyeBlinkRight")]
_JAW = named_like("jaw")
_FACE_LOW, _FACE_HIGH = (-0.08, -0.125, -0.06), (0.08, 0.07, 0.06)
# Neighbouring vertices err together, so a face is worth this many points with this error.
_WORTH_POINTS, _MATCH_ERROR_M = 300, 0.001


@dataclass(frozen=True, slots=True, eq=False)
class Link:
    """Where each of a mesh's V vertices lies on a head of W."""

    from_head: sparse.csr_array  # (V, W) barycentric coordinates
    trust: Floats  # (V,) from 0 to 1
    actions: Floats  # (52, V, 3)
    identity: Floats  # (I, V, 3) the head's modes

    def on_the_face(self, head: Head) -> Floats:
        """Weights (V,) for the trusted vertices from the chin to the brow."""
        places = self.from_head @ head.mean
        inside = ((places > _FACE_LOW) & (places < _FACE_HIGH)).all(axis=1)
        weights: Floats = self.trust * inside + 1e-6
        return weights


def same_mesh(head: Head) -> Link:
    count = len(head.mean)
    return Link(sparse.csr_array(sparse.eye(count)), np.ones(count), head.actions, head.identity)


def link_meshes(head: Head, fitted: Floats, vertices: Floats, triangles: Ints) -> Link:
    """fitted: (W, 3), the head's vertices laid on the mesh (V, 3), both in the head frame.

    Where lips or eyelids touch, the nearest point may be on the wrong one. Such matches are not
    trusted, and there the movement spreads along the mesh's own edges, which do not cross the gap.
    """
    nearest = SurfaceIndex(fitted, head.triangles).nearest(vertices)
    places = np.repeat(np.arange(len(vertices)), 3), nearest.corners.ravel()
    from_head = sparse.csr_array(
        (nearest.barycentric.ravel(), places), shape=(len(vertices), len(fitted))
    )
    agreement = np.einsum(
        "vc,vc->v",
        vertex_normals(vertices, triangles),
        from_head @ vertex_normals(fitted, head.triangles),
    )
    agreement *= np.sign(agreement.sum())  # the mesh may be wound the other way
    parting = head.actions[_PARTING].sum(axis=0)
    gaps, rivals = cKDTree(fitted).query(vertices, min(_RIVALS, len(fitted)))
    torn = np.linalg.norm(parting[rivals] - (from_head @ parting)[:, None], axis=2)
    torn = np.where(gaps < nearest.distances[:, None] + _RIVAL_REACH_M, torn, 0).max(axis=1)
    trust = agreement.clip(0) ** 2 * np.exp(-np.square(nearest.distances / _NEAR_M))
    trust *= torn < _TORN_M

    fields = np.concatenate([head.actions, head.identity]).swapaxes(0, 1).reshape(len(fitted), -1)
    spread, parts = _spread(vertices, triangles, from_head @ fields, trust)
    carried = spread.reshape(len(vertices), -1, 3).swapaxes(0, 1).astype(np.float32)
    actions, sizes = carried[: len(ACTIONS)], np.bincount(parts)
    for part in np.flatnonzero((sizes < _SMALL_PART * sizes.max()) & (sizes > 1)):
        inside = parts == part
        actions[:, inside] = actions[:, inside].mean(axis=1, keepdims=True) * _JAW[:, None, None]
        trust[inside] = 0
    return Link(from_head, trust, actions, carried[len(ACTIONS) :])


def welded(vertices: Floats, triangles: Ints) -> tuple[Ints, Ints, Ints]:
    """Joins the copies that files make of a vertex along a texture's seams.

    Returns the vertices kept (U,), each vertex's place among those (V,), and the triangles.
    """
    _, kept, places = np.unique(vertices, axis=0, return_index=True, return_inverse=True)
    return kept, places.ravel(), places.ravel()[triangles]


def carry_points(points: PointResponse, old: Head, link: Link, new: Head) -> PointResponse:
    """The landmarks' response for people who are drawn from the `new` head's identity space.

    A new face s is the old head with coefficients c0 + C s. The old response has landmarks
    u = S'c + e, where e is what the surface does not foretell. The result is their joint
    Gaussian: a new mean and prior for the landmarks, and the expected s given them.
    """
    weights = link.on_the_face(old)
    roots = np.sqrt(weights / weights.sum() * _WORTH_POINTS)[:, None] / _MATCH_ERROR_M
    modes = (link.identity * roots).reshape(len(link.identity), -1)
    offsets = np.concatenate([[new.mean - link.from_head @ old.mean], new.identity]) * roots
    pulls = modes @ offsets.reshape(len(offsets), -1).T
    coefficients = np.linalg.solve(modes @ modes.T + np.eye(len(modes)), pulls)
    both = points.shape_from_identity.astype(float)  # also their covariance, as both are white
    moved = both.T @ coefficients
    centre, by_shape = moved[:, 0], moved[:, 1:]
    values, axes = np.linalg.eigh(by_shape @ by_shape.T + np.eye(len(moved)) - both.T @ both)
    spreads = np.sqrt(values.clip(1e-3))
    return replace(
        points,
        mean=points.mean + points.identity @ centre,
        identity=points.identity @ (axes * spreads @ axes.T),
        shape_from_identity=by_shape.T @ (axes / spreads @ axes.T),
    )


def _spread(
    vertices: Floats, triangles: Ints, values: Floats, trust: Floats
) -> tuple[Floats, Ints]:
    """Values (V, n) kept where trusted and smooth elsewhere, and each vertex's connected part."""
    kept, places, triangles = welded(vertices, triangles)
    ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    links = sparse.coo_matrix((np.ones(triangles.size), ends), shape=(len(kept),) * 2)
    links = (links + links.T).tocsr().sign()
    holds = trust[kept] + 1e-6
    system = sparse.diags(holds) + _STIFFNESS / 6 * csgraph.laplacian(links)
    solved = linalg.splu(system.tocsc()).solve(holds[:, None] * values[kept])
    return solved[places], csgraph.connected_components(links)[1][places]
