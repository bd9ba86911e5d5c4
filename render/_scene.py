"""A portrait of an avatar, drawn off screen."""

import math
from dataclasses import dataclass

import cv2
import moderngl
import numpy as np

from facewire._arrays import Floats, Image
from facewire.render._context import is_software
from facewire.render._painter import Painter
from facewire.render._pose import Pose
from facewire.render.avatar._avatar import Avatar
from facewire.render.avatar._motion import joint_transforms, morph_weights
from facewire.render.avatar._rig import Rig, rig_avatar

_SAMPLES = 4
_NEAR, _FAR = 0.25, 4.0  # times the distance to the face


@dataclass(frozen=True, slots=True, kw_only=True)
class Framing:
    """The camera. It looks level at the face, and both measures are of the shorter side."""

    fov: float = math.radians(22)
    head_share: float = 0.68  # how much of the picture the head fills, from chin to crown
    head_rise: float = 0.07  # how far the head's middle is above the picture's


PORTRAIT = Framing()


class Scene:
    """Draws one avatar. Every call needs `context` to be current."""

    def __init__(
        self,
        context: moderngl.Context,
        avatar: Avatar,
        size: tuple[int, int],
        framing: Framing = PORTRAIT,
    ) -> None:
        self._context = context
        self._framing = framing
        self._rig = rig_avatar(avatar)
        self._allocate(size)
        self._painter = Painter(context, self._rig.pieces, thrifty=is_software(context))

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in pixels."""
        return self._texture.size

    @property
    def texture(self) -> moderngl.Texture:
        """The last picture as opaque RGBA, bottom row first. `resize` replaces the object."""
        return self._texture

    def draw(self, pose: Pose) -> None:
        """Leaves the caller's framebuffer bound, and depth test, culling and blending off."""
        previous = self._context.fbo
        self._canvas.use()
        self._canvas.clear(alpha=1.0)
        joints = joint_transforms(self._rig, pose)
        self._painter.paint(morph_weights(pose.actions), joints, self._clip_from_world, self._eye)
        self._context.copy_framebuffer(self._finished, self._canvas)
        self._bind(previous)

    def read(self) -> Image:
        """The last picture as RGB, top row first."""
        width, height = self.size
        rgba = np.empty((height, width, 4), np.uint8)  # drivers are slow to drop the alpha
        self._finished.read_into(rgba, components=4)
        return np.asarray(cv2.flip(cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), 0), np.uint8)

    def resize(self, size: tuple[int, int]) -> None:
        if size != self.size:
            old = self._targets
            self._allocate(size)
            for target in old:
                target.release()

    def release(self) -> None:
        self._painter.release()
        for target in self._targets:
            target.release()

    def _allocate(self, size: tuple[int, int]) -> None:
        if min(size) < 1:
            raise ValueError(f"size must be positive, got {size}")
        context = self._context
        samples = min(_SAMPLES, context.max_samples)
        colour = context.renderbuffer(size, samples=samples)
        depth = context.depth_renderbuffer(size, samples=samples)
        self._canvas = context.framebuffer(colour, depth)
        self._texture = context.texture(size, 4)
        self._texture.repeat_x = self._texture.repeat_y = False
        self._finished = context.framebuffer(self._texture)
        self._targets = (self._canvas, self._finished, self._texture, colour, depth)
        self._clip_from_world, self._eye = _camera(self._rig, self._framing, size)

    def _bind(self, previous: moderngl.Framebuffer | None) -> None:
        # A context without a window has no framebuffer of its own to go back to.
        if previous is not None and not isinstance(previous.mglo, moderngl.InvalidObject):
            previous.use()


def _camera(rig: Rig, framing: Framing, size: tuple[int, int]) -> tuple[Floats, Floats]:
    """clip_from_world (4, 4) and the camera's position (3,)."""
    side = rig.height / framing.head_share
    focal = 1 / math.tan(framing.fov / 2)
    distance = focal * side / 2
    eye = rig.face + np.array([0.0, 0.0, distance])
    near, far = _NEAR * distance, _FAR * distance
    scale_x, scale_y = min(size) / size[0], min(size) / size[1]
    # Shifting the lens, not the camera, keeps it level with the eyes, so the gaze meets the viewer.
    clip_from_camera = np.array(
        [
            [focal * scale_x, 0, 0, 0],
            [0, focal * scale_y, -2 * framing.head_rise * scale_y, 0],
            [0, 0, (far + near) / (near - far), 2 * far * near / (near - far)],
            [0, 0, -1, 0],
        ]
    )
    camera_from_world = np.eye(4)
    camera_from_world[:3, 3] = -eye
    return clip_from_camera @ camera_from_world, eye
