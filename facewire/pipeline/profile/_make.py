"""Takes a person through a sitting, or reads one from a video, and saves what it shows."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from threading import Event

from facewire._errors import UserError
from facewire.calibration._watch import RigWatch
from facewire.capture._source import Frame
from facewire.engine.model._file import load_model
from facewire.engine.profile._file import load_profile, update_profile
from facewire.engine.profile._guide import Guide
from facewire.engine.profile._learning import Spans, learn
from facewire.engine.profile._profile import Profile
from facewire.engine.profile._sitting import Sitting
from facewire.engine.profile._steps import NEUTRAL, Step
from facewire.engine.tracking._tracker import Tracker
from facewire.pipeline._capture import (
    find_landmarks,
    frames_until,
    open_followers,
    open_job_source,
    short_name,
)
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.pipeline._progress import frame_progress
from facewire.pipeline._tally import no_face_error
from facewire.pipeline.profile._prompters import Prompter, open_prompter
from facewire.pipeline.profile._report import describe
from facewire.pipeline.profile._saving import back_up, check_before_starting
from facewire.wire._messages import FaceState

_SETTLED = 0.4  # of the neutral step: by then the face is at rest


def make_profile(
    path: Path,
    steps: Sequence[Step],
    capture: CaptureJob,
    engine: EngineJob,
    stop: Event,
    window: bool,
) -> str | None:
    """Write the profile, and return an account of it. None if the person broke off."""
    check_before_starting(path)
    tracker = Tracker(load_model(engine.model), fov_deg=engine.fov_deg)
    sitting = Sitting(tracker)
    watch = RigWatch(engine.rig, engine.baseline_m) if engine.rig else None
    frames = 0
    with open_job_source(capture) as source, closing(open_followers(capture)) as followers:
        if source.stills:
            raise UserError(f"{source.name} is a photo. A profile needs a camera or a video.")

        def tracked() -> Iterator[tuple[Frame, FaceState]]:
            nonlocal frames
            for frame in frames_until(source, capture.seconds, stop):
                frames, seen = frame.index + 1, find_landmarks(followers, frame, alone=False)
                if watch:
                    tracker.rig = watch.step(seen.views)
                yield frame, sitting.step(seen)

        spans: Spans | None = dict.fromkeys(steps)
        if source.live:
            with closing(open_prompter(short_name(source), len(steps), window=window)) as prompter:
                spans = _lead(Guide(steps), prompter, sitting, tracked())
        else:
            with frame_progress(short_name(source), source.frame_count) as progress:
                for frame, _ in tracked():
                    progress(frame.index + 1)
    if spans is None or stop.is_set():
        return None
    if (result := sitting.result()) is None:
        raise no_face_error(source.name, frames, path)
    lesson = learn(load_profile(path) if path.exists() else Profile(), *result, spans)
    if not lesson.found:
        raise UserError(
            f"None of the steps was seen in {source.name}, so {path} was not written. "
            "Face the camera in good light, and hold each expression for a second."
        )
    back_up(path)
    span = watch.size.eye_span_m if watch else None
    update_profile(
        path,
        lambda stored: replace(
            learn(stored, *result, spans).profile, eye_span_m=span or stored.eye_span_m
        ),
    )
    size = f"\nThe eyes' outer corners are {1000 * span:.0f} mm apart." if span else ""
    return describe(lesson, steps, spans) + size


def _lead(
    guide: Guide, prompter: Prompter, sitting: Sitting, tracked: Iterator[tuple[Frame, FaceState]]
) -> Spans | None:
    """When each step was made. None if the window was closed."""
    pinned = False
    for frame, state in tracked:
        cue = guide.cue()
        if cue.step is NEUTRAL and (cue.progress or 0) >= _SETTLED and not pinned:
            pinned = sitting.rest()
        if prompter.show(cue, frame, state):
            guide.skip()
        guide.advance(frame.time, face=state.fit is not None)
        if prompter.closed:
            return None
        if guide.done:
            break
    return guide.spans
