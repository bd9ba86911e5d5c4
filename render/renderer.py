"""Face states in, pictures of the avatar out. It has no sockets and no clock."""

from contextlib import ExitStack

import moderngl

from facewire.core.arrays import Image
from facewire.core.errors import UserError
from facewire.render.avatar.avatar import Avatar
from facewire.render.background import KEY_GREEN, STUDIO, Background
from facewire.render.gl.scene import PORTRAIT, Framing, Scene
from facewire.render.motion import Motion
from facewire.render.pose import Pose
from facewire.render.virtual_camera import VirtualCamera
from facewire.wire.messages import FaceState


class Renderer:
    """Draws an avatar for each person, once a frame, for the window, video and virtual camera."""

    def __init__(
        self,
        context: moderngl.Context,
        avatar: Avatar,
        size: tuple[int, int],
        *,
        mirror: bool,
        background: Background | None = None,
        framing: Framing = PORTRAIT,
        camera: bool = False,
        fixed_size: bool = False,
    ) -> None:
        self.avatar, self.mirror = avatar, mirror
        self._context = context
        self._size, self._fixed_size = size, fixed_size
        self.background = background or STUDIO
        self._motions = [Motion()]
        self._poses = [Pose.rest()]
        self._camera = VirtualCamera(size) if camera else None
        with ExitStack() as stack:
            stack.callback(self.set_camera, None)
            self._scene = Scene(context, avatar, size, framing=framing, background=self.background)
            stack.callback(lambda: self._scene.release())
            self._draw()
            context.finish()  # software OpenGL compiles its shaders now, not in the first frames
            self._owned = stack.pop_all()

    @property
    def texture(self) -> moderngl.Texture:
        """`fit_to` and `set_avatar` replace the object."""
        return self._scene.texture

    @property
    def camera_name(self) -> str | None:
        """The device that other programs should choose."""
        return self._camera.name if self._camera else None

    def show(self, state: FaceState) -> None:
        each = state.each()
        self._motions += [Motion() for _ in range(len(each) - len(self._motions))]
        pairs = zip(self._motions, each, strict=False)
        self._poses = [motion.step(state.time, one.fit, state.steering) for motion, one in pairs]
        self._draw()
        self._context.finish()

    def picture(self) -> Image:
        """What was drawn last: RGB, or RGBA over a transparent background."""
        return self._scene.read_rgba() if self.background.transparent else self._scene.read()

    def hold(self, pose: Pose) -> None:
        """Draw a pose that comes from no frame."""
        self._poses = [pose]
        self._draw()

    def set_avatar(self, avatar: Avatar) -> None:
        """Carry on with another avatar, in the same pose. If that fails, the old one stays."""
        scene = Scene(
            self._context,
            avatar,
            self._size,
            framing=self._scene.framing,
            background=self.background,
        )
        self._scene.release()
        self._scene, self.avatar = scene, avatar
        self._draw()

    def set_background(self, background: Background) -> None:
        self._scene.set_background(background)
        self.background = background
        self._draw()

    def set_framing(self, framing: Framing) -> None:
        """It shows from the next frame on."""
        self._scene.framing = framing

    def set_camera(self, size: tuple[int, int] | None) -> None:
        """Offer a virtual camera of this size, or none. After a UserError there is none."""
        if old := self._camera:
            self._camera = None
            old.close()
        if size:
            camera = VirtualCamera(size)
            self.fit_to(size)
            self._camera = camera

    def toggle_mirror(self) -> None:
        self.mirror = not self.mirror
        self._draw()

    def fit_to(self, size: tuple[int, int]) -> None:
        """Draw at this size from now on, unless a video or the virtual camera has fixed it."""
        if size != self._size and not (self._fixed_size or self._camera):
            self._size = size
            self._scene.resize(size)
            self._draw()

    def close(self) -> None:
        self._owned.close()

    def _draw(self) -> None:
        mirrored = map(Pose.mirrored, reversed(self._poses))
        self._scene.draw(*(mirrored if self.mirror else self._poses))
        if self._camera:
            # A camera has no alpha, so it gets a colour to key out in its place.
            clear = self.background.transparent
            try:
                self._camera.send(self._scene.read_over(KEY_GREEN) if clear else self._scene.read())
            except UserError:
                self.set_camera(None)
                raise
