"""The vibration modes of a face, and expressions added to them (the modal paper, section III)."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.model.modal import Modes
from facewire.offline.datasets.correspondence import welded
from facewire.offline.train.methods.shell import assemble_shell, edges_of, sound_triangles

_THICKNESS_M, _UPPER_THICKNESS_M = 0.001, 0.003  # the upper face is stiffer, as it moves less
_THICKENING_Y_M = (-0.04, 0.0)  # from the tip of the nose up to the eyes
_FIXED_BEHIND_Z_M = -0.075  # about the front of the ears
_INDEPENDENT = 1e-3  # a field with less of its length left over adds nothing to the basis


def natural_modes(neutral: Floats, triangles: Ints, count: int) -> Modes:
    """As `face_modes`, for a mesh that may have copies of vertices along its seams."""
    kept, places, joined = welded(neutral, triangles)
    modes = face_modes(neutral[kept], joined, count)
    masses = (modes.masses / np.bincount(places))[places]
    return Modes(modes.shapes[:, places], masses, modes.frequencies)


def face_modes(neutral: Floats, triangles: Ints, count: int) -> Modes:
    """The lowest modes of a neutral face (V, 3), in metres in the head frame.

    The outer boundary is fixed, and so is the back of a whole head, which would otherwise sway
    on its neck. The eyelids and lips are free. The upper face is thicker (section III C 1).
    """
    thickness = np.interp(neutral[:, 1], _THICKENING_Y_M, (_THICKNESS_M, _UPPER_THICKNESS_M))
    fixed = outer_boundary(neutral, triangles) | (neutral[:, 2] < _FIXED_BEHIND_Z_M)
    return vibration_modes(neutral, triangles, count, thickness, fixed)


def vibration_modes(
    vertices: Floats, triangles: Ints, count: int, thickness: Floats, fixed: Bools
) -> Modes:
    """Eq. 3: the `count` lowest modes, or as many as there are, by shift-invert Lanczos.

    thickness: (V,) in metres.
    fixed: (V,), clamped. So are parts that nothing holds, such as separate eyeballs.
    """
    triangles = sound_triangles(vertices, triangles)
    if not len(triangles):
        raise ValueError("the mesh has no triangles with an area")
    shell = assemble_shell(vertices, triangles, thickness)
    parts = _connected_components(shell.edges, len(vertices))
    fixed = fixed | (np.bincount(parts, fixed)[parts] < 3)
    moving = np.flatnonzero(~fixed)
    if len(moving) < 2:
        raise ValueError("the mesh has no part that is both held and free to move")
    free = np.flatnonzero(np.r_[np.repeat(~fixed, 3), ~fixed[shell.edges].all(axis=1)])
    factors = linalg.splu(
        sparse.csc_matrix(shell.stiffness[free][:, free]),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )
    sqrt_masses = np.sqrt(np.repeat(shell.masses[moving], 3))
    size = len(sqrt_masses)

    def flexibility(field: Floats) -> Floats:
        """M^1/2 K^-1 M^1/2, whose eigenvalues are 1 / w^2. The massless rotations drop out."""
        forces = np.zeros(len(free))
        forces[:size] = sqrt_masses * field.ravel()
        moved: Floats = sqrt_masses * factors.solve(forces)[:size]
        return moved

    operator = linalg.LinearOperator((size, size), flexibility, dtype=float)
    start = np.random.default_rng(0).normal(size=size)
    values, vectors = linalg.eigsh(operator, min(count, size - 1), v0=start, tol=1e-7)
    values, vectors = values[::-1], vectors.T[::-1] / sqrt_masses
    vectors *= np.sign(vectors[np.arange(len(vectors)), np.abs(vectors).argmax(axis=1)])[:, None]
    total = shell.masses.sum()
    shapes = np.zeros((len(vectors), *vertices.shape))
    shapes[:, moving] = np.sqrt(total) * vectors.reshape(len(vectors), -1, 3)
    return Modes(shapes, shell.masses / total, 1 / (2 * np.pi * np.sqrt(values)))


def with_expressions(modes: Modes, expressions: Floats, count: int | None = None) -> Modes:
    """Section III D: displacements (n, V, 3) come first, and the rest is made orthogonal to them.

    A field that those before it already span is left out. `count` is the most modes to keep, by
    default as many as there were.
    """
    count = len(modes.shapes) if count is None else count
    fields = np.concatenate([expressions, modes.shapes]).astype(float)
    frequencies = np.r_[np.zeros(len(expressions)), modes.frequencies]
    fields, masses = fields.reshape(len(fields), -1), np.repeat(modes.masses, 3)
    basis = np.zeros((min(count, len(fields)), len(masses)))
    kept: list[int] = []
    for index, field in enumerate(fields):
        if len(kept) == len(basis):
            break
        before, rest = basis[: len(kept)], field
        for _ in range(2):  # Gram-Schmidt loses orthogonality unless it is repeated
            rest = rest - (before @ (masses * rest)) @ before
        length = np.sqrt(masses @ rest**2)
        if length > _INDEPENDENT * np.sqrt(masses @ field**2):
            basis[len(kept)] = rest / length
            kept.append(index)
    return Modes(basis[: len(kept)].reshape(len(kept), -1, 3), modes.masses, frequencies[kept])


def outer_boundary(vertices: Floats, triangles: Ints) -> Bools:
    """The vertices (V,) of the widest boundary loop. A closed surface has none."""
    edges, opposite = edges_of(triangles)
    rim = edges[np.bincount(opposite.ravel(), minlength=len(edges)) == 1]
    if not len(rim):
        return np.zeros(len(vertices), bool)
    loops = _connected_components(rim, len(vertices))
    widest = max(np.unique(loops[rim]), key=lambda loop: vertices[loops == loop].var(axis=0).sum())
    outer: Bools = loops == widest
    return outer


def _connected_components(edges: Ints, count: int) -> Ints:
    """The number (V,) of each vertex's connected part."""
    adjacency = sparse.coo_matrix((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    parts: Ints = csgraph.connected_components(adjacency, directed=False)[1]
    return parts
