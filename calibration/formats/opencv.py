"""OpenCV's FileStorage, under the keys that its samples and their descendants use.

ROS's camera_info is one more spelling, with a projection matrix in place of a pose.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from facewire.calibration.camera import Size
from facewire.calibration.formats.document import Document, by_plain_key, numbers, plain_key
from facewire.calibration.formats.stored import (
    FORMAT_VERSION,
    BadCalibrationError,
    Stored,
    StoredCamera,
    checked_camera,
    checked_pose,
    checked_rotation,
    checked_size,
)
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid

_MATRIX = (
    *("cameramatrix", "m", "k", "mtx", "cm", "cammatrix", "cammat", "cameramat", "matrix"),
    *("intrinsic", "intrinsics", "intrinsicmatrix", "cameraintrinsics", "intrinsicsk"),
)
_DISTORTION = (
    *("distortioncoefficients", "d", "dist", "distcoeffs", "distcoeff", "distcoefs", "distcoef"),
    *("distortion", "distortions", "distortioncoeffs", "distcoefficients", "distortionmatrix"),
    *("distortioncoefficient", "distortionparameters", "distortionvector", "kc", "dc"),
)
_ROTATION = ("r", "rot", "rotation", "rotationmatrix", "rmat", "rvec", "om", "stereor")
_TRANSLATION = (
    *("t", "trans", "translation", "translationvector", "translationmatrix", "tvec", "stereot"),
)
_WIDTH = ("imagewidth", "width", "imgwidth", "framewidth")
_HEIGHT = ("imageheight", "height", "imgheight", "frameheight")
_SIZE = ("imagesize", "imgsize", "resolution", "cameraresolution", "framesize", "size", "dim")
_MODEL = ("distortionmodel", "lensmodel", "cameramodel", "model")
_PINHOLE = ("", "pinhole", "plumbbob", "rationalpolynomial", "radtan", "opencv", "brownconrady")
_FISHEYE = ("fisheye", "equidistant", "equi", "kannalabrandt", "opencvfisheye")
_METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001}
# The marks of the first and second camera. Counting from 0 is tried before counting from 1.
_SIDES = (("0", "1"), ("1", "2"), ("left", "right"), ("l", "r"), ("01", "02"), ("00", "01"))
_GROUPS = ("intrinsics", "extrinsics", "stereo", "calibration", "camera", "camerainfo", "rig")


class _Fields:
    """A document's values, found by any of several spellings."""

    def __init__(self, document: Document) -> None:
        self._values: dict[str, tuple[str, object]] = {}
        self._add(document, "", depth=2)

    def _add(self, mapping: Document, prefix: str, depth: int) -> None:
        for key, value in mapping.items():
            if isinstance(value, dict) and not {"data", "rows"} & by_plain_key(value).keys():
                if depth and len(self._values) < 10_000:
                    self._add(
                        value, prefix + plain_key(key) * (plain_key(key) not in _GROUPS), depth - 1
                    )
            else:
                self._values[prefix + plain_key(key)] = (str(key), value)

    def find(self, stems: Iterable[str], side: str = "") -> tuple[str, object] | None:
        """The key as the file spells it, and its value."""
        marks = (side, f"cam{side}", f"camera{side}", f"{side}cam", f"{side}camera")
        for stem in stems:
            for mark in marks if side else ("",):
                for key in (stem + mark, mark + stem):
                    if key in self._values:
                        return self._values[key]
        return None

    def numbers(self, stems: Iterable[str], side: str, *counts: int) -> Floats | None:
        found = self.find(stems, side)
        return None if found is None else numbers(*found, counts)

    def word(self, stems: Iterable[str], side: str = "") -> str:
        found = self.find(stems, side) or self.find(stems)
        return plain_key(found[1]) if found and isinstance(found[1], str | bool) else ""

    def has_matrix(self, side: str) -> bool:
        found = self.find(_MATRIX, side)
        # k1 and k2 may be distortion terms.
        return found is not None and not (isinstance(found[1], str) and " " not in found[1])

    def unread_distortion(self) -> str | None:
        keys = (name for key, (name, _) in self._values.items() if "model" not in key)
        return next((key for key in keys if "dist" in plain_key(key).replace("distance", "")), None)


