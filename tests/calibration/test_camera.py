"""The lens models, against OpenCV's own."""

import cv2
import numpy as np
import pytest

from facewire.calibration.camera import Camera

MATRIX = np.array([[520.0, 0, 322], [0, 515, 236], [0, 0, 1]])
TERMS = np.array([-28, 9, 0.2, -0.3, -1, 2, 1, 0.5, 0.3, -0.1, 0.2, 0.1, 2, -3]) / 100
STILL = np.zeros(3)


def points_within(reach):
    random = np.random.default_rng(0)
    rays = np.vstack([[0, 0], random.uniform(-reach, reach, (200, 2))])
    return rays, np.column_stack([rays, np.ones(len(rays))]) * random.uniform(0.3, 2, (201, 1))


@pytest.mark.parametrize("count", [4, 5, 8, 12, 14])
def test_a_pinhole_lens_projects_as_opencv_does_and_back(count):
    camera = Camera(640, 480, MATRIX, TERMS[:count])
    rays, points = points_within(0.65)
    pixels = cv2.projectPoints(points, STILL, STILL, MATRIX, TERMS[:count])[0][:, 0]
    assert camera.project(points) == pytest.approx(pixels, abs=1e-8)
    assert camera.rays(pixels) == pytest.approx(rays, abs=1e-6)


@pytest.mark.parametrize("terms", [(0, 0, 0, 0), (-0.012, 0.054, -0.075, 0.037)])
def test_a_fisheye_lens_projects_as_opencv_does_and_back(terms):
    terms = np.array(terms, float)
    camera = Camera(640, 480, MATRIX, terms, fisheye=True)
    rays, points = points_within(3)
    pixels = cv2.fisheye.projectPoints(points[:, None], STILL, STILL, MATRIX, terms)[0][:, 0]
    assert camera.project(points) == pytest.approx(pixels, abs=1e-8)
    assert camera.rays(pixels) == pytest.approx(rays, abs=1e-6)


@pytest.mark.parametrize("terms", [(-1.04, 1.59, -0.02, 0.03), (0.9, 1.5, 0, 0)])
def test_rays_are_right_where_opencvs_iteration_fails(terms):
    camera = Camera(640, 480, MATRIX, np.array(terms, float))
    rays, points = points_within(0.7)
    pixels = camera.project(points)
    theirs = cv2.undistortPoints(pixels[:, None], MATRIX, camera.distortion)[:, 0]
    assert np.abs(theirs - rays).max() > 0.01
    assert camera.rays(pixels) == pytest.approx(rays, abs=1e-6)


@pytest.mark.parametrize("fisheye", [False, True])
def test_a_pixel_that_no_ray_reaches_gets_one_on_its_own_side(fisheye):
    camera = Camera(640, 480, MATRIX, np.array([-0.6, 0, 0, 0]), fisheye=fisheye)
    ((x, y),) = camera.rays(np.array([[639.0, 479.0]]))
    assert 0.3 < x < 1.5 and 0.3 < y < 1.5


def test_skew_shears_the_picture():
    camera = Camera(640, 480, MATRIX + np.diag([4, 0], 1))
    pixels = camera.project(np.array([[0, 0.5, 1]]))
    assert pixels[0] == pytest.approx([324, 493.5])
    assert camera.rays(pixels)[0] == pytest.approx([0, 0.5])


def test_resizing_keeps_the_pictures_corners():
    camera = Camera(640, 480, MATRIX, TERMS[:5])
    corners = np.array([[0, 0], [640, 480]])
    assert camera.resized(1600, 1200).rays(2.5 * corners - 0.5) == pytest.approx(
        camera.rays(corners - 0.5)
    )
