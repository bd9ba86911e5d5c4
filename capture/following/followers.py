"""From a frame to its landmarks, with one follower for each camera."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from facewire.capture.sources.source import Frame, RecordedFrame, StereoFrame
from facewire.wire.messages import FaceState, Landmarks, View

if TYPE_CHECKING:
    from facewire.capture.following.follower import FaceFollower


class Followers:
    """The networks release the GIL, so a pair's second view is worked on by a second thread."""

    def __init__(self, landmarker: Path | None = None, cameras: int = 1) -> None:
        self._landmarker, self._cameras = landmarker, cameras
        self._followers: list[FaceFollower] = []
        self._stack = ExitStack()
        self._worker = ThreadPoolExecutor(1, "facewire-follower")  # which starts when first used

    def load(self) -> None:
        """Otherwise the networks load at the first frame that needs them. A take's never do."""
        from facewire.capture.following.follower import FaceFollower

        while len(self._followers) < self._cameras:
            follower = FaceFollower(self._landmarker)
            self._followers.append(self._stack.enter_context(closing(follower)))

    def step(self, frame: Frame, *, alone: bool = False) -> Landmarks | FaceState:
        """A frame that is `alone` is a photo. One from a file counts as captured now."""
        if isinstance(frame, RecordedFrame):
            return frame.message
        if not self._followers:
            self.load()
        for follower in self._followers if alone else ():
            follower.forget()
        captured = time.time() if frame.captured is None else frame.captured
        views: tuple[View, ...]
        if isinstance(frame, StereoFrame):
            second = self._worker.submit(self._view, frame, 1)
            views = self._view(frame, 0), second.result()
        else:
            views = (self._followers[0].step(frame.image, frame.time),)
        return Landmarks(
            frame=frame.index, time=frame.time, captured=captured, views=views, alone=alone
        )

    def close(self) -> None:
        self._worker.shutdown()
        self._stack.close()

    def _view(self, frame: StereoFrame, side: int) -> View:
        if (shot := frame.shots[side]) is not None:
            return self._followers[side].step(shot.image, shot.time)
        width, height = frame.sizes[side]
        return View(width=width, height=height, time=frame.time)
