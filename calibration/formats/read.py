"""Reads a calibration from one file or several, in any of the supported formats."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from facewire.calibration.camera import Camera, Size
from facewire.calibration.formats.anipose import is_camera_group, read_camera_group
from facewire.calibration.formats.colmap import MAX_IMAGES_BYTES, is_colmap, read_colmap
from facewire.calibration.formats.document import KINDS, calibration_text, parse
from facewire.calibration.formats.kalibr import is_kalibr, read_kalibr
from facewire.calibration.formats.opencv import read_opencv
from facewire.calibration.formats.sizes import calibrated_size, camera_for
from facewire.calibration.formats.stored import BadCalibrationError, Stored, StoredCamera, Unit
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import Rigid

_COLMAP_FOLDERS = (".", "sparse", "sparse/0", "0")
_NO_BASELINE = 1e-9  # in any unit: zero, but for rounding

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class StoredRig:
    """What the files say, before the frames' sizes are known."""

    name: str  # of the files, for messages
    stored: tuple[StoredCamera, ...]  # one or two
    second_from_first: Rigid | None
    unit: Unit
    pose_is_certain: bool
    covariance: Floats | None = None  # for the cameras at their stored sizes

    def cameras(self, sizes: Sequence[Size]) -> tuple[Camera, ...]:
        """The first camera or both, for frames of these sizes."""
        if len(sizes) > len(self.stored):
            raise UserError(
                f"{self.name} holds {'one camera' if len(self.stored) == 1 else 'two cameras'}, "
                f"and there are {len(sizes)} views. Add the other camera's file with another "
                "--rig, or calibrate the pair with `facewire calibrate`."
            )
        with _errors_named(self.name):
            return tuple(map(camera_for, self.stored, sizes))

    def rig(self, sizes: Sequence[Size]) -> Rig:
        """Translations keep the files' unit."""
        cameras = self.cameras(sizes)
        if len(cameras) == 1:
            return Rig(cameras, (Rigid.identity(),))
        if self.second_from_first is None:
            raise UserError(
                f"{self.name}: nothing says where the second camera stands. Add the extrinsics "
                "(R and T, or COLMAP's images.txt with one image from each camera) with another "
                "--rig, or calibrate the pair with `facewire calibrate`."
            )
        if np.linalg.norm(self.second_from_first.translation) < _NO_BASELINE:
            raise UserError(f"{self.name}: both cameras stand in one place. Calibrate again.")
        return Rig(cameras, (Rigid.identity(), self.second_from_first))

    def report_sizes(self, sizes: Sequence[Size]) -> None:
        """Say what is assumed or rescaled for frames of these sizes."""
        cases = zip(self.stored, sizes, strict=False)
        for given, calibrated, frames in dict.fromkeys(
            (camera.size, calibrated_size(camera, size), size) for camera, size in cases
        ):
            if given is None:
                _log.log(
                    logging.INFO if calibrated == frames else logging.WARNING,
                    "%s gives no image size. Taking it to be for %dx%d pictures; "
                    "if it is not, add image_width and image_height.",
                    *(self.name, *calibrated),
                )
            if calibrated != frames:
                _log.info("Rescaled %s from %dx%d to %dx%d.", self.name, *calibrated, *frames)


def read_rig(paths: Sequence[Path], sizes: Sequence[Size]) -> Rig:
    """One camera for each (width, height). Translations keep the files' unit."""
    calibration = read_calibration(paths)
    rig = calibration.rig(sizes)
    calibration.report_sizes(sizes)
    return rig


def read_cameras(paths: Sequence[Path], sizes: Sequence[Size]) -> tuple[Camera, ...]:
    """The lenses alone, one for each (width, height). The files need not hold a pose."""
    calibration = read_calibration(paths)
    cameras = calibration.cameras(sizes)
    calibration.report_sizes(sizes)
    return cameras


