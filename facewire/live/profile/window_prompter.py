"""Shows the prompts in the window, with the avatar demonstrating each one."""

import time
from contextlib import ExitStack, closing

from facewire.capture.sources.source import Frame
from facewire.core.files import BUILTIN_AVATAR
from facewire.engine.profile.guide import Cue
from facewire.live.jobs import DEFAULT_SIZE, PREVIEW_SIDE_PX
from facewire.live.profile.demonstration import demonstration
from facewire.live.statistics import FrameStatistics
from facewire.render.avatar.load import load_avatar
from facewire.render.renderer import Renderer
from facewire.render.window.controls import Control
from facewire.render.window.readout import Readout
from facewire.render.window.window import Window
from facewire.wire.messages import FaceState, Preview, Start


class WindowPrompter:
    def __init__(self, name: str, steps: int) -> None:
        self._source, self._steps, self._statistics = Start(name=name), steps, FrameStatistics()
        avatar = load_avatar(BUILTIN_AVATAR)
        with ExitStack() as stack:
            self._window = stack.enter_context(closing(Window()))
            renderer = Renderer(self._window.context, avatar, DEFAULT_SIZE, mirror=True)
            self._renderer = stack.enter_context(closing(renderer))
            self._window.prepare(renderer, Readout(source=self._source, state=None))
            self._opened = stack.pop_all()

    @property
    def closed(self) -> bool:
        return self._window.closed

    def show(self, cue: Cue, frame: Frame, state: FaceState) -> bool:
        began = time.perf_counter()
        pose, prompt = demonstration(cue, self._steps)
        self._renderer.hold(pose)
        self._statistics.add(
            began, state.frame, time.time() - state.captured, face=state.fit is not None
        )
        fps, latency = self._statistics.recent(began) or (self._source.fps, None)
        readout = Readout(source=self._source, state=state, fps=fps, latency=latency, prompt=prompt)
        self._window.take_input()
        commands = self._window.update(self._renderer, readout, _inset(frame, state), fresh=True)
        self._window.detail.note((time.perf_counter() - began) * self._source.fps)
        return any(command is Control.SKIP for command in commands)

    def close(self) -> None:
        self._opened.close()


def _inset(frame: Frame, state: FaceState) -> Preview:
    height, width = frame.image.shape[:2]
    stride = max(1, max(width, height) // PREVIEW_SIDE_PX)
    return Preview(
        frame=state.frame,
        time=state.time,
        captured=state.captured,
        image=frame.image[::stride, ::stride],
        source_width=width,
        source_height=height,
    )
