"""Leads a person through the steps, or finds those in a video, and saves what it shows."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from threading import Event

from facewire.calibration.monitor.watch import RigWatch
from facewire.capture.sources.source import Frame
from facewire.core.errors import UserError
from facewire.core.progress import frame_progress
from facewire.engine.model.file import load_model
from facewire.engine.profile.collector import SampleCollector
from facewire.engine.profile.guide import Guide
from facewire.engine.profile.learning import Spans
from facewire.engine.profile.steps import Step
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live.inputs import open_capture
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.profile.prompters import open_prompter, run_prompts
from facewire.live.profile.saving import check_writable, save_learnt
from facewire.live.statistics import no_face_error
from facewire.wire.messages import FaceState, Landmarks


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
    eye_span_m = watch.size.eye_span_m if watch else None
    return save_learnt(path, result, steps, spans, source.name, eye_span_m)


def _setting_neutral(
    guide: Guide, collector: SampleCollector, tracked: Iterator[tuple[Frame, FaceState]]
) -> Iterator[tuple[Frame, FaceState]]:
    for each in tracked:
        collector.settle(guide.cue())
        yield each
