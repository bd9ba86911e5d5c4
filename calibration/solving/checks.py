"""Whether views are enough to trust, and what to film when they are not."""

import math

import numpy as np

from facewire.calibration.boards.board import Board, Sighting
from facewire.calibration.camera import Size
from facewire.calibration.solving.adjust import Margins, Scene
from facewire.calibration.solving.views import (
    PoorViewsError,
    View,
    camera_name,
    coverage,
    sightings_of,
)

TILT = "Tilt the board by about 30 degrees up, down, left and right, close to the camera."
GOOD_COVERAGE = 0.7
_MIN_VIEWS = 3
_GOOD_VIEWS = 10
_SAME_PLACE = 0.01  # of the picture's diagonal
_MIN_TILT_DEG = 10.0
# As shares of a focal length or the baseline, and of the diagonal for a principal point.
_GOOD_MARGIN, _WORST_MARGIN = 0.01, 0.06
_GOOD_RMS_PX, _WORST_RMS_PX = 1.0, 2.0  # up to a diagonal of 1000 px, and in proportion above


def require_views(views: list[View], board: Board, sizes: list[Size]) -> None:
    """Every camera, and a pair together, must have seen the board in a few different places."""
    for index, size in enumerate(sizes):
        _require(
            sightings_of(views, index),
            *(board, size, camera_name(index, len(sizes))),
            "Film 10 or more: near and far, tilted each way, and in every corner of the picture.",
        )
    if len(sizes) == 2:
        _require(
            sightings_of([view for view in views if len(view.cameras) == 2], 0),
            *(board, sizes[0], "both cameras at once"),
            "Film 10 or more in which both see it, at different distances and tilts.",
        )


def _require(sightings: list[Sighting], board: Board, size: Size, who: str, advice: str) -> None:
    places: list[Sighting] = []
    for seen in sightings:
        if all(seen.distance_px(p, board) > _SAME_PLACE * math.hypot(*size) for p in places):
            places.append(seen)
        if len(places) == _MIN_VIEWS:
            return
    if len(sightings) >= _MIN_VIEWS:
        cause = f"The views are too similar: the board hardly moves, as seen by {who}."
    else:
        cause = f"Too few views of the board were seen by {who}: {len(sightings)}."
    raise PoorViewsError(cause, advice)


def judge_fit(rms_px: float, size: Size, what: str, advice: str) -> list[str]:
    """Refuse a fit that misses the corners by far, and return a caution for a middling one."""
    scale = max(1.0, math.hypot(*size) / 1000)
    cause = f"{what} misses the corners by {rms_px:.1f} px."
    if not rms_px <= _WORST_RMS_PX * scale:
        raise PoorViewsError(cause, advice)
    return [f"{cause} {advice}"] if rms_px > _GOOD_RMS_PX * scale else []


def judge_lens(scene: Scene, margins: Margins, views: list[View], who: str) -> list[str]:
    """Refuse one camera's views if they leave its lens open, and return any cautions."""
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
    cautions = []
    if len(views) < _GOOD_VIEWS:
        cautions.append(f"The lens of {who} rests on {len(views)} views. Film 10 or more.")
    covered = coverage(sightings_of(views, 0), (camera.width, camera.height)).mean()
    if covered < GOOD_COVERAGE:
        cautions.append(
            f"The board reached {covered:.0%} of the picture of {who}, and the lens is a guess "
            "elsewhere. Film it at the edges and in the corners too."
        )
    return cautions


def judge_margins(margins: Margins, index: int, size: Size, who: str) -> list[str]:
    """Cautions about one lens in the final fit."""
    focal, centre_px, cautions = margins.focal[index], margins.centre_px[index], []
    if focal > _GOOD_MARGIN:
        cautions.append(f"The focal length of {who} is uncertain by {focal:.1%}. {TILT}")
    if centre_px > _GOOD_MARGIN * math.hypot(*size):
        cautions.append(
            f"The principal point of {who} is poorly fixed, to {centre_px:.0f} px, which turns "
            "every pose and can shift distances. Show the board close up and tilted, at the edges."
        )
    return cautions


def judge_baseline(scene: Scene, margins: Margins) -> list[str]:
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
