"""Collects views from cameras, until there are enough or the user ends it."""

import logging
import math
from collections.abc import Callable
from contextlib import closing
from threading import Event

from facewire.calibration.boards.finder import BoardFinder
from facewire.calibration.camera import Size
from facewire.calibration.session.coach import Coach
from facewire.calibration.session.gather import Gathered, frame_sizes, look, pictures
from facewire.calibration.session.job import CalibrateJob
from facewire.calibration.session.live_view import draw_live
from facewire.calibration.session.window import Window
from facewire.calibration.solving.picker import Verdict
from facewire.capture.sources.source import Source
from facewire.core.errors import UserError

_THOROUGH_EVERY_S = 0.5
_REMIND_EVERY_S = 4.0

_log = logging.getLogger(__name__)


def from_live(
    source: Source,
    finder: BoardFinder,
    coach_for: Callable[[list[Size]], Coach],
    job: CalibrateJob,
    stop: Event,
) -> Gathered:
    coach = None
    searched_at = said_at = -math.inf
    said, thorough = "", False
    with closing(Window(wanted=not job.headless)) as window:
        _log.info("Hold the board still in one place after another. Ctrl-C ends early.")
        try:
            for frame in source.frames():
                coach = coach or coach_for(frame_sizes(frame))
                # Counted from the end of a slow search, so that the picture moves in between.
                searched_at = frame.time if thorough else searched_at
                thorough = not finder.settled and frame.time >= searched_at + _THOROUGH_EVERY_S
                images = pictures(frame, coach.sizes)
                view = look(f"{frame.time:.1f} s", images, finder, thorough=thorough)
                verdict = coach.step(view, frame.time, finder.board)
                advice = finder.doubt or coach.advice
                if window.open:
                    window.show(draw_live(images, view, coach, advice, verdict))
                elif (line := f"{coach.progress} {advice}") != said and (
                    verdict is Verdict.TAKEN or frame.time >= said_at + _REMIND_EVERY_S
                ):
                    _log.info("%s", said := line)
                    said_at = frame.time
                late = frame.time >= (job.seconds or math.inf)
                if coach.done or window.dismissed or stop.is_set() or late:
                    break
        except UserError as error:
            if not (coach and coach.count):
                raise
            _log.warning("%s Going on with the views so far.", error)
    return Gathered(coach.picker.best(finder.board), coach.sizes) if coach else Gathered([], [])
