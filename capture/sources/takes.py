"""Takes as sources."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from facewire.capture.sources.source import RecordedFrame, Source
from facewire.core.arrays import Image
from facewire.takes.format import BUILT_IN
from facewire.takes.reader import Take
from facewire.takes.tables import read_whole_table
from facewire.wire.messages import FaceState, Landmarks

_NO_IMAGE = np.zeros((0, 0, 3), np.uint8)

_log = logging.getLogger(__name__)


class TakeSource(Source):
    """With `replay`, the states that were recorded. Otherwise the landmarks, to be fitted again.

    The video is decoded only if `pictures` are asked for.
    """

    is_take = True

    def __init__(self, path: Path, *, replay: bool, pictures: bool) -> None:
        self.take = Take(path)
        self.scratch = ExitStack()  # for files that must last until it is closed
        header, contents = self.take.header, self.take.contents
        self._replay = contents.has_faces and (replay or not contents.has_landmarks)
        self._pictures = pictures and header.video and contents.has_landmarks
        self.name, self.stills, self.unrelated = str(path), header.stills, contents.alone
        self.fps, self.frame_count = header.fps, contents.frames
        self.cameras, self.markers = header.cameras, contents.markers
        self.time_of_day = contents.time_of_day
        if not (self._replay or header.video):
            _log.warning(
                "%s was recorded without the camera's video, so only its landmarks can be fitted. "
                "Actions come out weaker than in the take itself.",
                path,
            )

    def frames(self) -> Iterator[RecordedFrame]:
        if self._replay:
            return self._states()
        footage = self.take.footage(pictures=self._pictures)
        return (_frame(landmarks, video) for landmarks, _, video in footage)

    def close(self) -> None:
        self.scratch.close()

    def _states(self) -> Iterator[RecordedFrame]:
        # Whoever plays a take has the built-in head, to which another model's identity is noise.
        # Every release's built-in model has the same one.
        built_in = self.take.header.model == BUILT_IN
        frames: Iterator[tuple[object, FaceState | None, tuple[Image | None, ...]]]
        if self._pictures:
            frames = self.take.footage(pictures=True, states=True)
        else:
            frames = ((None, state, (None,)) for state in self.take.states())
        for _, state, video in frames:
            if state and not built_in:
                state = FaceState.of(list(map(_without_identity, state.each())))
            if state:
                yield _frame(state, video)


class TableSource(Source):
    """A CSV file of finished weights."""

    is_take = True

    def __init__(self, path: Path) -> None:
        self._states, self.fps, self.markers, self.time_of_day = read_whole_table(path)
        self.name, self.frame_count = str(path), len(self._states)
        self.start_time = self._states[0].time

    def frames(self) -> Iterator[RecordedFrame]:
        return (_frame(state, (None,)) for state in self._states)

    def close(self) -> None:
        self._states = []


def _without_identity(state: FaceState) -> FaceState:
    return replace(state, fit=replace(state.fit, identity=None)) if state.fit else state


def _frame(message: Landmarks | FaceState, video: tuple[Image | None, ...]) -> RecordedFrame:
    return RecordedFrame(
        image=_NO_IMAGE, time=message.time, index=message.frame, message=message, video=video
    )
