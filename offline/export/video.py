"""The avatar's performance, drawn off screen."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from facewire.live.performance import Performance
from facewire.render.avatar.avatar import Avatar
from facewire.render.background import Background
from facewire.render.gl.context import headless_context
from facewire.render.renderer import Renderer
from facewire.render.video import VideoWriter


def write_video(
    path: Path,
    performance: Performance,
    avatar: Avatar,
    size: tuple[int, int],
    background: Background,
    advance: Callable[[int], None],
) -> None:
    with ExitStack() as stack:
        context = headless_context()
        stack.callback(context.release)
        renderer = Renderer(context, avatar, size, mirror=False, background=background)
        stack.callback(renderer.close)
        video = VideoWriter(path, size, transparent=background.transparent)
        stack.callback(video.close)
        for done, state in enumerate(performance.states, 1):
            renderer.show(state)
            video.write(renderer.picture(), state.time, performance.fps)
            advance(done)
        video.finish()
