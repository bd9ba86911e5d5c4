"""Registers what cameras saw: a take, a video, a stereo pair, or several photos of one person.

A video is decoded four times, since each pass needs the result of all of the one before: for the
landmarks, for the keyframes that their fit chooses, to align the skin with those keyframes, and
for the surfaces in the corrected poses. Keeping the pictures instead would fill the disk.
"""

import logging
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.core.errors import UserError
from facewire.engine.model.face_model import FaceModel, Response
from facewire.engine.model.file import load_model
from facewire.engine.profile.adjust import Adjuster
from facewire.engine.profile.profile import Profile
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking.state import FacePrior
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.neutral_frame import find_neutral_frame
from facewire.live.statistics import no_face_error
from facewire.offline.register.job import NobodyError
from facewire.offline.register.result import Progress, Registration
from facewire.offline.register.video.detections import FaceStore
from facewire.offline.register.video.fit import solve
from facewire.offline.register.video.observations import Observations, observe
from facewire.offline.register.video.refine import refine
from facewire.offline.register.video.result import (
    as_recorded,
    fitted_frames,
    is_stereo,
    make_registration,
)
from facewire.offline.register.video.source import LoadedVideo, load_videos
from facewire.offline.register.video.tracks import MainPerson, find_people, make_track
from facewire.offline.register.video.views import PosedVideo
from facewire.wire.messages import FaceState, Fit

# For the progress bar: roughly, the share of the time that has passed when each step ends.
_DETECTED, _OBSERVED, _SOLVED = 0.5, 0.57, 0.67

_log = logging.getLogger(__name__)


def register_video(
    capture: CaptureJob, settings: EngineJob, progress: Progress, place: int = 0
) -> Registration:
    """place: of the person, among the job's people.

    The source is read again by `surfaces`, so it must stay where it is.
    """
    return _register([capture], settings, progress, place)


def register_photos(
    paths: Sequence[Path],
    capture: CaptureJob,
    settings: EngineJob,
    progress: Progress,
    partners: Sequence[Path] = (),
) -> Registration:
    """Frame i is the photo at paths[i]. They share one identity, and each has its own lens.

    partners: for pairs, the second camera's photo of each.
    """
    seconds: Sequence[str | None] = [*map(str, partners)] if partners else [None] * len(paths)
    jobs = [replace(capture, source=str(a), second=b) for a, b in zip(paths, seconds, strict=True)]
    return _register(jobs, settings, progress, 0)


def read_people(
    model: FaceModel, capture: CaptureJob, settings: EngineJob, progress: Progress
) -> tuple[dict[int, list[FaceState]], bool]:
    """Everyone's states by number, with the actions and emotions that `register_video` finds.

    Also whether two cameras measured them. The poses lack their correction by the pictures.
    """
    fits: dict[int, dict[int, Fit]] = defaultdict(dict)
    to_scale, neutral_time = False, _neutral_time(capture, settings)
    with closing(FaceStore()) as store:
        places = range(capture.people)
        videos = load_videos([capture], settings, model, store, _detecting(progress), places)
        for video in videos:
            for person in find_people(video.detections, photos=video.photos):
                posed, adjust = _fit(model, video, person, neutral_time, progress)
                to_scale |= is_stereo(posed)
                for frame, fit in fitted_frames(model, posed, adjust).items():
                    own = person.detections(int(np.searchsorted(person.numbers, frame)))
                    fits[own[0].shot if 0 in own else person.number][frame] = fit
    return {number: videos[0].states(fits[number], number) for number in sorted(fits)}, to_scale


def _register(
    jobs: Sequence[CaptureJob], settings: EngineJob, progress: Progress, place: int
) -> Registration:
    model, neutral_time = load_model(settings.model), _neutral_time(jobs[0], settings)
    with closing(FaceStore()) as store:
        (video,) = load_videos(jobs, settings, model, store, _detecting(progress), [place])
        total = len(video.times)
        if video.recorded:
            progress(total, total)
            return as_recorded(model.head, video)
        person = next(find_people(video.detections, photos=video.photos), None)
        if person is None:
            if video.missing and len(video.missing) == total:
                raise UserError(video.missing[0])
            if place:
                raise NobodyError(f"Nobody in {video.name} is person {place}.")
            raise no_face_error(video.name, total, None)
        posed, adjust = _fit(model, video, person, neutral_time, progress)
    points = model.response(video.detections.detector).points
    refined, posed = refine(
        model.head,
        points.shape_from_identity @ posed.parameters.identity,
        posed,
        _counter(progress, total, _SOLVED, 1.0, len(person.numbers)),
    )
    registration = make_registration(model, posed, refined, adjust)
    progress(total, total)
    return registration


def _neutral_time(job: CaptureJob, settings: EngineJob) -> float | None:
    named = settings.neutral_at_s
    return None if named is None else find_neutral_frame(job, named).time


def _detecting(progress: Progress) -> Progress:
    return lambda done, of: progress(int(_DETECTED * done), of)


def _fit(
    model: FaceModel,
    video: LoadedVideo,
    person: MainPerson,
    neutral_time: float | None,
    progress: Progress,
) -> tuple[PosedVideo, Adjuster]:
    """The fit to the landmarks, and the gains that its actions have still to take."""
    total, store = len(video.times), video.detections.store
    response = model.response(video.detections.detector)
    prior = _usable_prior(video.profile, video.detections.detector, response)
    detected = sum(map(len, person.cameras.values()))
    observations = observe(
        response,
        [make_track(person, camera, store, photos=video.photos) for camera in person.cameras],
        np.array(video.times)[person.numbers],
        photos=video.photos,
        lens_known=video.lens_known,
        remembered=prior.neutral if prior else None,
        neutral_time=neutral_time,
        advance=_counter(progress, total, _DETECTED, _OBSERVED, detected),
    )
    profile = replace(video.profile, prior=prior)
    emotion: EmotionReader | None = EmotionReader(tensor_in_weights(model.head, model.tensor))
    if (
        not video.detections.has_pixels
        and neutral_time is None
        and (actions := video.live_actions())
    ):
        # The live tracker saw the skin, which a take without video has not kept.
        observations = _with_actions(observations, person.numbers, actions)
        profile, emotion = Profile(prior=prior), None  # its gains are in those already

    parameters = solve(
        response.points,
        observations,
        photos=video.photos,
        expected=prior.identity if prior else None,
        smoothing=profile.tuning[:, 2],
        emotion=emotion,
        advance=_counter(progress, total, _OBSERVED, _SOLVED, len(person.numbers)),
    )
    return PosedVideo(video, person, observations, parameters), Adjuster(profile)


def _with_actions(
    observations: Observations, numbers: Ints, actions: Mapping[int, Floats]
) -> Observations:
    """With these actions, given by the frame's number, in place of those that were read."""
    pairs = zip(numbers.tolist(), observations.actions, strict=True)
    merged = [actions.get(number, read) for number, read in pairs]
    return replace(observations, actions=np.array(merged, observations.actions.dtype))


def _counter(
    progress: Progress, total: int, start: float, end: float, items: int
) -> Callable[[int], None]:
    """Takes how many more of a step's items are done, and moves the bar from `start` to `end`."""
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        progress(min(int(total * (start + (end - start) * done / items)), total), total)

    return advance


def _usable_prior(profile: Profile, detector: str, response: Response) -> FacePrior | None:
    known, sizes = (
        profile.prior,
        (response.points.identity.shape[2], response.layout.template.size),
    )
    if known and (known.detector, (len(known.identity), len(known.neutral))) != (detector, sizes):
        _log.info("The profile's face is for another detector or model, and is learnt afresh.")
        return None
    return known
