"""Writes a rig as OpenCV's YAML. By hand, since cv2 cannot open every path on Windows."""

from pathlib import Path

import numpy as np

from facewire.calibration.camera import Camera
from facewire.calibration.formats.stored import FORMAT_VERSION
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats


def write_rig(rig: Rig, path: Path, covariance: Floats | None = None) -> None:
    """One camera or a pair, in metres. The covariance is in the order of `term_count`."""
    uncertainty = [] if covariance is None else _matrix("facewire_covariance", covariance)
    text = "\n".join(_lines(rig) + uncertainty) + "\n"
    path.write_bytes(text.encode("ascii"))


def _lines(rig: Rig) -> list[str]:
    first = rig.cameras[0]
    lines = ["%YAML:1.0", "---", f"facewire_rig_version: {FORMAT_VERSION}", "unit: m"]
    lines += _description(first, "")
    lines += _matrix("M1", first.matrix) + _matrix("D1", first.distortion.ravel())
    if len(rig.cameras) == 1:  # also under the names that programs for one camera expect
        lines += _matrix("camera_matrix", first.matrix)
        return lines + _matrix("distortion_coefficients", first.distortion.ravel())
    _, second = rig.cameras
    if _description(second, "") != _description(first, ""):
        lines += _description(second, "2")
    pose = rig.cameras_from_rig[1] @ rig.cameras_from_rig[0].inverse()
    lines += _matrix("M2", second.matrix) + _matrix("D2", second.distortion.ravel())
    return lines + _matrix("R", pose.rotation) + _matrix("T", pose.translation.reshape(3, 1))


def _description(camera: Camera, side: str) -> list[str]:
    return [
        f"image_width{side}: {camera.width}",
        f"image_height{side}: {camera.height}",
        f"lens_model{side}: {'fisheye' if camera.fisheye else 'pinhole'}",
    ]


def _matrix(name: str, values: Floats) -> list[str]:
    rows = np.atleast_2d(values).astype(np.float64)
    if not np.isfinite(rows).all():
        raise ValueError(f"{name} is not finite: {rows}")
    data = ",\n       ".join(", ".join(map(repr, row)) for row in rows.tolist())
    return [
        f"{name}: !!opencv-matrix",
        f"   rows: {rows.shape[0]}",
        f"   cols: {rows.shape[1]}",
        "   dt: d",
        f"   data: [ {data} ]",
    ]
