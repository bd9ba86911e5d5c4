"""Collects views from cameras, until there are enough or the user ends it."""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from threading import Event

from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.camera import Size
from facewire.calibration.session.collect import CollectedViews, detect_view, frame_sizes, pictures
from facewire.calibration.session.guidance import Guidance
from facewire.calibration.session.job import CalibrateJob
from facewire.calibration.session.live_view import draw_live
from facewire.calibration.session.window import PreviewWindow
from facewire.calibration.solving.keyframes import FrameStatus
from facewire.capture.sources.source import Source
from facewire.core.errors import UserError

_THOROUGH_EVERY_S = 0.5  # a thorough search freezes the picture, so it is rationed
_REMIND_EVERY_S = 4.0  # between lines of advice in a terminal

_log = logging.getLogger(__name__)


def from_live(
    source: Source,
    finder: BoardFinder,
    guidance_for: Callable[[list[Size]], Guidance],
    job: CalibrateJob,
    stop: Event,
) -> CollectedViews:
    guidance = None
    searched_at = logged_at = -math.inf
    said, thorough = "", False
    with closing(PreviewWindow(wanted=not job.headless)) as window:
        _log.info("Hold the board still in one place after another. Ctrl-C ends early.")
        try:
            for frame in source.frames():
                guidance = guidance or guidance_for(frame_sizes(frame))
                # Counted from the end of a slow search, so that the picture moves in between.
                searched_at = frame.time if thorough else searched_at
                thorough = not finder.identified and frame.time >= searched_at + _THOROUGH_EVERY_S
                images = pictures(frame, guidance.sizes)
                view = detect_view(f"{frame.time:.1f} s", images, finder, thorough=thorough)
                status = guidance.step(view, frame.time, finder.board)
                advice = finder.hint or guidance.advice
                if window.open:
                    window.show(draw_live(images, view, guidance, advice, status))
                elif (line := f"{guidance.progress} {advice}") != said and (
                    status is FrameStatus.TAKEN or frame.time >= logged_at + _REMIND_EVERY_S
                ):
                    _log.info("%s", said := line)
                    logged_at = frame.time
                late = frame.time >= (job.seconds or math.inf)
                if guidance.done or window.dismissed or stop.is_set() or late:
                    break
        except UserError as error:
            if not (guidance and guidance.count):
                raise
            _log.warning("%s Going on with the views so far.", error)
    return (
        CollectedViews(guidance.selector.best(finder.board), guidance.sizes)
        if guidance
        else CollectedViews([], [])
    )
