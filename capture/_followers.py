"""One follower for each camera of a source."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

from facewire.capture._follower import FaceFollower
from facewire.capture._source import Frame, StereoFrame
from facewire.wire._messages import View


class Followers:
    """The networks release the GIL, so a pair's second view is worked on by a second thread."""

    def __init__(self, landmarker: Path | None = None, *, stereo: bool = False) -> None:
        with ExitStack() as stack:
            self._followers = [
                stack.enter_context(closing(FaceFollower(landmarker))) for _ in range(1 + stereo)
            ]
            # It starts its thread when first used, and ends it before the followers are closed.
            self._helper = stack.enter_context(ThreadPoolExecutor(1, "facewire-follower"))
            self._stack = stack.pop_all()

    def step(self, frame: Frame) -> tuple[View, ...]:
        if not isinstance(frame, StereoFrame):
            return (self._followers[0].step(frame.image, frame.time),)
        second = self._helper.submit(self._view, frame, 1)
        return self._view(frame, 0), second.result()

    def forget(self) -> None:
        for follower in self._followers:
            follower.forget()

    def close(self) -> None:
        self._stack.close()

    def _view(self, frame: StereoFrame, side: int) -> View:
        if (shot := frame.shots[side]) is not None:
            return self._followers[side].step(shot.image, shot.time)
        width, height = frame.sizes[side]
        return View(width=width, height=height, time=frame.time)
