"""Photometric bundle adjustment: the mesh and the keyframes' poses that make all views agree.

Gauss-Newton minimises four robust terms: the skin's texture (`consistency.py`), its shading
(`shading.py`), the occluding contours (`contours.py`), and the bending of the mesh's displacement.
Unlike the plane sweep of `stereo.py`, it has no window and no chart. So it reaches the mesh's own
resolution and the steep sides of the nose and the face, but only from a close start.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import LinearOperator, cg, splu

from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.normals import vertex_normals
from facewire.offline.register.video.dense.consistency import (
    brightness_and_gradients,
    observe_skin,
    texture_term,
)
from facewire.offline.register.video.dense.contours import contour_term
from facewire.offline.register.video.dense.detail import MeshViews
from facewire.offline.register.video.dense.samples import (
    DepthBuffer,
    NormalEquations,
    Skin,
    spread_samples,
)
from facewire.offline.register.video.dense.shading import fit_shading, normal_term

# The pictures' blur in pixels, how far off the mesh may be in metres, and the steps taken so.
_LEVELS = ((0.8, 0.006, 2), (0.3, 0.0022, 3))
_EXPRESSED_M = 0.001  # skin that an expression moves this far counts half
# Metres, of the displacement: its difference along an edge, its Laplacian, and itself.
_STRETCH_M, _BEND_M, _SIZE_M = 0.005, 0.002, 0.02
_SLIDE_M = 0.002  # and its part along the skin: the landmarks have placed the features
_POSE_PRIOR = np.diag(np.repeat([0.01, 0.002], 3) ** -2.0)  # radians and metres, for one step
_CG_STEPS = 30


def adjust_photometrically(
    start: Floats,
    triangles: Ints,
    shown: Bools,
    modes: Floats,
    frames: Sequence[MeshViews],
    *,
    film: bool,
) -> tuple[Floats, list[MeshViews]]:
    """The vertices (V, 3), and the frames on them in their corrected poses. Each has two views.

    start: (V, 3) the frames' vertices at rest. shown: (V,) those that pictures can show.
    modes: (K, V, 3) displacements that cost no bending, each one standard deviation long.
    film: whether the frames share their light, and their poses are good enough to compare them.
    """
    vertices, frames, faces = start, list(frames), triangles[shown[triangles].all(axis=1)]
    if not len(faces):
        return vertices, frames
    sampler, stiffness = spread_samples(start, faces), _stiffness(triangles, len(start))
    radials = start[shown] - start.mean(axis=0)
    winding = np.sign(np.vdot(vertex_normals(start, triangles)[shown], radials))
    for blur_px, expected_m, steps in _LEVELS:
        pictures = [brightness_and_gradients(i, blur_px) for f in frames for i in f.images.values()]
        for step in range(steps):
            skin = Skin(sampler, faces, vertices, winding * vertex_normals(vertices, triangles))
            if not step:  # what each view shows hardly changes
                buffers = [
                    DepthBuffer(skin.points, i.eye) for f in frames for i in f.images.values()
                ]
                weights = _weights(skin, frames, buffers)
            observed = observe_skin(skin, frames, pictures, weights)
            shading = fit_shading(skin, frames, observed) if film else None
            system = texture_term(skin, frames, observed, shading.brightness if shading else None)
            system += contour_term(skin, frames, buffers, expected_m)
            hessian, gradient = _in_space(skin, system, vertices - start)
            if shading:
                turning, pull = normal_term(skin, shading)
                hessian, gradient = hessian + turning, gradient + pull
            moves, nudges = _solve(skin, system, (hessian, gradient), stiffness, modes, start)
            vertices = vertices + moves
            frames = [views.changed(moves, own) for views, own in zip(frames, nudges, strict=True)]
    return vertices, frames


def _weights(skin: Skin, frames: Sequence[MeshViews], buffers: Sequence[DepthBuffer]) -> Floats:
    """(F, 2, S)."""
    seen = np.array([each.weights(skin.normals) for each in buffers]).reshape(len(frames), 2, -1)
    moved = np.array([np.square(views.vertices - skin.vertices).sum(axis=1) for views in frames])
    calm = 1 / (1 + (skin.sampler @ moved.T).T / _EXPRESSED_M**2)
    return np.asarray(seen * calm[:, None], np.float32)


def _stiffness(triangles: Ints, count: int) -> sparse.csr_array:
    """(3V, 3V) by the mesh's graph, so that it is supplest where the modeller put most detail."""
    edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    links = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (count, count))
    links = ((links + links.T) > 0).astype(float)
    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    each = laplacian / _STRETCH_M**2 + laplacian @ laplacian / _BEND_M**2
    return sparse.csr_array(sparse.kron(each + sparse.eye_array(count) / _SIZE_M**2, np.eye(3)))


def _in_space(
    skin: Skin, system: NormalEquations, displaced: Floats
) -> tuple[sparse.csr_array, Floats]:
    """The Hessian (3V, 3V) and gradient (3V,) of the data along the normals, and of sliding."""
    along = skin.along_normals
    sliding = (sparse.eye_array(along.shape[1]) - along.T @ along) / _SLIDE_M**2
    hessian = along.T @ system.depths @ along + sliding
    return hessian, along.T @ system.depth_gradient + sliding @ displaced.ravel()


def _solve(
    skin: Skin,
    system: NormalEquations,
    data: tuple[sparse.csr_array, Floats],
    stiffness: sparse.csr_array,
    modes: Floats,
    start: Floats,
) -> tuple[Floats, Floats]:
    """The vertices' moves (V, 3) and the poses' steps (F, 6).

    The vertices are eliminated by a sparse factor. Conjugate gradients solve their Schur
    complement, for the poses and the modes, without ever forming it.
    """
    displaced, shapes = (skin.vertices - start).ravel(), modes.reshape(len(modes), -1).T
    bent = stiffness @ shapes
    factor = splu(
        sparse.csc_array(data[0] + stiffness),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    coupling = np.hstack([skin.along_normals.T @ system.coupling, -bent])
    own = block_diag(*(system.poses + _POSE_PRIOR), shapes.T @ bent + np.eye(len(modes)))
    gradient = data[1] + stiffness @ displaced
    others = np.append(system.pose_gradient, -bent.T @ displaced)
    schur = LinearOperator(own.shape, lambda x: own @ x - coupling.T @ factor.solve(coupling @ x))
    right = coupling.T @ factor.solve(gradient) - others
    step, _ = cg(schur, right, rtol=1e-3, maxiter=_CG_STEPS, M=np.linalg.inv(own))
    moves = -factor.solve(gradient + coupling @ step)
    return moves.reshape(-1, 3), step[: system.pose_gradient.size].reshape(-1, 6)