def read_opencv(document: Document) -> Stored:
    fields = _Fields(document)
    version = fields.numbers(["facewirerigversion"], "", 1)
    if version is not None and version[0] > FORMAT_VERSION:
        raise BadCalibrationError(
            f"it has format version {version[0]:g}, and this facewire reads up to "
            f"{FORMAT_VERSION}. Upgrade facewire."
        )
    cameras = tuple(_camera(fields, side) for side in _sides(fields))
    if len(cameras) == 1 and (rectified := _camera_from_rectified(fields)):
        return Stored(cameras=(replace(cameras[0], camera_from_rectified=rectified),))
    # Beside a single camera, R and T are the poses of boards.
    pose = _pose(fields) if len(cameras) != 1 else None
    metres = _METRES.get(fields.word(["unit", "units"]))
    if pose and metres:
        pose = Rigid(pose.rotation, pose.translation * metres)
    return Stored(
        cameras=cameras,
        second_from_first=pose,
        unit="metres" if metres else "unnamed",
        # facewire and OpenCV's own sample write these beside it.
        pose_is_certain=version is not None or any(fields.find([key]) for key in "efq"),
        size=_size(fields, ""),
        covariance=_covariance(fields, cameras) if metres == 1 else None,
    )


def _covariance(fields: _Fields, cameras: tuple[StoredCamera, ...]) -> Floats | None:
    """None also where an edit has left it without its terms: the rig itself is still good."""
    side = sum(4 + len(camera.distortion) for camera in cameras) + 6 * (len(cameras) - 1)
    try:
        values = fields.numbers(["facewirecovariance"], "", side * side)
    except BadCalibrationError:
        return None
    return None if values is None else values.reshape(side, side)


def _sides(fields: _Fields) -> tuple[str, ...]:
    for sides in _SIDES:
        if all(map(fields.has_matrix, sides)):
            return sides
    alone = ("", *(side for sides in _SIDES for side in sides))
    return next(((side,) for side in alone if fields.has_matrix(side)), ())


def _camera(fields: _Fields, side: str) -> StoredCamera:
    matrix = fields.numbers(_MATRIX, side, 9)
    assert matrix is not None
    terms = fields.numbers(_DISTORTION, side)
    if terms is None and (unread := fields.unread_distortion()):
        raise BadCalibrationError(
            f"it is not clear which lens {unread} belongs to. Name the terms "
            "distortion_coefficients for one camera, or D1 and D2 for a pair."
        )
    model = fields.word(_MODEL, side)
    named = fields.word(_MODEL[:2], side)  # the other keys may hold the name of a product
    if named not in (*_PINHOLE, *_FISHEYE, "none"):
        raise BadCalibrationError(
            f"the lens model {named[:40]} is not supported. Calibrate as pinhole or fisheye."
        )
    flagged = fields.word(["fisheyemodel", "fisheye", "isfisheye", "usefisheye"], side)
    return checked_camera(
        matrix,
        np.zeros(0) if terms is None else terms,
        _size(fields, side) or _size(fields, ""),
        fisheye=model in _FISHEYE or flagged in ("1", "true", "yes"),
    )


def _size(fields: _Fields, side: str) -> Size | None:
    groups = ("", *_SIZE[:4])  # as in image_size: {width: 640, height: 480}
    width = fields.numbers([group + stem for stem in _WIDTH for group in groups], side, 1)
    height = fields.numbers([group + stem for stem in _HEIGHT for group in groups], side, 1)
    if width is not None and height is not None:
        return checked_size(width[0], height[0])
    if (found := fields.find(_SIZE, side)) is None:
        return None
    name, value = found
    sides = numbers(name, value.lower().replace("x", " ") if isinstance(value, str) else value)
    return checked_size(*sides.tolist()) if len(sides) == 2 else None


def _pose(fields: _Fields) -> Rigid | None:
    rotation, translation = fields.numbers(_ROTATION, ""), fields.numbers(_TRANSLATION, "", 3, 16)
    if rotation is None and translation is None:
        return None
    if translation is not None and translation.size == 16:
        return checked_pose("T", translation)
    if rotation is None or translation is None:
        raise BadCalibrationError("a pair's pose needs both R and T. Export it again.")
    return Rigid(checked_rotation("R", rotation), translation)


def _camera_from_rectified(fields: _Fields) -> Rigid | None:
    """ROS: R turns the camera's frame into the rectified one, and P = K' [I | t] places it."""
    projection = fields.numbers(["projectionmatrix", "p"], "")
    rectification = fields.numbers(["rectificationmatrix", "r"], "")
    if projection is None or rectification is None or projection.size != 12:
        return None
    projection = projection.reshape(3, 4)
    if not rectification.any() or abs(np.linalg.det(projection[:, :3])) < 1:
        return None  # left unset by a driver
    back = checked_rotation("rectification_matrix", rectification).T
    return Rigid(back, back @ np.linalg.solve(projection[:, :3], projection[:, 3]))
