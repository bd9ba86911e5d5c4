import numpy as np
import trimesh

from facewire.core.nearest_points import SurfaceIndex, nearest_in_triangles
from facewire.core.normals import vertex_normals

BALL = trimesh.creation.icosphere(2)


def test_nearest_points_in_triangles_agree_with_trimesh():
    rng = np.random.default_rng(0)
    corners, points = rng.normal(size=(500, 3, 3)), rng.normal(size=(500, 3))
    weights, squares = nearest_in_triangles(points, corners)
    expected = trimesh.triangles.closest_point(corners, points)
    assert np.allclose(np.einsum("nk,nkd->nd", weights, corners), expected)
    assert np.allclose(squares, np.square(expected - points).sum(axis=1))


def test_a_triangle_without_area_acts_as_its_longest_edge():
    corners = np.array([[0, 0, 0], [2, 0, 0], [2, 0, 0.0]])
    weights, squares = nearest_in_triangles(np.array([[0.5, 3, 0]]), corners[None])
    assert np.allclose(weights @ corners, [0.5, 0, 0]) and np.allclose(squares, 9)


def test_small_triangles_do_not_hide_a_large_one():
    vertices = np.r_[BALL.vertices, [[-3, -3, 1.5], [3, -3, 1.5], [0, 4, 1.5]]]
    triangles = np.r_[BALL.faces, [len(BALL.vertices) + np.arange(3)]]
    points = np.random.default_rng(1).uniform(-1.6, 1.6, (300, 3))
    nearest = SurfaceIndex(vertices, triangles).nearest(points)
    exact = np.sqrt(nearest_in_triangles(points[:, None], vertices[triangles])[1].min(axis=1))
    assert np.allclose(nearest.distances, exact, atol=0.02)
    assert np.allclose(nearest.interpolate(vertices), nearest.points)


def test_normals_point_out():
    assert np.allclose(vertex_normals(BALL.vertices, BALL.faces), BALL.vertices, atol=0.03)
