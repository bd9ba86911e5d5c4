"""Checks that the views constrain the calibration, and says what to film if they do not."""

import math

import numpy as np

from facewire.calibration.boards.board import Board, Detection
from facewire.calibration.camera import Size
from facewire.calibration.solving.adjust import Margins, Reconstruction
from facewire.calibration.solving.views import (
    BoardView,
    PoorViewsError,
    camera_name,
    coverage,
    detections_of,
)

TILT = "Tilt the board by about 30 degrees up, down, left and right, close to the camera."
GOOD_COVERAGE = 0.7  # share of the picture's cells; elsewhere distortion is extrapolated
_MIN_VIEWS = 3  # the fewest planes that fix a camera matrix
_GOOD_VIEWS = 10  # with fewer, one poor view weighs heavily
_SAME_PLACE = 0.01  # picture diagonals; nearer views count as one
_MIN_TILT_DEG = 10.0  # parallel boards confound focal length with distance
# As shares of a focal length or the baseline, and of the diagonal for a principal point.
_GOOD_MARGIN, _WORST_MARGIN = 0.01, 0.06
_GOOD_RMS_PX, _WORST_RMS_PX = 1.0, 2.0  # up to a diagonal of 1000 px, and in proportion above


def require_views(views: list[BoardView], board: Board, sizes: list[Size]) -> None:
    """Every camera, and a pair together, must have seen the board in a few different places."""
    for index, size in enumerate(sizes):
        _require(
            detections_of(views, index),
            *(board, size, camera_name(index, len(sizes))),
            "Film 10 or more: near and far, tilted each way, and in every corner of the picture.",
        )
    if len(sizes) == 2:
        _require(
            detections_of([view for view in views if len(view.cameras) == 2], 0),
            *(board, sizes[0], "both cameras at once"),
            "Film 10 or more in which both see it, at different distances and tilts.",
        )


def _require(detections: list[Detection], board: Board, size: Size, who: str, advice: str) -> None:
    places: list[Detection] = []
    for seen in detections:
        if all(seen.distance_px(p, board) > _SAME_PLACE * math.hypot(*size) for p in places):
            places.append(seen)
        if len(places) == _MIN_VIEWS:
            return
    if len(detections) >= _MIN_VIEWS:
        cause = f"The views are too similar: the board hardly moves, as seen by {who}."
    else:
        cause = f"Too few views of the board were seen by {who}: {len(detections)}."
    raise PoorViewsError(cause, advice)


def check_fit(rms_px: float, size: Size, what: str, advice: str) -> list[str]:
    """Refuse a fit that misses the corners by far, and return a warning for a middling one."""
    scale = max(1.0, math.hypot(*size) / 1000)
    cause = f"{what} misses the corners by {rms_px:.1f} px."
    if not rms_px <= _WORST_RMS_PX * scale:
        raise PoorViewsError(cause, advice)
    return [f"{cause} {advice}"] if rms_px > _GOOD_RMS_PX * scale else []


def check_lens(
    scene: Reconstruction, margins: Margins, views: list[BoardView], who: str
) -> list[str]:
    """Refuse one camera's views if they leave its lens open, and return any warnings."""
    normals = np.array([pose.rotation[:, 2] for pose in scene.rig_from_boards])
    tilt_deg = math.degrees(math.acos(min(1.0, np.abs(normals @ normals.T).min())))
    margin, camera = margins.focal[0], scene.cameras[0]
    if tilt_deg < _MIN_TILT_DEG:
        raise PoorViewsError(
            f"The views are too similar: the board always faces {who} the same way.", TILT
        )
    if not margin <= _WORST_MARGIN:
        uncertain = f"the focal length of {who} is uncertain by {margin:.1%}"
        raise PoorViewsError(f"The views are too few or too similar: {uncertain}.", TILT)
    warnings = []
    if len(views) < _GOOD_VIEWS:
        warnings.append(f"The lens of {who} rests on {len(views)} views. Film 10 or more.")
    covered = coverage(detections_of(views, 0), (camera.width, camera.height)).mean()
    if covered < GOOD_COVERAGE:
        warnings.append(
            f"The board reached {covered:.0%} of the picture of {who}, and the lens is a guess "
            "elsewhere. Film it at the edges and in the corners too."
        )
    return warnings


def check_margins(
    margins: Margins, index: int, size: Size, who: str, *, centre_held: bool
) -> list[str]:
    """Warnings about one lens in the final fit."""
    focal, centre_px, warnings = margins.focal[index], margins.centre_px[index], []
    if focal > _GOOD_MARGIN:
        warnings.append(f"The focal length of {who} is uncertain by {focal:.1%}. {TILT}")
    if centre_px > _GOOD_MARGIN * math.hypot(*size):
        state = "is held in the middle, good" if centre_held else "is poorly fixed,"
        warnings.append(
            f"The principal point of {who} {state} to {centre_px:.0f} px, which turns "
            "every pose and can shift distances. Show the board close up and tilted, at the edges."
        )
    return warnings


def check_baseline(scene: Reconstruction, margins: Margins) -> list[str]:
    baseline_m = float(np.linalg.norm(scene.cameras_from_rig[1].translation))
    if baseline_m < 0.002:
        raise PoorViewsError(
            "Both sources show the board from the same place.",
            "Give two different cameras, and check the unit of --square.",
        )
    cause = f"The baseline is uncertain by {margins.baseline_m / baseline_m:.1%}."
    advice = "Film more views that both cameras see, closer and at different tilts."
    if not margins.baseline_m <= _WORST_MARGIN * baseline_m:
        raise PoorViewsError(cause, advice)
    return [f"{cause} {advice}"] if margins.baseline_m > _GOOD_MARGIN * baseline_m else []
