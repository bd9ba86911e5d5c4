"""From a frame to its landmarks, with one follower for each camera."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from facewire.capture.following.exposure import ExposureCheck
from facewire.capture.sources.source import Frame, RecordedFrame, StereoFrame
from facewire.core.text import counted
from facewire.wire.limits import MAX_PEOPLE
from facewire.wire.messages import FaceState, Landmarks, OtherFace, View

if TYPE_CHECKING:
    from facewire.capture.following.crowd import CrowdFollower
    from facewire.capture.following.follower import FaceFollower

_REPEATED_CONFIDENCE = 0.5  # times that of the frame which stands in for a bad one
_MAX_NOTICES = 10  # of changes of person

_log = logging.getLogger(__name__)


class Followers:
    """It says when faces go unfollowed, and when the person changes. `people` needs one camera.

    The networks release the GIL, so a pair's second view is worked on by a second thread.
    """

    def __init__(
        self,
        landmarker: Path | None = None,
        cameras: int = 1,
        people: int = 1,
        *,
        carries: bool = True,
    ) -> None:
        self._carries = carries
        self._landmarker, self._cameras, self._people = landmarker, cameras, people
        self._followers: list[FaceFollower | CrowdFollower] = []
        self._exposures = [ExposureCheck() for _ in range(cameras)]
        self._last: list[list[View]] = [[] for _ in range(cameras)]
        self._numbers: dict[int, int] = {}  # by place, whose face it last held
        self._notices, self._told_of_others = 0, False
        self._stack = ExitStack()
        self._worker = ThreadPoolExecutor(1, "facewire-follower")  # which starts when first used

    def load(self) -> None:
        """Otherwise the networks load at the first frame that needs them. A take's never do."""
        from facewire.capture.following.crowd import CrowdFollower
        from facewire.capture.following.follower import FaceFollower

        while len(self._followers) < self._cameras:
            follower = (
                FaceFollower(self._landmarker, carries=self._carries)
                if self._people == 1
                else CrowdFollower(self._landmarker, self._people, carries=self._carries)
            )
            self._followers.append(self._stack.enter_context(closing(follower)))

    def choose(self, point: tuple[float, float] | None) -> None:
        """Follow whoever is nearest to this pixel of the first camera, or the next person."""
        for follower in self._followers:  # a pair's cameras are close, so one pixel serves both
            follower.choose(point)

    def step(self, frame: Frame, *, alone: bool = False) -> Landmarks | FaceState:
        """A frame that is `alone` is a photo. One from a file counts as captured now."""
        message: Landmarks | FaceState
        if isinstance(frame, RecordedFrame):
            message = _with_people(frame.message, self._people)
        else:
            message = self._detect(frame, alone=alone)
        self._announce(message)
        return message

    def close(self) -> None:
        self._worker.shutdown()
        self._stack.close()

    def _detect(self, frame: Frame, *, alone: bool) -> Landmarks:
        if not self._followers:
            self.load()
        for follower in self._followers if alone else ():
            follower.forget()
        captured = time.time() if frame.captured is None else frame.captured
        others: list[View] = []
        views: tuple[View, ...]
        if isinstance(frame, StereoFrame):
            second = self._worker.submit(self._side, frame, 1, alone)
            views = self._side(frame, 0, alone), second.result()
        else:
            first, *others = self._views(frame, 0, alone)
            views = (first,)
        return Landmarks(
            frame=frame.index,
            time=frame.time,
            captured=captured,
            views=views,
            alone=alone,
            others=tuple(others),
            unfollowed=self._followers[0].unfollowed,
        )

    def _side(self, frame: StereoFrame, side: int, alone: bool) -> View:
        if (shot := frame.shots[side]) is not None:
            return self._views(shot, side, alone)[0]
        width, height = frame.sizes[side]
        return View(width=width, height=height, time=frame.time)

    def _views(self, frame: Frame, camera: int, alone: bool) -> list[View]:
        """One for each person. The last frame's stand in for those of a single bad one."""
        exposure = self._exposures[camera]
        if not alone and exposure.is_bad(frame.image, frame.time):
            return [
                replace(view, time=frame.time, confidence=_REPEATED_CONFIDENCE * view.confidence)
                for view in self._last[camera]
            ]
        found = self._followers[camera].step(frame.image, frame.time)
        self._last[camera] = views = [found] if isinstance(found, View) else found
        faces = (view.points for view in views if view.points is not None)
        exposure.note(frame.image, frame.time, next(faces, None))
        return views

    def _announce(self, message: Landmarks | FaceState) -> None:
        if message.unfollowed and not self._told_of_others and _is_full(message):
            self._told_of_others = True
            others, everyone = (
                counted(message.unfollowed, "other face"),
                self._people + message.unfollowed,
            )
            advice = f" run, track, register and analyze take --people {min(everyone, MAX_PEOPLE)}."
            _log.info(
                "Frame %d shows %s, not followed.%s",
                message.frame,
                others,
                advice * (self._cameras == 1),
            )
        for place, number in _present(message).items():
            before = self._numbers.setdefault(place, number)
            if before != number and self._notices < _MAX_NOTICES:
                self._notices += 1
                _log.info(
                    "From frame %d, person %d has the place of person %d.",
                    message.frame,
                    number,
                    before,
                )
            self._numbers[place] = number


def _present(message: Landmarks | FaceState) -> dict[int, int]:
    """By place, the number of whoever is seen there."""
    if isinstance(message, FaceState):
        return {place: each.person for place, each in enumerate(message.each()) if each.fit}
    views = enumerate((message.views[0], *message.others))
    return {place: view.person for place, view in views if view.points is not None}


def _is_full(message: Landmarks | FaceState) -> bool:
    return len(_present(message)) > len(message.others)


def _with_people(message: Landmarks | FaceState, people: int) -> Landmarks | FaceState:
    """A recorded message, cut or filled to this many places."""
    count = 1 + len(message.others)
    if count > people:
        left_out = sum(place >= people for place in _present(message))
        others = message.others[: people - 1]
        return replace(message, others=others, unfollowed=message.unfollowed + left_out)
    if count == people:
        return message
    if isinstance(message, FaceState):
        empty = (OtherFace(person=place) for place in range(count, people))
        return replace(message, others=(*message.others, *empty))
    unseen = replace(message.views[0], points=None, crop=None, confidence=0.0)
    views = (replace(unseen, person=place) for place in range(count, people))
    return replace(message, others=(*message.others, *views))
