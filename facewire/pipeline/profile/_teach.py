"""Learns one gesture from a person at a camera, or from a recording, and saves it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from threading import Event

import numpy as np

from facewire._arrays import Floats
from facewire._errors import UserError
from facewire._spelling import match
from facewire._text import counted
from facewire.capture._source import Frame
from facewire.engine.gestures._taught import check_name, too_alike
from facewire.engine.gestures._teaching import Shown, Span, find_gesture
from facewire.engine.profile._file import load_profile, update_profile
from facewire.engine.profile._gestures import with_gesture
from facewire.engine.profile._guide import Guide
from facewire.engine.profile._steps import NEUTRAL, Step
from facewire.pipeline._engine import Engine
from facewire.pipeline._feed import is_table, open_feed
from facewire.pipeline._jobs import CaptureJob, EngineJob
from facewire.pipeline._progress import frame_progress
from facewire.pipeline._tally import no_face_error
from facewire.pipeline.profile._prompters import Prompter, open_prompter
from facewire.pipeline.profile._saving import back_up, check_before_starting
from facewire.wire._messages import FaceState

_AROUND_S = 0.3  # on each side of a time that the user names
_FAINT = 0.2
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
    settings: EngineJob,
    stop: Event,
    window: bool,
) -> str | None:
    """Add it to the profile, and return an account of it. None if the person broke off.

    at: times at which a recording shows it. Without them, it is whatever is repeated.
    """
    check_name(name)
    check_before_starting(path)
    times: list[float] = []
    actions: list[Floats] = []
    frames = 0
    with open_feed(capture) as feed:
        if feed.alone:
            raise UserError(f"{feed.name} is not a film. Teaching needs a camera or a video.")
        if feed.live and at:
            raise UserError(f"{feed.name} is live, and --at is for recordings. Leave it out.")
        # It is learnt as it will be seen: through the rest of the profile.
        worn = str(path) if path.exists() and not is_table(capture) else None
        engine = Engine(feed.settle(replace(settings, profile=worn)))

        def tracked() -> Iterator[tuple[Frame | None, FaceState]]:
            nonlocal frames
            for moment in feed.moments(capture.seconds, stop):
                state, frames = engine.step(moment.read()), frames + 1
                if state.fit:
                    times.append(state.time)
                    actions.append(state.fit.actions)
                image = moment.pictures[0] if feed.live else None
                frame = None if image is None else Frame(image=image, time=state.time, index=frames)
                yield frame, state

        spans: list[Span] | None = [(time - _AROUND_S, time + _AROUND_S) for time in at]
        if feed.live:
            with closing(open_prompter(feed.title, len(_STEPS), window=window)) as prompter:
                spans = _lead(prompter, tracked())
        else:
            with frame_progress(feed.title, feed.frame_count) as progress:
                for _ in tracked():
                    progress(frames)
    if spans is None or stop.is_set():
        return None
    if not times:
        raise no_face_error(feed.name, frames, path)
    if (shown := find_gesture(np.array(times), np.array(actions), spans)) is None:
        raise UserError(
            f"No movement is repeated in {feed.name}{' at those times' * bool(at)}, so {path} was "
            "not changed.\nMake the gesture three times for a second each, and relax between them."
        )
    back_up(path)
    update_profile(path, lambda stored: with_gesture(stored, name, shown.gesture))
    taught = load_profile(path).gestures
    name = match(name, taught) or name
    return _describe(name, shown, len(spans), too_alike(name, taught))


def _lead(
    prompter: Prompter, tracked: Iterator[tuple[Frame | None, FaceState]]
) -> list[Span] | None:
    """When each example was asked for. None if the window was closed."""
    guide = Guide(_STEPS)
    for frame, state in tracked:
        if frame and prompter.show(guide.cue(), frame, state):
            guide.skip()
        guide.advance(state.time, face=state.fit is not None)
        if prompter.closed:
            return None
        if guide.done:
            break
    return [guide.spans[step] for step in _SHOWS if step in guide.spans]


def _describe(name: str, shown: Shown, asked: int, alike: list[str]) -> str:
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
