"""What a calibration file holds, whatever its format, and the checks on its values."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from facewire.calibration.camera import Size
from facewire.calibration.lens import FISHEYE_TERMS, PINHOLE_TERMS
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, nearest_rotation, rotation_from_vector

FORMAT_VERSION = 1

# Of the translations. OpenCV's files have that of the board's squares, and do not name it.
Unit: TypeAlias = Literal["metres", "unnamed", "arbitrary"]

_MAX_SIDE_PX = 1 << 15  # as for a frame on the wire
_ROUNDED_ROTATION = 0.02  # as from values typed with two decimals


class BadCalibrationError(Exception):
    """The cause and what to do. Whoever catches it adds the file's name."""


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StoredCamera:
    matrix: Floats  # (3, 3)
    distortion: Floats
    fisheye: bool
    size: Size | None
    camera_from_rectified: Rigid | None = None  # how ROS places the cameras of a pair


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Stored:
    """All or part of a calibration."""

    cameras: tuple[StoredCamera, ...] = ()
    second_from_first: Rigid | None = None
    unit: Unit = "unnamed"
    pose_is_certain: bool = True  # its format fixes which way round it is, as bare R and T do not
    size: Size | None = None  # for the cameras of another file that gives none
    covariance: Floats | None = None  # of all its terms, as `calibrate` writes it


def checked_camera(
    matrix: Floats, distortion: Floats, size: Size | None, *, fisheye: bool
) -> StoredCamera:
    """matrix: nine numbers. distortion: as many as the file has."""
    matrix = matrix.reshape(3, 3)
    if matrix[2, :2].any() and not matrix[:2, 2].any():
        matrix = matrix.T  # as MATLAB writes it
    if not np.allclose([matrix[1, 0], *matrix[2]], [0, 0, 0, 1], atol=1e-6):
        raise BadCalibrationError(
            "the camera matrix is not of the form [fx 0 cx, 0 fy cy, 0 0 1]. Export it again."
        )
    (fx, skew, cx), (_, fy, cy) = matrix[:2]
    if not (10 < fx < 1e6 and 0.2 < fy / fx < 5 and abs(skew) < 0.2 * fx):
        raise BadCalibrationError(
            f"{fx:g} and {fy:g} are not the focal lengths of a lens in pixels. Calibrate again."
        )
    width, height = size or (_MAX_SIDE_PX, _MAX_SIDE_PX)
    if not (0 < cx < width and 0 < cy < height):
        raise BadCalibrationError(
            f"the principal point ({cx:g}, {cy:g}) lies outside the picture. "
            "Check the image size, or calibrate again."
        )
    terms = _checked_terms(distortion, fisheye=fisheye)
    return StoredCamera(matrix=matrix.copy(), distortion=terms, fisheye=fisheye, size=size)


def camera_matrix(fx: float, fy: float, cx: float, cy: float) -> Floats:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])


def checked_size(width: float, height: float) -> Size:
    if not all(side == int(side) and 0 < side <= _MAX_SIDE_PX for side in (width, height)):
        raise BadCalibrationError(f"{width:g}x{height:g} is not an image size. Correct it.")
    return int(width), int(height)


def checked_rotation(name: str, values: Floats) -> Floats:
    """From nine numbers by rows, or from a Rodrigues vector."""
    if values.size == 3 and np.abs(values).max() < 7:
        return rotation_from_vector(values.ravel())
    if values.size == 9 and np.abs(values).max() < 2:
        rotation = nearest_rotation(values.reshape(3, 3))
        if np.abs(rotation.ravel() - values.ravel()).max() < _ROUNDED_ROTATION:
            return rotation
    raise BadCalibrationError(f"{name} is not a rotation. Export the calibration again.")


def checked_pose(name: str, values: Floats) -> Rigid:
    """From a 3x4 or 4x4 matrix by rows."""
    rows = values.reshape(-1, 4)
    if len(rows) == 4 and not np.allclose(rows[3], [0, 0, 0, 1], atol=1e-6):
        raise BadCalibrationError(f"the last row of {name} is not 0 0 0 1. Write it by rows.")
    return Rigid(checked_rotation(name, rows[:3, :3]), rows[:3, 3].copy())


def _checked_terms(terms: Floats, *, fisheye: bool) -> Floats:
    if fisheye and not terms[FISHEYE_TERMS:].any() and (terms.size >= 4 or not terms.any()):
        terms = np.append(terms, np.zeros(FISHEYE_TERMS))[:FISHEYE_TERMS]
    elif fisheye:
        raise BadCalibrationError(
            f"a fisheye lens has 4 distortion terms, not {terms.size}. Check the lens model."
        )
    elif terms.size in (0, 1, 2):  # radial terms alone; three could be k1 k2 k3 or k1 k2 p1
        terms = np.append(terms, np.zeros(5 - terms.size))
    elif terms.size not in PINHOLE_TERMS:
        raise BadCalibrationError(
            f"a pinhole lens has 4, 5, 8, 12 or 14 distortion terms, not {terms.size}. "
            "Give them in OpenCV's order."
        )
    if np.abs(terms[:4]).max() > 1e5:
        raise BadCalibrationError("the distortion terms fit no lens. Calibrate again.")
    return terms
