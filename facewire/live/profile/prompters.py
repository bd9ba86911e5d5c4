"""Shows the prompts while a camera runs: in a window, or else in the terminal."""

import logging
import os
import sys
import threading
from collections.abc import Iterable
from typing import Protocol

from facewire.capture.sources.source import Frame
from facewire.engine.gestures.teaching import Span
from facewire.engine.profile.guide import Cue, Guide
from facewire.engine.profile.steps import Step
from facewire.render.window.screen import NoWindowError
from facewire.wire.messages import FaceState

_log = logging.getLogger(__name__)
_ABSENT_S = 1.0  # without a face before that is mentioned, so that a brief loss is not


class Prompter(Protocol):
    @property
    def closed(self) -> bool: ...

    def show(self, cue: Cue, frame: Frame, state: FaceState) -> bool:
        """True if the person asks to skip this step."""

    def close(self) -> None: ...


def open_prompter(name: str, steps: int, *, window: bool) -> Prompter:
    if window:
        from facewire.live.profile.window_prompter import WindowPrompter

        try:
            return WindowPrompter(name, steps)
        except NoWindowError as error:
            _log.info("%s Going on without one.", str(error).splitlines()[0])
    return TextPrompter(steps)


def run_prompts(
    guide: Guide, prompter: Prompter, tracked: Iterable[tuple[Frame, FaceState]]
) -> dict[Step, Span] | None:
    """Returns when each step was asked for, or None if the window was closed."""
    for frame, state in tracked:
        if prompter.show(guide.cue(), frame, state):
            guide.skip()
        guide.advance(frame.time, face=state.fit is not None)
        if prompter.closed:
            return None
        if guide.done:
            break
    return guide.spans


class TextPrompter:
    closed = False

    def __init__(self, steps: int) -> None:
        self._steps = steps
        self._step: Step | None = None
        self._face_at: float | None = 0.0  # None once its absence has been mentioned
        self._entered = threading.Event()
        _log.info("Make each expression as strongly as is comfortable, and hold it until the next.")
        if sys.stdin and sys.stdin.isatty():
            _log.info("Press Enter to skip one.")
            threading.Thread(target=self._listen, daemon=True).start()

    def show(self, cue: Cue, frame: Frame, state: FaceState) -> bool:
        if cue.step is not self._step:
            self._step = cue.step
            _log.info("%d of %d: %s", cue.number, self._steps, cue.step.prompt)
        if state.fit:
            self._face_at = frame.time
        elif self._face_at is not None and frame.time - self._face_at > _ABSENT_S:
            self._face_at = None
            _log.info("Waiting for a face. Look toward the camera, in good light.")
        if skip := self._entered.is_set():
            self._entered.clear()
        return skip

    def close(self) -> None:
        """The listener ends with the process."""

    def _listen(self) -> None:
        # Not through sys.stdin, whose lock this thread would still hold when Python exits.
        while os.read(sys.stdin.fileno(), 1024):
            self._entered.set()
