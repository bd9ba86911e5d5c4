"""Learns one gesture from a person at a camera, or from a recording, and saves it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np

from facewire.capture.sources.source import Frame
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.progress import frame_progress
from facewire.core.spelling import match
from facewire.core.text import counted
from facewire.engine.gestures.taught import check_name, too_alike
from facewire.engine.gestures.teaching import Demonstration, Span, find_gesture
from facewire.engine.profile.file import load_profile, update_profile
from facewire.engine.profile.guide import Guide
from facewire.engine.profile.steps import NEUTRAL, Step
from facewire.live.engine import Engine
from facewire.live.inputs import open_capture, with_source_settings
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.profile.prompters import open_prompter, run_prompts
from facewire.live.profile.saving import back_up, check_writable
from facewire.live.statistics import no_face_error
from facewire.wire.messages import FaceState

_AROUND_S = 0.3  # on each side of a time that the user names, which is only roughly right
_FAINT = 0.2  # a weight below which turning the head may hide the gesture or set it off
_SHOWS = (
    Step("show-1", "Make your gesture, and hold it"),
    Step("show-2", "Make it again"),
    Step("show-3", "And once more"),
)
_STEPS = (
    *(NEUTRAL, _SHOWS[0]),
    *(Step("relax-1", "Relax, and turn your head a little to one side"), _SHOWS[1]),
    *(Step("relax-2", "Relax, and turn a little to the other side"), _SHOWS[2]),
)


def teach_gesture(
    path: Path,
    name: str,
    at: Sequence[float],
    capture: CaptureJob,
    job: EngineJob,
    stop: Event,
    window: bool,
) -> str | None:
    """Add it to the profile, and return a report of it. None if the user stopped.

    at: times at which a recording shows it. Without them, it is whatever is repeated.
    """
    check_name(name)
    check_writable(path)
    times: list[float] = []
    actions: list[Floats] = []
    frames = 0
    with open_capture(capture) as (source, followers):
        if source.alone:
            raise UserError(f"{source.name} is not a film. Teaching needs a camera or a video.")
        if source.live and at:
            raise UserError(f"{source.name} is live, and --at is for recordings. Leave it out.")
        # It is learnt as it will be seen: through the rest of the profile.
        in_use = str(path) if path.exists() and not capture.is_table else None
        engine = Engine(with_source_settings(replace(job, profile=in_use), source))

        def tracked() -> Iterator[tuple[Frame, FaceState]]:
            nonlocal frames
            for frame in source.frames_until(capture.seconds, stop):
                state, frames = engine.step(followers.step(frame)), frames + 1
                if state.fit:
                    times.append(state.time)
                    actions.append(state.fit.actions)
                yield frame, state

        spans: list[Span] | None = [(time - _AROUND_S, time + _AROUND_S) for time in at]
        if source.live:
            with closing(open_prompter(source.title, len(_STEPS), window=window)) as prompter:
                asked = run_prompts(Guide(_STEPS), prompter, tracked())
            spans = None if asked is None else [asked[step] for step in _SHOWS if step in asked]
        else:
            with frame_progress(source.title, source.frame_count) as progress:
                for _ in tracked():
                    progress(frames)
    if spans is None or stop.is_set():
        return None
    if not times:
        raise no_face_error(source.name, frames, path)
    if (shown := find_gesture(np.array(times), np.array(actions), spans)) is None:
        raise UserError(
            f"No movement is repeated in {source.name}{' at those times' * bool(at)}, so {path} "
            "was not changed.\n"
            "Make the gesture three times for a second each, and relax between them."
        )
    back_up(path)
    update_profile(path, lambda stored: stored.with_gesture(name, shown.gesture))
    taught = load_profile(path).gestures
    name = match(name, taught) or name
    return _describe(name, shown, len(spans), too_alike(name, taught))


def _describe(name: str, shown: Demonstration, asked: int, alike: list[str]) -> str:
    count, when = len(shown.times), ", ".join(f"{time:.1f}" for time in shown.times[:10])
    lines = [f"Learnt {name} from {counted(count, 'example')}, at {when} s: {shown.gesture}."]
    if count < asked:
        lines.append(f"Only {count} of the {asked} were alike. If it fails you, teach it again.")
    if shown.gesture.moves.max() < _FAINT:
        lines.append("It is faint, so turning the head may hide it or set it off. Try it first.")
    if alike:
        lines.append(
            f"Warning: {name} is too like {' and '.join(alike)}: making one can set off the other. "
            "Do not use them in one map, or teach another movement."
        )
    return "\n".join(lines)
