"""A supervisor that tells the last stage of warnings, of a source's trouble and of hotkeys."""

import os
import sys
from collections import deque
from contextlib import suppress

from facewire.core.errors import UserError
from facewire.core.extras import import_extra
from facewire.core.hotkeys import Hotkeys
from facewire.core.process import StageError, WarningRelay
from facewire.live.recording.recorder import Recorder
from facewire.live.supervision.child_process import ChildProcess
from facewire.live.supervision.launcher import Supervisor
from facewire.live.supervisor_pipe import (
    Heard,
    Listen,
    Listening,
    News,
    Notice,
    Request,
    SourceTrouble,
)


class NewsSupervisor(Supervisor):
    """It also hears the hotkeys, since on macOS that crashes a process that has a window."""

    def __init__(self, stages: list[ChildProcess], recorder: Recorder) -> None:
        super().__init__(stages, recorder)
        self._news: deque[News] = deque()  # from any thread
        self._hotkeys: Hotkeys | None = None
        self._trouble: SourceTrouble | None = None
        self._relay = WarningRelay(lambda text: self._news.append(Notice(text)))

    def close(self) -> None:
        self._relay.close()
        if self._hotkeys:
            self._hotkeys.close()

    def _tell_window(self) -> None:
        super()._tell_window()
        while self._news:
            self._stages[-1].send(self._news.popleft())

    def _handle(self, request: Request | None) -> None:
        match request:
            case Notice():
                self._news.append(request)
            case SourceTrouble():
                self._trouble = request
                self._news.append(request)
            case Listen():
                self._news.append(Listening(self._listen(request)))
            case _:
                super()._handle(request)

    def _report(self, error: UserError | StageError) -> None:
        """Of a stage's failure that does not end the run."""
        print(f"Error: {error}", file=sys.stderr)
        first, *rest = str(error).splitlines()
        self._handle(SourceTrouble(" ".join([first, *rest[-1:]])))

    def _start_again(self, stage: ChildProcess) -> None:
        super()._start_again(stage)
        if stage is self._stages[-1] and self._trouble:
            self._news.append(self._trouble)

    def _listen(self, request: Listen) -> str | None:
        """Returns why the keys are not heard everywhere, if they are not."""
        if self._hotkeys is None:
            try:
                keyboard = import_extra("pynput.keyboard", "control", "Hearing them elsewhere")
            except (UserError, ImportError) as error:  # the second, without an X server
                return " ".join(str(error).splitlines()[:2])
            with suppress(OSError):
                self._hotkeys = Hotkeys(keyboard, (), lambda *a: self._news.append(Heard(*a)))
        if self._hotkeys is None:
            return "The system does not pass them on."
        self._hotkeys.chords, self._hotkeys.exact = request.chords, request.exact
        if sys.platform == "darwin" and not self._hotkeys.allowed:
            return "Allow Input Monitoring in System Settings > Privacy & Security, and restart."
        if os.environ.get("WAYLAND_DISPLAY"):
            return "Wayland passes them on only from programs that run under XWayland."
        return None