def read_calibration(paths: Sequence[Path]) -> StoredRig:
    """Cameras count in the order of their files. The pose may stand in any of them."""
    name = " with ".join(map(str, paths))
    parts = [_part(*files) for files in calibration_files(paths)]
    size = next((part.size for part in parts if part.size and not part.cameras), None)
    cameras = [replace(each, size=each.size or size) for part in parts for each in part.cameras]
    posed = [part for part in parts if part.second_from_first]
    if not cameras:
        raise UserError(
            f"{name} holds a pair's pose but no lenses. Add the intrinsics with another --rig."
        )
    if len(cameras) > 2 or len(posed) > 1:
        raise UserError(f"{name} holds more than one pair. Leave one out.")
    pose, unit = (posed[0].second_from_first, posed[0].unit) if posed else (None, "metres")
    placed = [camera.camera_from_rectified for camera in cameras if camera.camera_from_rectified]
    if pose is None and len(placed) == 2 and any(each.translation.any() for each in placed):
        pose = placed[1] @ placed[0].inverse()
    return StoredRig(
        name=name,
        stored=tuple(cameras),
        second_from_first=pose,
        unit=unit,
        pose_is_certain=all(part.pose_is_certain for part in posed),
        covariance=parts[0].covariance if len(parts) == 1 else None,
    )


def calibration_files(paths: Sequence[Path]) -> list[tuple[Path, Path | None]]:
    """The files that `paths` stand for, each with its COLMAP images.txt if it has one."""
    files: list[tuple[Path, Path | None]] = []
    for path in paths:
        with _errors_named(path):
            main, images = _with_images(path, paths)
        if images is None or (main, images) not in files:  # both may name one COLMAP model
            files.append((main, images))
    return files


def _part(path: Path, images: Path | None) -> Stored:
    with _errors_named(images or path):
        poses = (
            calibration_text(images, MAX_IMAGES_BYTES) if images and images.stat().st_size else None
        )
    with _errors_named(path):
        text = calibration_text(path)
        if is_colmap(text):
            return read_colmap(text, poses)
        if is_camera_group(text):
            return read_camera_group(path, text)
        document = parse(text)
        stored = read_kalibr(document) if is_kalibr(document) else read_opencv(document)
        if not stored.cameras and stored.second_from_first is None:
            raise BadCalibrationError(f"it holds no camera matrix. {KINDS}")
        return stored


def _with_images(path: Path, given: Sequence[Path]) -> tuple[Path, Path | None]:
    """The file to read. For any part of a COLMAP model: its cameras.txt and its images.txt."""
    folders = [path / folder for folder in _COLMAP_FOLDERS] if path.is_dir() else []
    if folders or path.name.lower() in ("cameras.bin", "images.bin"):
        found = next(filter(None, (_named("cameras.txt", folder) for folder in folders)), None)
        if found:
            return found, _named("images.txt", found.parent)
        if folders and not any(_named("cameras.bin", folder) for folder in folders):
            raise BadCalibrationError("this folder has no cameras.txt. Name the file itself.")
        raise BadCalibrationError(
            "this is a binary model. Convert it with `colmap model_converter --output_type TXT`."
        )
    if path.name.lower() not in ("cameras.txt", "images.txt"):
        return path, None
    path.stat()
    cameras, images = (
        next((each for each in (path, *given) if each.name.lower() == name), None)
        or _named(name, path.parent)
        for name in ("cameras.txt", "images.txt")
    )
    if cameras is None:
        raise BadCalibrationError("there is no cameras.txt beside it. Add it with another --rig.")
    return cameras, images


def _named(name: str, folder: Path) -> Path | None:
    listed = folder.iterdir() if folder.is_dir() else ()
    return next((path for path in listed if path.name.lower() == name), None)


@contextmanager
def _errors_named(name: Path | str) -> Iterator[None]:
    try:
        yield
    except BadCalibrationError as error:
        raise UserError(f"{name}: {error}") from None
    except FileNotFoundError:
        raise UserError(f"{name}: there is no such file. Check the path.") from None
    except OSError as error:
        raise UserError(f"{name}: {error.strerror}. Check that you may read it.") from None
