"""Boards filmed through known cameras. OpenCV draws and unprojects them, not facewire."""

from functools import cache

import cv2
import numpy as np

from facewire.calibration.boards.board import Board, Detection, Markers
from facewire.calibration.camera import Camera
from facewire.calibration.solving.views import BoardView
from facewire.core.geometry import Rigid, rotation_from_vector


def _camera(focal, x, y, distortion, fisheye=False):
    matrix = np.array([[focal, 0, x], [0, focal, y], [0, 0, 1.0]])
    return Camera(640, 480, matrix, np.array(distortion), fisheye)


PINHOLE = _camera(560, 326, 235, [-0.15, 0.08, 0.001, -0.001, 0])
SECOND = _camera(590, 312, 246, [0.05, -0.1, 0, 0, 0])
FISHEYE = _camera(260, 324, 236, [0.03, -0.01, 0.002, 0], fisheye=True)
SECOND_FROM_FIRST = Rigid(
    rotation_from_vector(np.array([0, 0.2, 0.02])), np.array([-0.12, 0, 0.01])
)
BASELINE_M = np.linalg.norm(SECOND_FROM_FIRST.translation)
CHESSBOARD = Board(9, 6, 0.025)
CHARUCO = Board(7, 5, 0.035, Markers("DICT_4X4_1000", 0.7))
_SQUARE_PX = 80


def poses(count, distance=0.5, reach=0.25, tilt=0.5):
    """camera_from_board: the first in the middle, the rest around it. Angles in radians."""
    for_all = []
    for number in range(count):
        phase, away = 2.4 * number, reach * (number > 0)
        aim = rotation_from_vector(away * np.array([0.7 * np.sin(phase), np.cos(phase), 0]))
        lean = tilt * np.array([np.cos(1.7 * number), np.sin(1.7 * number), 0.2 * np.cos(phase)])
        place = aim[:, 2] * distance * (1 + 0.1 * np.sin(number))
        for_all.append(Rigid((aim if tilt else np.eye(3)) @ rotation_from_vector(lean), place))
    return for_all


def true_pixels(camera, pose, board):
    return camera.project(pose.apply(board.points()))


def sighted(cameras, placed, board=CHESSBOARD, noise_px=0.1):
    """Views without pictures, with noise on the true corners."""
    random, ids = np.random.default_rng(1), np.arange(len(board.points()))

    def seen(camera, pose):
        return Detection(ids, random.normal(true_pixels(camera, pose, board), noise_px), 2.0)

    return [
        BoardView(str(number), tuple(map(seen, cameras, (pose, SECOND_FROM_FIRST @ pose))))
        for number, pose in enumerate(placed)
    ]


def handheld(seed, *, pairs=20, moved=5, tremor_mm=0.15, distance=None, tilt=0.3, bend_mm=0.0):
    """A board held in the hand before two webcams that do not expose together.

    In `moved` of the pairs it goes 1 to 15 mm between the exposures, and in the others it trembles.
    It stays near the middle of the picture, as it does when both cameras must see it.
    """
    random, ids = np.random.default_rng(seed), np.arange(len(CHESSBOARD.points()))
    distance, noise_px = distance or random.uniform(0.55, 0.9), random.uniform(0.08, 0.3)
    flat = CHESSBOARD.points()
    views = []
    for number in range(pairs):
        place = distance * (np.array([0, 0, 1]) + random.uniform(-1, 1, 3) * (0.2, 0.17, 0.2))
        pose = Rigid(rotation_from_vector(random.normal(0, (tilt, tilt, 0.15))), place)
        step_m = random.uniform(0.001, 0.015) if number < moved else tremor_mm / 1000
        later = pose.nudged(step_m * random.normal(0, 0.6, 6) * (5, 5, 5, 1, 1, 1))
        bent = flat + np.outer((flat[:, 0] / 0.1) ** 2, (0, 0, random.normal(0, bend_mm / 1000)))
        pixels = (
            PINHOLE.project(pose.apply(bent)),
            SECOND.project((SECOND_FROM_FIRST @ later).apply(bent)),
        )
        views.append(
            BoardView(
                str(number),
                tuple(Detection(ids, random.normal(each, noise_px), 2.0) for each in pixels),
            )
        )
    return views


def film(camera, pose, board):
    texture = _texture(board)
    scale = _SQUARE_PX / board.square_m
    x, y = (np.array(texture.shape[::-1]) - 1) / 2
    texture_from_board = np.array([[scale, 0, x], [0, scale, y], [0, 0, 1]])
    board_from_rays = np.linalg.inv(np.column_stack([pose.rotation[:, :2], pose.translation]))
    places = cv2.perspectiveTransform(_rays(camera), texture_from_board @ board_from_rays)
    grey = cv2.remap(texture, places, None, cv2.INTER_LINEAR, borderValue=150)
    return cv2.cvtColor(cv2.GaussianBlur(grey, (0, 0), 0.6), cv2.COLOR_GRAY2RGB)


@cache
def _rays(camera):
    """Solved on a coarse grid, since they vary slowly."""
    y, x = np.mgrid[-1 : camera.height // 4 + 1, -1 : camera.width // 4 + 1] * 4 + 1.5
    pixels = np.dstack([x, y]).reshape(-1, 1, 2)
    undistort = cv2.fisheye.undistortPoints if camera.fisheye else cv2.undistortPoints
    coarse = undistort(pixels, camera.matrix, camera.distortion).reshape(*x.shape, 2)
    return cv2.resize(coarse, None, fx=4, fy=4)[4:-4, 4:-4].astype(np.float32)


@cache
def _texture(board):
    columns, rows = (corners + 1 for corners in board.corners)
    if markers := board.markers:
        codes = cv2.aruco.getPredefinedDictionary(getattr(cv2.aruco, markers.dictionary))
        layout = cv2.aruco.CharucoBoard((columns, rows), 1.0, markers.share, codes)
        layout.setLegacyPattern(markers.legacy)
        squares = layout.generateImage((columns * _SQUARE_PX, rows * _SQUARE_PX))
    else:
        squares = np.kron(np.indices((rows, columns)).sum(0) % 2, np.full((_SQUARE_PX,) * 2, 255))
    paper = np.pad(squares, _SQUARE_PX // 2, constant_values=255) * 0.75 + 30
    return cv2.GaussianBlur(paper.astype(np.uint8), (0, 0), 1.2)
