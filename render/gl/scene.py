"""A portrait of an avatar, drawn off screen."""

import math
from functools import lru_cache
from itertools import pairwise

import cv2
import moderngl
import numpy as np
from numpy.typing import NDArray

from facewire.core.arrays import Image
from facewire.render.avatar.animator import Animator
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.rig import rig_avatar
from facewire.render.background import STUDIO, Background
from facewire.render.gl.backdrop import Backdrop
from facewire.render.gl.camera import FRAMINGS, PORTRAIT, Box, Camera, Framing
from facewire.render.gl.canvas import Canvas
from facewire.render.gl.context import is_software
from facewire.render.gl.surfaces import SurfaceRenderer
from facewire.render.pose import Pose

__all__ = ["FRAMINGS", "PORTRAIT", "Framing", "Scene"]

_TALLEST = 1.3  # a portrait among others, over its width; more would show where a bust ends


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
        self.framing = framing
        self._software = is_software(context) if software is None else software
        self._rig = rig_avatar(avatar)
        self._background = background
        self._canvas = Canvas(context, size, self._software, background)
        self._backdrop = Backdrop(context, background, self._software)
        self._camera = Camera(self._rig)
        self._surfaces = SurfaceRenderer(context, self._rig, self._software, self._camera.low)
        self._animators: list[Animator] = []
        self._view = lru_cache(8)(self._camera.view)

    @property
    def size(self) -> tuple[int, int]:
        """Width and height in pixels."""
        return self.texture.size

    @property
    def texture(self) -> moderngl.Texture:
        """The last picture as premultiplied RGBA, bottom row first. `resize` replaces it."""
        return self._canvas.texture

    def draw(self, *poses: Pose) -> None:
        """The avatar in each pose, side by side. Each place has its own springs and breath.

        Leaves the caller's framebuffer bound, and depth test, culling and blending off.
        """
        self._animators += [Animator(self._rig) for _ in poses[len(self._animators) :]]
        tiles = _tiles(self.size, len(poses))
        with self._canvas.drawing():
            target = self._context.fbo
            for pose, animator, (tile, cell) in zip(poses, self._animators, tiles, strict=False):
                signals, joints = animator.step(pose)
                target.scissor = cell
                view = self._view(self.framing, self.size, tile)
                self._surfaces.draw(signals, joints, view, self._backdrop)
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

    def set_background(self, background: Background) -> None:
        """It shows from the next `draw`."""
        backdrop = Backdrop(self._context, background, self._software)
        self._backdrop.release()
        self._backdrop, self._background = backdrop, background
        self._canvas.background = background

    def release(self) -> None:
        self._backdrop.release()
        self._surfaces.release()
        self._canvas.release()


@lru_cache(8)
def _tiles(size: tuple[int, int], count: int) -> list[tuple[Box, Box]]:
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
