"""The face states and pictures that reach the app, from one source after another."""

import time

from facewire.live.stages.previews import PREVIEW_DEPTH, PreviewMatcher, next_preview
from facewire.live.statistics import FrameStatistics
from facewire.render.window.readout import Prompt, Readout
from facewire.wire.endpoints import Endpoints
from facewire.wire.guard import Context
from facewire.wire.links import Inbox
from facewire.wire.messages import End, FaceState, Preview, Start, Steering

_POLL_S = 0.015  # the window's input is read at about 60 Hz
_SILENCE_S = 0.15  # without a frame, after which the avatar goes on by itself
_IDLE_PERIOD_S = 0.05


class AppFeed:
    def __init__(self, context: Context, endpoints: Endpoints) -> None:
        self._context, self._endpoints = context, endpoints
        self._switches = 0  # that the launcher has yet to make
        self._origin = 0.0, time.monotonic()  # the last frame's own time, and when it came
        self._shown_at, self._is_open = 0.0, False
        self.state: FaceState | None = None
        self._statistics = FrameStatistics()
        self._open()

    @property
    def switching(self) -> bool:
        return self._switches > 0

    def expect_switch(self) -> None:
        """Whatever comes until `switched` is from the old source, and is not read."""
        self._switches += 1
        self.close()
        self._forget()

    def switched(self) -> None:
        if self._switches:
            self._switches -= 1
            if not self._switches:
                self._open()

    def receive(self) -> FaceState | None:
        if self.switching:
            time.sleep(_POLL_S)
            return None
        match message := self._faces.receive(_POLL_S, newest=True):
            case Start():
                self.start = message
            case End():
                self.ended |= message.complete
            case FaceState():
                self.state, self._origin = message, (message.time, time.monotonic())
                latency = time.time() - message.captured
                self._statistics.add(time.perf_counter(), message.frame, latency, face=True)
                return message
        return None

    def idle_state(self, steering: Steering) -> FaceState | None:
        """Without frames, the avatar still breathes and shows what is switched on."""
        now, (seconds, came_at) = time.monotonic(), self._origin
        if now - came_at < _SILENCE_S or now - self._shown_at < _IDLE_PERIOD_S:
            return None
        self._shown_at = now
        # A slow camera's face must not fade between its frames.
        fit = self.state.fit if self.state and now - came_at < 1 else None
        time_s = seconds + now - came_at
        return FaceState(frame=0, time=time_s, captured=time.time(), fit=fit, steering=steering)

    def preview(self) -> Preview | None:
        return self._matcher.match(self.state.frame) if self.state else None

    def readout(self, prompt: Prompt | None) -> Readout:
        fps, latency = self._statistics.recent(time.perf_counter()) or (None, None)
        return Readout(
            source=self.start,
            state=self.state,
            fps=fps,
            latency=latency,
            dropped=self._faces.dropped,
            prompt=prompt,
        )

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self._faces.close()
            self._previews.close()

    def _open(self) -> None:
        self._faces = Inbox(self._context, self._endpoints.faces)
        self._previews = Inbox(self._context, self._endpoints.previews, depth=PREVIEW_DEPTH)
        self._matcher = PreviewMatcher(lambda: next_preview(self._previews))
        self._is_open = True
        self._forget()

    def _forget(self) -> None:
        self.start, self.state, self.ended = Start(), None, False
        self._statistics = FrameStatistics()
