"""The avatar's performance, drawn off screen."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from facewire.pipeline._performance import Performance
from facewire.render._background import Background
from facewire.render._context import headless_context
from facewire.render._renderer import Renderer
from facewire.render._video import VideoWriter
from facewire.render.avatar._avatar import Avatar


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
