"""Face states in, pictures of the avatar out. It has no sockets and no clock."""

from pathlib import Path

import moderngl

from facewire.render._motion import Motion
from facewire.render._pose import Pose
from facewire.render._scene import Scene
from facewire.render.avatar._avatar import Avatar
from facewire.wire._messages import FaceState


class Renderer:
    """Draws the avatar once for each frame, for the window and the video alike."""

    def __init__(
        self,
        context: moderngl.Context,
        avatar: Avatar,
        size: tuple[int, int],
        video: Path | None,
        *,
        mirror: bool,
    ) -> None:
        self.mirror = mirror
        self._context = context
        self._size = size
        self._motion = Motion()
        self._pose = Pose.rest()
        self._scene = Scene(context, avatar, size)
        self._draw()
        context.finish()  # software OpenGL compiles its shaders now, not during the first frames
        self._video = None
        if video:
            from facewire.render._video import VideoWriter  # FFmpeg is large

            self._video = VideoWriter(video, size)

    @property
    def texture(self) -> moderngl.Texture:
        return self._scene.texture

    def show(self, state: FaceState, fps: float) -> None:
        self._pose = self._motion.step(state.time, state.fit)
        self._draw()
        if self._video:
            self._video.write(self._scene.read(), state.time, fps)
        else:
            self._context.finish()

    def hold(self, pose: Pose) -> None:
        """Draw a pose that comes from no frame."""
        self._pose = pose
        self._draw()

    def toggle_mirror(self) -> None:
        self.mirror = not self.mirror
        self._draw()

    def fit_to(self, size: tuple[int, int]) -> None:
        """Draw at this size from now on, unless a video has fixed the size."""
        if size != self._size and not self._video:
            self._size = size
            self._scene.resize(size)
            self._draw()

    def finish_video(self) -> Path | None:
        return self._video.finish() if self._video else None

    def close(self) -> None:
        if self._video:
            self._video.close()
        self._scene.release()

    def _draw(self) -> None:
        self._scene.draw(self._pose.mirrored() if self.mirror else self._pose)
