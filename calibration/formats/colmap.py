"""COLMAP's text model: the lenses in cameras.txt, and the poses in images.txt."""

import re
from dataclasses import dataclass

import numpy as np

from facewire.calibration.formats.document import number
from facewire.calibration.formats.stored import (
    BadCalibrationError,
    Stored,
    StoredCamera,
    camera_matrix,
    checked_camera,
    checked_size,
)
from facewire.core.geometry import Rigid, rotation_from_vector

MAX_IMAGES_BYTES = 256 << 20  # it lists every keypoint

# How many focal lengths and distortion terms each has. Its terms are in OpenCV's order.
_MODELS = {
    "SIMPLE_PINHOLE": (1, 0),
    "PINHOLE": (2, 0),
    "SIMPLE_RADIAL": (1, 1),
    "RADIAL": (1, 2),
    "OPENCV": (2, 4),
    "FULL_OPENCV": (2, 8),
    "OPENCV_FISHEYE": (2, 4),
    "SIMPLE_RADIAL_FISHEYE": (1, 1),
    "RADIAL_FISHEYE": (1, 2),
}
_CAMERA_LINE = re.compile(r"(?m)^[ \t]*\d+[ \t]+[A-Za-z_]\w*[ \t]+\d+[ \t]+\d+[ \t]")


@dataclass(frozen=True, slots=True, eq=False)
class _Image:
    camera: int
    folder: str
    name: str
    camera_from_world: Rigid


def is_colmap(text: str) -> bool:
    return _CAMERA_LINE.match(re.sub(r"(?m)^[ \t]*#.*$", "", text).lstrip()) is not None


def read_colmap(cameras_text: str, images_text: str | None) -> Stored:
    lines = {int(number("a camera's ID", words[0])): words for words in _rows(cameras_text)}
    pair = _pair(_images(images_text)) if images_text else None
    if pair is None:
        return Stored(cameras=tuple(_camera(lines[key]) for key in sorted(lines)[:2]))
    if missing := [image.camera for image in pair if image.camera not in lines]:
        raise BadCalibrationError(
            f"it lacks camera {missing[0]}, which images.txt uses. Export both files again."
        )
    return Stored(
        cameras=tuple(_camera(lines[image.camera]) for image in pair),
        second_from_first=pair[1].camera_from_world @ pair[0].camera_from_world.inverse(),
        unit="arbitrary",
    )


def _rows(text: str, most_splits: int = -1) -> list[list[str]]:
    rows = (line.split(maxsplit=most_splits) for line in text.split("\n"))
    return [words for words in rows if words and not words[0].startswith("#")]


def _camera(words: list[str]) -> StoredCamera:
    name, model = f"camera {words[0]}", "".join(words[1:2]).upper()[:40]
    if model not in _MODELS:
        raise BadCalibrationError(
            f"{name} has the model {model}, which is not supported. "
            "Reconstruct with OPENCV or OPENCV_FISHEYE."
        )
    focals, count = _MODELS[model]
    values = [number(name, word) for word in words[2:]]
    if len(values) != 4 + focals + count:
        raise BadCalibrationError(
            f"{name} needs a size and {2 + focals + count} parameters for {model}. Export it again."
        )
    cx, cy, *terms = values[2 + focals :]
    # COLMAP puts the first pixel's centre at (0.5, 0.5).
    matrix = camera_matrix(values[2], values[1 + focals], cx - 0.5, cy - 0.5)
    padded = np.array(terms + [0.0] * (4 - count))
    size = checked_size(values[0], values[1])
    return checked_camera(matrix, padded, size, fisheye=model.endswith("FISHEYE"))


def _images(text: str) -> list[_Image]:
    """Keypoint lines are told by their content, since editors drop the empty ones."""
    images = []
    for words in _rows(text, 9):
        if len(words) < 10 or not re.search(r"[^-+.\deE\s]", words[9][:300]):
            continue
        w, x, y, z, *shift, camera = (number("images.txt", word) for word in words[1:9])
        sine = float(np.linalg.norm([x, y, z]))
        if abs(np.hypot(w, sine) - 1) > 0.02:
            raise BadCalibrationError(
                f"image {words[0]} in images.txt has no unit quaternion. Export it again."
            )
        turn = np.array([x, y, z]) * (2 * np.arctan2(sine, w) / max(sine, 1e-30))
        folder, _, name = words[9].strip().replace("\\", "/").rpartition("/")
        pose = Rigid(rotation_from_vector(turn), np.array(shift))
        images.append(_Image(int(camera), folder, name, pose))
    return sorted(images, key=lambda image: (image.camera, image.folder, image.name))


def _pair(images: list[_Image]) -> tuple[_Image, _Image] | None:
    """Two images that the two cameras took at one moment, if the model shows which."""
    if len(images) == 2:
        return images[0], images[1]
    # A rig's images have a folder or a camera for each side, and one number for each moment.
    for sides in ([image.folder for image in images], [str(image.camera) for image in images]):
        names = list(dict.fromkeys(sides))
        if len(names) != 2:
            continue
        first, second = (
            {
                _moment(image): image
                for image, side in zip(images, sides, strict=True)
                if side == name
            }
            for name in names
        )
        for moment, image in first.items():
            if moment in second:
                return image, second[moment]
    return None


def _moment(image: _Image) -> str:
    digits = re.findall(r"\d+", image.name.rpartition(".")[0])
    return digits[-1] if digits else image.name
