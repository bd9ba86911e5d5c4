"""Kalibr's camchain. Of a longer chain, the first two cameras are read."""

from facewire.calibration.formats.document import Document, by_plain_key, numbers, plain_key
from facewire.calibration.formats.stored import (
    BadCalibrationError,
    Stored,
    StoredCamera,
    camera_matrix,
    checked_camera,
    checked_pose,
    checked_size,
)

_TERMS = {"radtan": (4, 5), "equidistant": (4,), "equi": (4,), "none": (0, 4)}


def is_kalibr(document: Document) -> bool:
    first = by_plain_key(document).get("cam0")
    keys = by_plain_key(first).keys() if isinstance(first, dict) else set()
    return "intrinsics" in keys and not keys.isdisjoint({"cameramodel", "distortioncoeffs"})


def read_kalibr(document: Document) -> Stored:
    chain = by_plain_key(document)
    entries = {
        name: by_plain_key(chain[name])
        for name in ("cam0", "cam1")
        if isinstance(chain.get(name), dict)
    }
    pose = entries.get("cam1", {}).get("tcncnm1")
    return Stored(
        cameras=tuple(_camera(name, entry) for name, entry in entries.items()),
        second_from_first=(
            checked_pose("T_cn_cnm1", numbers("T_cn_cnm1", pose, (12, 16))) if pose else None
        ),
        unit="metres",
    )


def _camera(name: str, entry: Document) -> StoredCamera:
    model, lens = (
        (isinstance(word, str) and plain_key(word)[:40]) or "unnamed"
        for word in (entry.get("cameramodel"), entry.get("distortionmodel"))
    )
    if model != "pinhole" or lens not in _TERMS:
        raise BadCalibrationError(
            f"{name} has the model {model}-{lens}, which is not supported. "
            "Calibrate as pinhole-radtan or pinhole-equi."
        )
    intrinsics = numbers(f"{name}'s intrinsics", entry.get("intrinsics"), (4,))
    terms = numbers(f"{name}'s distortion_coeffs", entry.get("distortioncoeffs", []), _TERMS[lens])
    size = None
    if "resolution" in entry:
        size = checked_size(*numbers(f"{name}'s resolution", entry["resolution"], (2,)).tolist())
    matrix = camera_matrix(*intrinsics.tolist())
    return checked_camera(matrix, terms, size, fisheye=lens.startswith("equi"))
