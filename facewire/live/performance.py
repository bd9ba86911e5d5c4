"""A whole source as face states: those that a take holds, or those of the live tracker."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import TYPE_CHECKING

from facewire.capture.following.followers import Followers
from facewire.capture.sources.source import Source
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.core.progress import frame_progress
from facewire.live.engine_process import EngineProcess
from facewire.live.inputs import open_capture, with_source_settings
from facewire.live.jobs import DEFAULT_FPS, CaptureJob, EngineJob
from facewire.live.neutral_frame import find_neutral_frame
from facewire.live.steering import Stamp
from facewire.takes.format import Marker
from facewire.takes.sound import SoundBlock
from facewire.wire.messages import FaceState, Landmarks, OtherFace

if TYPE_CHECKING:
    from facewire.live.engine import Engine


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Performance:
    name: str
    fps: float  # nominal: the states' own times count
    states: list[FaceState]  # one for each frame, from 0
    markers: tuple[Marker, ...]
    neutral: Mesh | None  # the person's own, in the topology of the job's model
    to_scale: bool  # whether two cameras measured the face
    time_of_day: float | None = None  # of the first frame, in seconds since midnight
    sound: Callable[[], Iterable[SoundBlock]] = tuple  # its time 0 is the first frame


def read_performance(capture: CaptureJob, engine: EngineJob) -> Performance:
    """Track a whole file. A take is fitted again only if `engine` changes the fit."""
    with open_capture(replace(capture, replay=not engine.refits)) as (source, followers):
        if source.live:
            raise UserError(
                f"{source.name} is live. Record it first, with `facewire run --record`."
            )
        pipeline = InlinePipeline(capture, source, followers, engine)
        states = list(pipeline.states(capture.seconds))
        if source.is_take and engine.refits:
            from facewire.capture.sources.takes import TakeSource  # slow to import

            assert isinstance(source, TakeSource)  # a table cannot be fitted again
            states = list(_steered_like(states, source.take.states()))
        return Performance(
            name=source.title,
            fps=float(source.fps or DEFAULT_FPS),
            states=states,
            markers=source.markers,
            neutral=pipeline.neutral(),
            to_scale=source.cameras > 1,
            time_of_day=source.time_of_day,
            sound=partial(_sound, capture.source),
        )


def _sound(spec: str | None) -> Iterable[SoundBlock]:
    from facewire.capture.sources.soundtrack import sound_of  # FFmpeg is large

    return sound_of(spec)


class InlinePipeline:
    """Capture and engine as fast as they go. `process` has the engine, if another core should."""

    def __init__(
        self,
        capture: CaptureJob,
        source: Source,
        followers: Followers,
        engine: EngineJob,
        process: EngineProcess | None = None,
    ) -> None:
        self._source, self._followers = source, followers
        self._job = with_source_settings(engine, source)
        self._engine = process or _engine_for(self._job)
        if engine.neutral_at_s is not None:
            self._engine.start_from(find_neutral_frame(capture, engine.neutral_at_s))
        self._fitted = False
        self._last: FaceState | None = None  # with a face

    def states(
        self, seconds: float | None, stop: Event | None = None
    ) -> Generator[FaceState, None, None]:
        """One for each frame. Those that a live source dropped are untracked."""
        count, before = 0, 0.0
        total = self._source.frame_count if seconds is None else None
        with frame_progress(self._source.title, total) as progress:
            for state in self._engine.states(self._messages(seconds, stop)):
                yield from _skipped(count, before if count else state.time, state)
                yield state
                count, before = state.frame + 1, state.time
                self._last = state if state.fit else self._last
                progress(count)

    def neutral(self) -> Mesh | None:
        """The person's resting head so far. None if nothing tells its shape."""
        if self._last is None or self._last.fit is None or self._last.fit.identity is None:
            return None
        if self._fitted:
            return Mesh(*self._engine.neutral_mesh())
        from facewire.engine.model.file import load_model

        head, identity = load_model(self._job.model).head, self._last.fit.identity
        if len(identity) != len(head.identity):
            return None
        return Mesh(head.neutral(identity), head.triangles)

    def _messages(
        self, seconds: float | None, stop: Event | None
    ) -> Iterator[Landmarks | FaceState]:
        for frame in self._source.frames_until(seconds, stop):
            message = self._followers.step(frame, alone=self._source.alone)
            self._fitted |= isinstance(message, Landmarks)
            yield message


def _engine_for(job: EngineJob) -> "Engine":
    from facewire.live.engine import Engine  # which need not be loaded beside a process's

    return Engine(job)


def _steered_like(states: list[FaceState], recorded: Iterable[FaceState]) -> Iterator[FaceState]:
    """The new fits, with the rest poses and the steering that the take holds."""
    by_frame = {state.frame: Stamp.of(state) for state in recorded}
    stamp = Stamp()
    for state in states:
        stamp = by_frame.get(state.frame, stamp)
        yield stamp.apply(state)


def _skipped(first: int, before: float, state: FaceState) -> Iterator[FaceState]:
    """Untracked states for the frames from `first` up to `state`, at interpolated times."""
    step = (state.time - before) / (state.frame - first + 1)
    for frame in range(first, state.frame):
        early = step * (state.frame - frame)
        yield FaceState(
            frame=frame,
            time=state.time - early,
            captured=state.captured - early,
            person=state.person,
            others=tuple(OtherFace(person=other.person) for other in state.others),
        )
