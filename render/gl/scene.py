"""A portrait of an avatar, drawn off screen."""

import math
from dataclasses import dataclass
from itertools import pairwise

import cv2
import moderngl
import numpy as np
from numpy.typing import NDArray

from facewire.core.arrays import Image
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.posing import joint_transforms, signal_weights
from facewire.render.avatar.rig import AvatarRig, rig_avatar
from facewire.render.background import STUDIO, Background
from facewire.render.gl.canvas import Canvas
from facewire.render.gl.context import is_software
from facewire.render.gl.surfaces import SurfaceRenderer, View
from facewire.render.pose import Pose

_NEAR, _FAR = 0.25, 4.0  # clipping planes, in distances to the face: room for hats and hair
_LOW = 1.6  # head heights below the face, from where on a landscape picture shows nothing

_TALLEST = 1.3  # a portrait among others, over its width; more would show where a bust ends
_Box = tuple[int, int, int, int]  # left, bottom, width and height in pixels


@dataclass(frozen=True, slots=True, kw_only=True)
class Framing:
    """The camera. It looks level at the face, and both measures are of the shorter side."""

    fov: float = math.radians(22)
    head_share: float = 0.69  # how much of the picture the head fills, from chin to crown
    head_rise: float = 0.065  # how far the head's middle is above the picture's


PORTRAIT = Framing()


class Scene:
    """Draws one avatar. Every call needs `context` to be current.

    `software` gives up a little quality for less than half the work. By default it is on when the
    CPU does the drawing.
    """

    def __init__(
        self,
        context: moderngl.Context,
        avatar: Avatar,
        size: tuple[int, int],
        *,
        framing: Framing = PORTRAIT,
        software: bool | None = None,
        background: Background = STUDIO,
    ) -> None:
        self._context = context
        self._framing = framing
        self._software = is_software(context) if software is None else software
        self._rig = rig_avatar(avatar)
        self._background = background
        self._canvas = Canvas(context, size, self._software, background)
        low = self._rig.face[1] - _LOW * self._rig.height
        self._surfaces = SurfaceRenderer(context, self._rig.pieces, self._software, background, low)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in pixels."""
        return self.texture.size

    @property
    def texture(self) -> moderngl.Texture:
        """The last picture as premultiplied RGBA, bottom row first. `resize` replaces it."""
        return self._canvas.texture

    def draw(self, *poses: Pose) -> None:
        """The avatar in each pose, side by side.

        Leaves the caller's framebuffer bound, and depth test, culling and blending off.
        """
        with self._canvas.drawing():
            target = self._context.fbo
            for pose, (tile, cell) in zip(poses, _tiles(self.size, len(poses)), strict=True):
                joints = joint_transforms(self._rig, pose)
                signals = signal_weights(self._rig.retargeting, pose)
                target.scissor = cell
                self._surfaces.draw(
                    signals, joints, _view(self._rig, self._framing, self.size, tile)
                )
            target.scissor = (0, 0, *self.size)

    def read(self) -> Image:
        """The last picture as RGB, top row first."""
        return self._canvas.read(3)

    def read_rgba(self) -> NDArray[np.uint8]:
        """The last picture with straight alpha, top row first."""
        return np.asarray(cv2.cvtColor(self._canvas.read(4), cv2.COLOR_mRGBA2RGBA), np.uint8)

    def read_over(self, colour: tuple[int, int, int]) -> Image:
        """The last picture as RGB, with this colour where it is transparent."""
        rgba = self._canvas.read(4)
        behind = np.rint(np.outer(np.linspace(1, 0, 256), colour)).astype(np.uint8)
        over = cv2.add(cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), behind.take(rgba[..., 3], axis=0))
        return np.asarray(over, np.uint8)

    def resize(self, size: tuple[int, int]) -> None:
        """The picture is undefined until the next `draw`."""
        if size != self.size:
            canvas = Canvas(self._context, size, self._software, self._background)
            self._canvas.release()
            self._canvas = canvas

    def release(self) -> None:
        self._surfaces.release()
        self._canvas.release()


def _tiles(size: tuple[int, int], count: int) -> list[tuple[_Box, _Box]]:
    """For each avatar, its portrait, and the cell that it may draw in. Cells fill the picture."""
    width, height = size
    rows = max(range(1, count + 1), key=lambda n: min(width / math.ceil(count / n), height / n))
    tiles = []
    for row, members in enumerate(np.array_split(range(count), rows)):
        bottom, top = (round(height * (rows - row - end) / rows) for end in (1, 0))
        edges = np.linspace(0, width, len(members) + 1).round().astype(int).tolist()
        own = width // math.ceil(count / rows)
        for left, right in pairwise(edges):
            cell = left, bottom, right - left, top - bottom
            # Several portraits keep their shape, and stand on their cells' floors.
            tall = top - bottom if count == 1 else min(top - bottom, round(_TALLEST * own))
            tiles.append((((left + right - own) // 2, bottom, own, tall), cell))
    return tiles


def _view(rig: AvatarRig, framing: Framing, whole: tuple[int, int], tile: _Box) -> View:
    size = tile[2:]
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
    placed = np.eye(4)
    for axis in (0, 1):
        placed[axis, axis] = size[axis] / whole[axis]
        placed[axis, 3] = (2 * tile[axis] + size[axis]) / whole[axis] - 1
    camera_from_world = np.eye(4)
    camera_from_world[:3, 3] = -eye
    bottom = (0.5 / scale_y + framing.head_rise) / framing.head_share  # in head heights
    return View(
        clip_from_world=placed @ clip_from_camera @ camera_from_world,
        position=eye,
        # The picture is taller further back, and a lean lifts the body.
        sees_low=1.4 * bottom + 0.3 > _LOW,
    )
