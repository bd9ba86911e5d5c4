"""Supervises `facewire control` for someone who cannot start it again themselves."""

import signal
import time
from contextlib import suppress
from typing import ClassVar

from facewire.control.job import ControlJob
from facewire.core.errors import UserError
from facewire.core.process import STOP_SIGNALS, StageError
from facewire.live.jobs import CaptureJob, Job
from facewire.live.recording.recorder import Recorder
from facewire.live.supervision.child_process import ChildProcess
from facewire.live.supervision.news_supervisor import NewsSupervisor

_RETRY_S = 2.0  # for a stage that keeps failing


class ControlSupervisor(NewsSupervisor):
    # Ctrl-\ and Ctrl-Z would leave a held key down, so they end the run as Ctrl-C does.
    signals: ClassVar = (
        *STOP_SIGNALS,
        *(each for each in signal.Signals if each.name in ("SIGQUIT", "SIGTSTP")),
    )

    def __init__(self, stages: list[ChildProcess], recorder: Recorder) -> None:
        super().__init__(stages, recorder)
        self._persists = self.shows_errors(stages[-1].job)
        self._retry_at: float | None = None

    @staticmethod
    def shows_errors(last: Job) -> bool:
        """With a panel to say why, and a camera, it never gives up."""
        return isinstance(last, ControlJob) and last.panel and last.live

    def _is_fatal(self, stage: ChildProcess, error: UserError | StageError) -> bool:
        last = stage is self._stages[-1]
        if last:
            self._release(stage)
        never_ran = last and (stage.checkpoint is None or isinstance(error, UserError))
        if never_ran or not self._persists:
            return True
        self._report(error)
        self._retry_at = time.monotonic() + _RETRY_S
        return False

    def _tell_window(self) -> None:
        super()._tell_window()
        ended = [stage for stage in self._stages if stage.report]
        if ended and self._persists:  # a stream may also end in order
            self._retry_at = self._retry_at or time.monotonic() + _RETRY_S
            if time.monotonic() > self._retry_at:
                self._retry_at = None
                for stage in ended:
                    if isinstance(stage.job, CaptureJob):
                        stage.checkpoint = None  # or it would only say again that it has ended
                    self._start_again(stage)

    def _start_again(self, stage: ChildProcess) -> None:
        if stage is self._stages[-1]:
            self._release(stage)
        super()._start_again(stage)

    def _release(self, stage: ChildProcess) -> None:
        """At once, since a key that is held repeats until the new stage has loaded."""
        from facewire.control.checkpoint import read_checkpoint
        from facewire.control.desktops.native import NativeDesktop
        from facewire.control.held import set_input

        if (checkpoint := read_checkpoint(stage.checkpoint)) and checkpoint.held:
            with suppress(UserError):  # on Wayland, where the system has released them
                desktop = NativeDesktop([(n,) for kind, n in checkpoint.held if kind == "key"])
                for what in reversed(checkpoint.held):
                    set_input(desktop, what, down=False)
