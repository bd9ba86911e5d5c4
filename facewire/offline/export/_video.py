"""The avatar's performance, drawn off screen."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from facewire.pipeline._performance import Performance
from facewire.render._context import headless_context
from facewire.render._renderer import Renderer
from facewire.render.avatar._avatar import Avatar


def write_video(
    path: Path,
    performance: Performance,
    avatar: Avatar,
    size: tuple[int, int],
    advance: Callable[[int], None],
) -> None:
    with ExitStack() as stack:
        context = headless_context()
        stack.callback(context.release)
        renderer = stack.enter_context(closing(Renderer(context, avatar, size, path, mirror=False)))
        for done, state in enumerate(performance.states, 1):
            renderer.show(state, performance.fps)
            advance(done)
        renderer.finish_video()
