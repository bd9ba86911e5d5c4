"""Leads a person through the steps, or finds those in a video, and saves what it shows."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from threading import Event

from facewire.calibration.monitor.watch import RigWatch
from facewire.capture.sources.source import Frame
from facewire.core.errors import UserError
from facewire.core.progress import frame_progress
from facewire.engine.model.file import load_model
from facewire.engine.profile.collector import SampleCollector
from facewire.engine.profile.file import load_profile, update_profile
from facewire.engine.profile.guide import Guide
from facewire.engine.profile.learning import Spans, learn
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import NEUTRAL, Step
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live.inputs import open_capture
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.profile.prompters import open_prompter, run_prompts
from facewire.live.profile.report import describe
from facewire.live.profile.saving import back_up, check_writable
from facewire.live.statistics import no_face_error
from facewire.wire.messages import FaceState, Landmarks

_SETTLED = 0.4  # of the neutral step: by then the face is at rest


def make_profile(
    path: Path,
    steps: Sequence[Step],
    capture: CaptureJob,
    engine: EngineJob,
    stop: Event,
    window: bool,
) -> str | None:
    """Write the profile, and return a report of it. None if the user stopped."""
    check_writable(path)
    if take := capture.take:
        raise UserError(f"{take} is a take, which this command cannot use. Give a camera or video.")
    tracker = FaceTracker(load_model(engine.model), fov_deg=engine.fov_deg)
    collector = SampleCollector(tracker)
    watch = RigWatch(engine.rig, engine.baseline_m) if engine.rig else None
    frames = 0
    with open_capture(capture) as (source, followers):
        if source.stills:
            raise UserError(f"{source.name} is a photo. A profile needs a camera or a video.")

        def tracked() -> Iterator[tuple[Frame, FaceState]]:
            nonlocal frames
            for frame in source.frames_until(capture.seconds, stop):
                frames, landmarks = frame.index + 1, followers.step(frame)
                assert isinstance(landmarks, Landmarks)
                if watch:
                    tracker.rig = watch.step(landmarks.views)
                yield frame, collector.step(landmarks)

        spans: Spans | None = dict.fromkeys(steps)
        if source.live:
            with closing(open_prompter(source.title, len(steps), window=window)) as prompter:
                guide = Guide(steps)
                spans = run_prompts(guide, prompter, _setting_neutral(guide, collector, tracked()))
        else:
            with frame_progress(source.title, source.frame_count) as progress:
                for frame, _ in tracked():
                    progress(frame.index + 1)
    if spans is None or stop.is_set():
        return None
    if (result := collector.result()) is None:
        raise no_face_error(source.name, frames, path)
    learnt = learn(load_profile(path) if path.exists() else Profile(), *result, spans)
    if not learnt.found:
        raise UserError(
            f"None of the steps was seen in {source.name}, so {path} was not written. "
            "Face the camera in good light, and hold each expression for a second."
        )
    back_up(path)
    eye_span_m = watch.size.eye_span_m if watch else None
    update_profile(
        path,
        lambda stored: replace(
            learn(stored, *result, spans).profile, eye_span_m=eye_span_m or stored.eye_span_m
        ),
    )
    report = describe(learnt, steps, spans)
    if eye_span_m:
        report += f"\nThe eyes' outer corners are {1000 * eye_span_m:.0f} mm apart."
    return report


def _setting_neutral(
    guide: Guide, collector: SampleCollector, tracked: Iterator[tuple[Frame, FaceState]]
) -> Iterator[tuple[Frame, FaceState]]:
    """Pass the frames on, and take the first steady one of the neutral step as the neutral face."""
    is_set = False
    for each in tracked:
        cue = guide.cue()
        if cue.step is NEUTRAL and (cue.progress or 0) >= _SETTLED and not is_set:
            is_set = collector.set_neutral_if_steady()
        yield each
