"""The avatar's performance, drawn off screen."""

from contextlib import ExitStack
from pathlib import Path

from facewire.core.files import scratch_file
from facewire.live.performance import Performance
from facewire.offline.export.writer import Advance, ExportJob, FormatWriter
from facewire.render.app.view import framing_of
from facewire.render.avatar.load import load_avatar
from facewire.render.background import STUDIO, parse_background
from facewire.render.gl.context import headless_context
from facewire.render.renderer import Renderer
from facewire.render.soundtrack import add_soundtrack
from facewire.render.video import VideoWriter, check_video


class AvatarVideoWriter(FormatWriter):
    def __init__(self, job: ExportJob) -> None:
        super().__init__(job)
        self._avatar = load_avatar(job.avatar, job.mapping)
        self._background = STUDIO if job.background is None else parse_background(job.background)
        check_video(job.out.path, job.size, transparent=self._background.transparent)

    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        with scratch_file(path) as silent:
            self._draw(silent, performance, advance)
            sound = () if self.job.mute else performance.sound()
            add_soundtrack(
                silent, path, sound, time_of_day=performance.time_of_day, fps=performance.fps
            )

    def _draw(self, path: Path, performance: Performance, advance: Advance) -> None:
        avatar, size, background = self._avatar, self.job.size, self._background
        with ExitStack() as stack:
            context = headless_context()
            stack.callback(context.release)
            renderer = Renderer(
                context,
                avatar,
                size,
                mirror=False,
                background=background,
                framing=framing_of(self.job.view),
            )
            stack.callback(renderer.close)
            video = VideoWriter(path, size, transparent=background.transparent)
            stack.callback(video.close)
            for done, state in enumerate(performance.states, 1):
                renderer.show(state)
                video.write(renderer.picture(), state.time, performance.fps)
                advance(done)
            video.finish()
