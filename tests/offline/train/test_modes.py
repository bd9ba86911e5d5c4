import numpy as np
import pytest
from scipy.spatial import Delaunay

from facewire.core.geometry import rotation_from_vector
from facewire.offline.train.methods.modes import (
    face_modes,
    outer_boundary,
    vibration_modes,
    with_expressions,
)
from facewire.offline.train.methods.shell import DENSITY_KG_M3, POISSON, YOUNG_PA, assemble_shell

# w a^2 sqrt(rho h / D) of a clamped square plate (Leissa, "Vibration of Plates").
CLAMPED_SQUARE = [35.985, 73.394, 73.394, 108.22, 131.58, 132.20]


def plate(cells, side=0.2):
    """An irregular mesh, so that no symmetry of the grid can flatter the element."""
    grid = np.stack(np.mgrid[: cells + 1, : cells + 1], axis=2).reshape(-1, 2).astype(float)
    inside = ((grid > 0) & (grid < cells)).all(axis=1)
    grid[inside] += np.random.default_rng(0).uniform(-0.25, 0.25, (inside.sum(), 2))
    return np.c_[grid * side / cells, np.zeros(len(grid))], Delaunay(grid).simplices


@pytest.fixture(scope="module")
def modes(model):
    return face_modes(model.head.mean, model.head.triangles, 12)


def overlaps(modes):
    return np.einsum("kvc,v,lvc->kl", modes.shapes, modes.masses, modes.shapes)


def test_a_clamped_plate_rings_at_its_known_frequencies():
    (vertices, triangles), depth = plate(44), 0.001
    vertices = vertices @ rotation_from_vector(np.array([0.4, -0.7, 0.2])).T
    fixed = outer_boundary(vertices, triangles)
    found = vibration_modes(vertices, triangles, 6, np.full(len(vertices), depth), fixed)
    rigidity = YOUNG_PA * depth**3 / (12 * (1 - POISSON**2))
    scaled = 2 * np.pi * found.frequencies * 0.2**2 * np.sqrt(DENSITY_KG_M3 * depth / rigidity)
    np.testing.assert_allclose(scaled, CLAMPED_SQUARE, rtol=0.02)


def test_a_stretched_plate_stores_the_membrane_energy():
    vertices, triangles = plate(6)
    shell = assemble_shell(vertices, triangles, np.full(len(vertices), 0.001))
    moved = np.r_[(vertices * [1e-3, -POISSON * 1e-3, 0]).ravel(), np.zeros(len(shell.edges))]
    assert moved @ shell.stiffness @ moved == pytest.approx(YOUNG_PA * 1e-6 * 0.2**2 * 0.001)


def test_turning_a_curved_shell_costs_nothing():
    vertices, triangles = plate(6)
    vertices[:, 2] = 0.05 * np.sin(20 * vertices[:, 0]) * np.cos(15 * vertices[:, 1])
    triangles[::3] = triangles[::3, ::-1]
    shell = assemble_shell(vertices, triangles, np.full(len(vertices), 0.02))
    turn = np.array([0.3, -0.5, 0.8])
    along = np.diff(vertices[shell.edges], axis=1)[:, 0]
    moved = np.r_[np.cross(turn, vertices).ravel(), along @ turn / np.linalg.norm(along, axis=1)]
    assert np.abs(shell.stiffness @ moved).max() < 1e-12 * shell.stiffness.max()


def test_a_faces_modes_are_mass_orthonormal_and_spare_the_upper_face(model, modes):
    np.testing.assert_allclose(overlaps(modes), np.eye(12), atol=1e-6)
    moved = np.linalg.norm(modes.shapes, axis=2).mean(axis=0)
    _, height, depth = model.head.mean.T
    assert not moved[depth < -0.08].any()
    assert moved[height > 0.02].mean() < 0.35 * moved[(height < -0.04) & (depth > -0.02)].mean()


def test_added_expressions_are_restored_exactly_even_with_a_hole(model, modes):
    expressions = model.head.actions[[24, 43, 43, 44]]
    mixed = with_expressions(modes, expressions)
    np.testing.assert_allclose(overlaps(mixed), np.eye(12), atol=1e-6)
    assert (mixed.frequencies == 0).sum() == 3
    field = expressions[0] + 0.5 * expressions[1]
    np.testing.assert_allclose(mixed.displacement(mixed.signature(field)), field, atol=1e-7)
    known = np.linalg.norm(model.head.mean - [0.03, -0.07, 0.01], axis=1) > 0.02
    holed = np.where(known[:, None], field, np.nan)
    np.testing.assert_allclose(mixed.displacement(mixed.signature(holed, known)), field, atol=3e-4)
