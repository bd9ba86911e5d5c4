"""Takes as sources."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from threading import Event

import msgspec

from facewire._arrays import Image
from facewire._errors import UserError
from facewire._files import BUILTIN_MODEL
from facewire._suffixes import MCAP_SUFFIX
from facewire.pipeline._feed import Feed, Moment
from facewire.pipeline._jobs import EngineJob
from facewire.pipeline._pacing import is_past
from facewire.takes._format import fingerprint
from facewire.takes._reader import Take
from facewire.takes._tables import read_table_take
from facewire.wire._messages import FaceState, Landmarks

_log = logging.getLogger(__name__)


class TakeFeed(Feed):
    """With `replay`, the states that were recorded. Otherwise the landmarks, to be fitted again."""

    def __init__(self, path: Path, stack: ExitStack, *, replay: bool, pictures: bool) -> None:
        self._take, self._stack, self._pictures = Take(path), stack, pictures
        self.header, contents = self._take.header, self._take.contents
        self._replay = contents.has_faces and (replay or not contents.has_landmarks)
        self._pictures &= self.header.video and contents.has_landmarks
        self.name, self.title = str(path), path.name
        self.stills, self.alone = self.header.stills, contents.alone
        self.fps, self.frame_count = self.header.fps, contents.frames
        self.cameras, self.markers = self.header.cameras, contents.markers
        if not (self._replay or self.header.video):
            _log.warning(
                "%s was recorded without the camera's video, so only its landmarks can be fitted. "
                "Actions come out weaker than in the take itself.",
                path,
            )

    def moments(self, seconds: float | None = None, stop: Event | None = None) -> Iterator[Moment]:
        return _until(self._played() if self._replay else self._fitted(), seconds, stop)

    def settle(self, job: EngineJob) -> EngineJob:
        if not self._take.contents.has_landmarks:
            return _unfitted(self._take.path, job)
        return _settled(self._take, job, self._stack)

    def _fitted(self) -> Iterator[Moment]:
        for landmarks, _, pictures in self._take.footage(pictures=self._pictures):
            yield _moment(landmarks, pictures)

    def _played(self) -> Iterator[Moment]:
        # Whoever plays a take has the built-in head, to which another model's identity is noise.
        own = self.header.model_sha256 == fingerprint(BUILTIN_MODEL)
        frames: Iterator[tuple[object, FaceState | None, tuple[Image | None, ...]]]
        if self._pictures:
            frames = self._take.footage(pictures=True, states=True)
        else:
            frames = ((None, state, (None,)) for state in self._take.states())
        for _, state, pictures in frames:
            if state and state.fit and not own:
                fit = msgspec.structs.replace(state.fit, identity=None)
                state = msgspec.structs.replace(state, fit=fit)
            if state:
                yield _moment(state, pictures)


class TableFeed(Feed):
    def __init__(self, path: Path) -> None:
        self._path = path
        self._states, self.fps = read_table_take(path)
        self.name, self.title, self.frame_count = str(path), path.name, len(self._states)

    def moments(self, seconds: float | None = None, stop: Event | None = None) -> Iterator[Moment]:
        end = None if seconds is None else self._states[0].time + seconds  # it may not start at 0
        return _until((_moment(state, (None,)) for state in self._states), end, stop)

    def settle(self, job: EngineJob) -> EngineJob:
        return _unfitted(self._path, job)


def settle_take(path: Path, job: EngineJob, stack: ExitStack) -> tuple[EngineJob, int]:
    """As `Feed.settle`, without reading the frames. Also returns the number of cameras."""
    if path.suffix.lower() != MCAP_SUFFIX:
        return _unfitted(path, job), 1
    take = Take(path)
    return _settled(take, job, stack), take.header.cameras


def _unfitted(path: Path, job: EngineJob) -> EngineJob:
    if job.refits:
        raise UserError(
            f"{path} holds finished weights and no landmarks, so it cannot be fitted again. "
            "Leave out --model, --rig, --fov and --profile."
        )
    return job


def _settled(take: Take, job: EngineJob, stack: ExitStack) -> EngineJob:
    """What the job leaves open comes from the take. Its files last as long as `stack`."""
    if job.fov_deg is not None and take.header.cameras > 1:
        raise UserError(
            f"{take.path} is a stereo take, whose rig gives its lenses. Leave out --fov."
        )
    scratch = tempfile.TemporaryDirectory(prefix="facewire-take-", ignore_cleanup_errors=True)
    rig, profile = take.unpack(Path(stack.enter_context(scratch)))
    if not job.rig and job.fov_deg is None:
        header = take.header
        job = replace(job, rig=rig, fov_deg=header.fov_deg, baseline_m=header.baseline_m)
    if profile and job.profile is None:
        job = replace(job, profile=str(profile), recorded_profile=True)
    return job


def _moment(message: Landmarks | FaceState, pictures: tuple[Image | None, ...]) -> Moment:
    return Moment(index=message.frame, time=message.time, pictures=pictures, read=lambda: message)


def _until(
    moments: Iterator[Moment], seconds: float | None, stop: Event | None
) -> Iterator[Moment]:
    def wanted(moment: Moment) -> bool:
        return not (is_past(moment.time, seconds) or (stop and stop.is_set()))

    return takewhile(wanted, moments)
