"""Collects views of the board from photos and from videos."""

import logging
import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from threading import Event

import numpy as np

from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.camera import Size
from facewire.calibration.session.stills import ImageSet
from facewire.calibration.solving.keyframes import KeyframeSelector
from facewire.calibration.solving.views import BoardView
from facewire.capture.sources.images import read_image
from facewire.capture.sources.source import Frame, Source, StereoFrame
from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.core.progress import frame_progress

_CHOSEN_PHOTOS = 60  # more than these are a filmed sequence, which needs picking
_SEARCHED_FRAMES = 150  # of a video: trades time against finding its sharpest views
_PROBE_EVERY = 6  # searched frames between thorough searches for an unknown board
_MAX_SKEW_S = 0.05  # a pair's frames that lie further apart show different moments

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class CollectedViews:
    views: list[BoardView]
    sizes: list[Size]


def from_stills(
    shots: list[ImageSet], finder: BoardFinder, side_by_side: bool, stop: Event
) -> CollectedViews:
    seen: list[tuple[BoardView, list[Size | None]]] = []
    few = len(shots) <= _CHOSEN_PHOTOS
    with frame_progress("Finding the board", len(shots)) as progress:
        for shot in shots:
            if stop.is_set():
                break
            images = [_read(path) if path else None for path in shot]
            if side_by_side:
                images = _halves(images[0])
            name = next(path.name for path in shot if path)
            view = detect_view(name, images, finder, thorough=few or not finder.identified)
            seen.append((view, list(map(_size, images))))
            progress(len(seen))
    sizes = [_usual_size(seen, camera) for camera in range(len(seen[0][1]) if seen else 0)]
    views = [_of_usual_size(view, own, sizes) for view, own in seen]
    if few:
        missed = [view.name for view in views if not view.cameras]
        if 0 < len(missed) < len(views):
            _log.info("No board was found in %s.", ", ".join(missed))
        return CollectedViews([view for view in views if view.cameras], sizes)
    selector = KeyframeSelector(sizes, wait_for_still=False)
    for number, view in enumerate(views):
        selector.offer(view, number, finder.board)
    return CollectedViews(selector.best(finder.board), sizes)


def from_video(
    source: Source, finder: BoardFinder, seconds: float | None, stop: Event
) -> CollectedViews:
    """Neighbouring frames tell the same, so only some are searched: at least one a second."""
    rate = source.fps or 30.0
    count = min(source.frame_count or 30 * rate, (seconds or math.inf) * rate)
    stride = max(1, min(math.ceil(count / _SEARCHED_FRAMES), round(rate)))
    probe = stride * _PROBE_EVERY  # until the board is first seen, a search is slow
    selector = None
    sizes: list[Size] = []
    with frame_progress("Finding the board", source.frame_count) as progress:
        for number, frame in enumerate(source.frames()):
            if stop.is_set() or frame.time >= (seconds or math.inf):
                break
            progress(number)
            if number % stride:
                continue
            sizes = sizes or frame_sizes(frame)
            selector = selector or KeyframeSelector(sizes, wait_for_still=False)
            thorough = count <= _CHOSEN_PHOTOS or (not finder.identified and number % probe == 0)
            view = detect_view(
                f"frame {frame.index}", pictures(frame, sizes), finder, thorough=thorough
            )
            selector.offer(view, frame.time, finder.board)
    return CollectedViews(selector.best(finder.board) if selector else [], sizes)


def detect_view(
    name: str, images: list[Image | None], finder: BoardFinder, *, thorough: bool
) -> BoardView:
    found = (None if each is None else finder.find(each, thorough=thorough) for each in images)
    return BoardView(name, tuple(found))


def frame_sizes(frame: Frame) -> list[Size]:
    return list(frame.sizes) if isinstance(frame, StereoFrame) else [frame.size]


def pictures(frame: Frame, sizes: list[Size]) -> list[Image | None]:
    """Each camera's picture, if it has one of its usual size from this moment."""
    shots = frame.shots if isinstance(frame, StereoFrame) else (frame,)
    return [
        shot.image
        if shot and shot.size == size and abs(shot.time - frame.time) <= _MAX_SKEW_S
        else None
        for shot, size in zip(shots, sizes, strict=True)
    ]


def _read(path: Path) -> Image | None:
    try:
        return read_image(path)
    except UserError as error:
        _log.warning("%s It is left out.", error)
        return None


def _size(image: Image | None) -> Size | None:
    return None if image is None else (image.shape[1], image.shape[0])


def _halves(image: Image | None) -> list[Image | None]:
    if image is None or not (half := image.shape[1] // 2):
        return [None, None]
    return [np.ascontiguousarray(image[:, :half]), np.ascontiguousarray(image[:, -half:])]


def _usual_size(seen: list[tuple[BoardView, list[Size | None]]], camera: int) -> Size:
    counts = Counter(
        size for view, own in seen if view.detections[camera] and (size := own[camera])
    )
    return counts.most_common(1)[0][0] if counts else (1, 1)  # then the solver names the camera


def _of_usual_size(view: BoardView, own: list[Size | None], sizes: list[Size]) -> BoardView:
    detections = list(view.detections)
    for camera in view.cameras:
        if (size := own[camera]) and size != sizes[camera]:
            _log.warning(
                "%s is %dx%d, and the others are %dx%d. It is left out.",
                *(view.name, *size, *sizes[camera]),
            )
            detections[camera] = None
    return BoardView(view.name, tuple(detections))
