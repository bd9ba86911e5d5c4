"""Initial estimates of lenses and poses, for the bundle adjustment to refine."""

import math

import cv2
import numpy as np

from facewire.calibration.boards.board import Board, Detection
from facewire.calibration.camera import Camera, Size
from facewire.calibration.solving.adjust import project
from facewire.calibration.solving.views import rms
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, rotation_from_vector

_FOCALS = np.geomspace(0.25, 4.0, 13)  # in picture diagonals: from a fisheye to a long lens
_TRIAL_VIEWS = 12  # outvote a misread view, and keep the search short


def residuals(camera: Camera, camera_from_board: Rigid, seen: Detection, points: Floats) -> Floats:
    """Reprojection residuals (N, 2): predicted minus detected, in pixels."""
    return project(camera, camera_from_board.apply(points[seen.ids]))[0] - seen.pixels


def board_pose(camera: Camera, seen: Detection, points: Floats) -> Rigid:
    """camera_from_board, from one detection."""
    rays = np.clip(np.nan_to_num(camera.rays(seen.pixels)), -20, 20)
    try:
        found, turn, shift = cv2.solvePnP(points[seen.ids], rays, np.eye(3), np.zeros(4))
    except cv2.error:
        found = False
    if not (found and np.isfinite([turn, shift]).all()):  # it will be rejected as an outlier
        return Rigid(np.eye(3), np.array([0.0, 0.0, 1.0]))
    return Rigid(rotation_from_vector(np.ravel(turn)), np.ravel(shift))


def initial_lens(
    detections: list[Detection], points: Floats, size: Size, *, fisheye: bool
) -> Camera:
    """The centred lens without distortion whose focal length suits the detections best."""
    some = detections[:: math.ceil(len(detections) / _TRIAL_VIEWS)]

    def lens(focal: float) -> Camera:
        x, y = (size[0] - 1) / 2, (size[1] - 1) / 2
        matrix = np.array([[focal, 0, x], [0, focal, y], [0, 0, 1]])
        return Camera(*size, matrix, np.zeros(4 if fisheye else 5), fisheye=fisheye)

    def cost(camera: Camera) -> float:
        errors = (rms(residuals(camera, board_pose(camera, s, points), s, points)) for s in some)
        return sum(map(math.log1p, errors))  # a misread view must not decide

    return min(map(lens, _FOCALS * math.hypot(*size)), key=cost)


def initial_pair_pose(
    cameras: tuple[Camera, ...], pairs: list[tuple[Detection, Detection]], board: Board
) -> tuple[Rigid, list[Detection]]:
    """second_from_first, and the second camera's detections numbered as the first one's are.

    A chessboard looks the same upside down. Every view, in every numbering, proposes a pose,
    and only the true one is also borne out by the other views.
    """
    points, turns = board.points(), board.turns()
    firsts = [board_pose(cameras[0], first, points) for first, _ in pairs]
    numberings = [[Detection(t[s.ids], s.pixels, s.blur_px) for t in turns] for _, s in pairs]

    def errors(pose: Rigid) -> Floats:
        """(views, turns), in pixels."""
        return np.array(
            [
                [rms(residuals(cameras[1], pose @ first, seen, points)) for seen in options]
                for first, options in zip(firsts, numberings, strict=True)
            ]
        )

    proposals = [
        board_pose(cameras[1], seen, points) @ firsts[number].inverse()
        for number in range(0, len(pairs), math.ceil(len(pairs) / _TRIAL_VIEWS))
        for seen in numberings[number]
    ]
    best = min(proposals, key=lambda pose: float(np.log1p(errors(pose).min(axis=1)).sum()))
    chosen = errors(best).argmin(axis=1)
    return best, [options[turn] for options, turn in zip(numberings, chosen, strict=True)]
