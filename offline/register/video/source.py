"""Reads a recording: once for its landmarks, and again whenever pictures are needed."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from facewire.calibration.formats.read import StoredRig, read_calibration
from facewire.capture.following.followers import Followers
from facewire.capture.sources.source import Source
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.folder import existing_profile
from facewire.engine.profile.profile import Profile
from facewire.live.inputs import open_capture, open_job_source, with_source_settings
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.offline.register.parallel import threaded_map
from facewire.offline.register.result import Progress
from facewire.offline.register.video.detections import DetectionLog, Detections, FaceStore
from facewire.wire.messages import FaceState, Fit, Landmarks

_DROPPED = "The frame was not recorded."


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class LoadedVideo:
    """What the first pass found. Frames are numbered from 0, without gaps."""

    jobs: Sequence[CaptureJob]  # several are photos, one frame each
    place: int  # of the person, among the job's people
    name: str
    photos: bool
    lens_known: bool
    calibration: StoredRig | None
    profile: Profile
    times: Sequence[float]
    captured: Sequence[float]
    missing: Mapping[int, str]  # by frame, why it could not be read
    detections: Detections
    recorded: dict[int, Fit]  # by frame, from a take that has no landmarks

    def states(self, fits: Mapping[int, Fit], person: int | None = None) -> list[FaceState]:
        """One for every frame, with its fit if it has one."""
        number = self.place if person is None else person
        return [
            FaceState(frame=frame, time=time, captured=captured, fit=fits.get(frame), person=number)
            for frame, (time, captured) in enumerate(zip(self.times, self.captured, strict=True))
        ]

    def images(self, frames: Ints) -> Iterator[tuple[Image | None, ...]]:
        """Each camera's image in these rising frames. It reads the source again, if it has any."""
        if not self.detections.has_pixels:
            yield from [()] * len(frames)
        elif len(self.jobs) > 1:
            for frame in frames.tolist():
                with open_job_source(self.jobs[frame], pictures=True) as source:
                    yield next(source.frames()).images
        else:
            with quietly(), open_job_source(self.jobs[0], pictures=True) as source:
                read = source.frames()
                for frame in frames.tolist():
                    found = next((each for each in read if each.index >= frame), None)
                    if found is None or found.index != frame:
                        raise UserError(f"{self.name} changed while it was read. Try again.")
                    yield found.images

    def live_actions(self) -> dict[int, Floats]:
        """By frame, what the live tracker read when a take was made."""
        if len(self.jobs) > 1 or self.jobs[0].take is None:
            return {}
        with quietly(), open_capture(replace(self.jobs[0], replay=True)) as (source, followers):
            states = map(followers.step, source.frames_until(self.jobs[0].seconds))
            own = (s.each()[self.place] for s in states if isinstance(s, FaceState))
            return {state.frame: state.fit.actions for state in own if state.fit}


class _ReadFrame(NamedTuple):
    time: float
    captured: float
    message: Landmarks | FaceState | None = None
    failure: str | None = None


def load_videos(
    jobs: Sequence[CaptureJob],
    settings: EngineJob,
    model: FaceModel,
    store: FaceStore,
    progress: Progress,
    places: Sequence[int],
) -> list[LoadedVideo]:
    """Detects the landmarks in every frame, for these places among the job's people.

    A take fills in what `settings` leaves open.
    """
    with ExitStack() as stack:
        count: int | None = len(jobs)
        frames: Iterator[_ReadFrame]
        if len(jobs) > 1:
            name, photos, frames = f"{count} photos", True, map(_read_photo, range(len(jobs)), jobs)
        else:
            source, followers = stack.enter_context(open_capture(replace(jobs[0], carries=False)))
            if source.live:
                raise UserError(
                    f"{source.name} is live, and registration needs a whole recording. "
                    "Make one with `facewire run --record TAKE.mcap`."
                )
            name, photos = source.name, source.alone
            count = source.frame_count if jobs[0].seconds is None else None
            settings = with_source_settings(settings, source)
            frames = _read_frames(source, followers, jobs[0].seconds)
        named = settings.profile
        profile = Profile() if named is None else load_profile(existing_profile(named))
        calibration = read_calibration(settings.rig) if settings.rig else None
        logs = {place: DetectionLog(model, settings, store) for place in places}
        recorded: dict[int, dict[int, Fit]] = {place: {} for place in places}
        times, captured, missing = list[float](), list[float](), dict[int, str]()

        def keep(numbered: tuple[int, _ReadFrame]) -> int:
            number, frame = numbered
            times.append(frame.time)
            captured.append(frame.captured)
            if frame.failure:
                missing[number] = frame.failure
            for place, log in logs.items():
                if isinstance(frame.message, Landmarks):
                    log.add(number, frame.message.each()[place])
                elif frame.message and (fit := frame.message.each()[place].fit):
                    recorded[place][number] = fit
            return number

        # In order, on one other thread, while the detector works on the next frame.
        for number in threaded_map(keep, enumerate(frames), threads=1):
            progress(number + 1, count)
    return [
        LoadedVideo(
            jobs=jobs,
            place=place,
            name=name,
            photos=photos,
            lens_known=bool(settings.rig) or settings.fov_deg is not None,
            calibration=calibration,
            profile=profile,
            times=times,
            captured=captured,
            missing=missing,
            detections=log.finish(),
            recorded=recorded[place],
        )
        for place, log in logs.items()
    ]


def _read_frames(
    source: Source, followers: Followers, seconds: float | None
) -> Iterator[_ReadFrame]:
    """Frames that a take dropped are filled in, at even times."""
    count, before = 0, None
    for frame in source.frames_until(seconds):
        message = followers.step(frame, alone=source.alone)
        if frame.index < count:  # only a damaged take repeats itself
            continue
        start = frame.time if before is None else before
        for time in np.linspace(start, frame.time, frame.index - count + 2)[1:-1].tolist():
            yield _ReadFrame(time, message.captured - (frame.time - time), failure=_DROPPED)
        yield _ReadFrame(frame.time, message.captured, message)
        count, before = frame.index + 1, frame.time


def _read_photo(number: int, job: CaptureJob) -> _ReadFrame:
    """One bad photo does not stop the others."""
    try:
        with open_capture(job) as (source, followers):
            first = next(source.frames(), None)
            message = followers.step(first, alone=source.alone) if first else None
    except UserError as error:
        return _ReadFrame(float(number), 0.0, failure=str(error))
    if not isinstance(message, Landmarks):
        return _ReadFrame(float(number), 0.0)
    # A second apart, or the rig's monitor would excuse any error as fast motion.
    views = tuple(structs.replace(view, time=float(number)) for view in message.views)
    return _ReadFrame(float(number), 0.0, structs.replace(message, time=float(number), views=views))


@contextmanager
def quietly() -> Iterator[None]:
    """Silences a source's warnings, which the first pass has logged already."""
    names = ("facewire.capture", "facewire.takes", "facewire.live")
    with ExitStack() as stack:
        for logger in map(logging.getLogger, names):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.ERROR)
        yield
