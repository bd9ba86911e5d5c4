"""`facewire.Tracker`."""

import math
import time as clock
from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from facewire.api.arguments import PathLike, check_people, engine_job, require_rig
from facewire.api.face import Face, LazyHead
from facewire.capture.following.followers import Followers
from facewire.capture.sources.source import Frame, StereoFrame
from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.live.engine import Engine

_SIDES_PX = range(16, 16385)  # the lower limit also catches an image with its channels first


class Tracker:
    """Tracks faces through frames that you supply. Close it, or use it in a `with` block.

    The arguments are those of `track`. Use it from one thread at a time.
    """

    def __init__(
        self,
        *,
        profile: PathLike | None = None,
        rig: PathLike | Sequence[PathLike] | None = None,
        baseline: float | None = None,
        fov_deg: float | None = None,
        model: PathLike | None = None,
        landmarker: PathLike | None = None,
        stereo: bool = False,
        people: int = 1,
    ) -> None:
        check_people(people, profile, stereo=stereo)
        job = engine_job(profile, rig, baseline, fov_deg, model)
        if stereo:
            require_rig(job)
        self._stereo = stereo
        self._engine, self._head = Engine(job), LazyHead(job.model)
        self._count = 0
        self._began: float | None = None
        self._followers: Followers | None = Followers(
            None if landmarker is None else expand_home(landmarker), 1 + stereo, int(people)
        )
        self._followers.load()

    def update(
        self,
        image: ArrayLike,
        second: ArrayLike | None = None,
        *,
        time: float | None = None,
        bgr: bool = False,
        photo: bool = False,
    ) -> Face:
        """The face in the next frame. With several people, its `people` has all of theirs.

        image: bytes, (height, width, 3) in RGB, or grey, or with alpha. It must not be mirrored.
            It is copied, so you may reuse it. A stereo tracker takes `second` as well.
        time: the frame's own, in seconds. Without it the clock is read, which suits live frames.
        bgr: the channels are in OpenCV's order.
        photo: read it alone, without regard to other frames.
        """
        if self._followers is None:
            raise UserError("This tracker is closed. Make a new one.")
        if self._stereo != (second is not None):
            raise UserError("Give two images to a Tracker(stereo=True), and one to any other.")
        if time is None:
            now = clock.perf_counter()
            self._began = now if self._began is None else self._began
            time = now - self._began
        elif not math.isfinite(time):
            raise UserError(f"time must be a number of seconds, not {time}.")
        frame = Frame(image=_as_rgb(image, bgr), time=float(time), index=self._count)
        if second is not None:
            other = Frame(image=_as_rgb(second, bgr), time=frame.time, index=frame.index)
            frame = StereoFrame(
                image=frame.image,
                time=frame.time,
                index=frame.index,
                shots=(frame, other),
                sizes=(frame.size, other.size),
            )
        self._count += 1
        landmarks = self._followers.step(frame, alone=photo)
        return Face(self._engine.step(landmarks), self._head)

    def set_neutral(self) -> None:
        """Take the face in the next frame as the person's resting one."""
        self._engine.set_neutral()

    def follow(self, point: tuple[float, float] | None = None) -> None:
        """From the next frame, follow whoever is nearest to this pixel, or else the next person."""
        if self._followers:
            self._followers.choose(point and (float(point[0]), float(point[1])))

    def close(self) -> None:
        """Free the detector."""
        followers, self._followers = self._followers, None
        if followers:
            followers.close()

    def __enter__(self) -> "Tracker":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _as_rgb(image: ArrayLike, bgr: bool) -> Image:
    """Always a copy: the follower keeps recent frames, and callers reuse their buffers."""
    given = np.asarray(image)
    pixels = given[..., None] if given.ndim == 2 else given
    shaped = pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4)
    if not (shaped and pixels.dtype == np.uint8 and all(n in _SIDES_PX for n in pixels.shape[:2])):
        raise UserError(
            f"An image must be uint8, of shape (height, width, 3) with sides from {_SIDES_PX[0]} "
            f"to {_SIDES_PX[-1]}. This is {given.dtype}, of shape {given.shape}."
        )
    conversion = {
        1: cv2.COLOR_GRAY2RGB,
        3: cv2.COLOR_BGR2RGB if bgr else None,
        4: cv2.COLOR_BGRA2RGB if bgr else cv2.COLOR_RGBA2RGB,
    }[pixels.shape[2]]
    if conversion is None:
        return np.array(pixels, order="C")
    return np.asarray(cv2.cvtColor(np.ascontiguousarray(pixels), conversion), np.uint8)
