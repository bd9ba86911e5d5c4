"""What is behind the avatar, where that is more than one colour."""

import moderngl
import numpy as np

from facewire.render.avatar.avatar import Texture
from facewire.render.background import Background
from facewire.render.gl.resources import Resources, set_uniform


class Backdrop:
    def __init__(self, context: moderngl.Context, background: Background, software: bool) -> None:
        self._resources = resources = Resources(context, software)
        self._array: moderngl.VertexArray | None = None
        self._picture: moderngl.Texture | None = None
        if background.picture is not None:
            rgba = np.pad(background.picture, ((0, 0), (0, 0), (0, 1)), constant_values=255)
            texture = Texture(pixels=rgba, repeat=(False, False), smooth=True)
            self._picture = resources.texture(texture)
        if not (background.transparent or background.colour):
            program = resources.program("backdrop", "PICTURE" if self._picture else "STUDIO")
            self._array = resources.own(context.vertex_array(program, []))

    def draw(self) -> None:
        """Into the bound framebuffer, wherever nothing has written its depth."""
        if self._array is None:
            return
        context = self._resources.context
        if self._picture:
            self._picture.use(0)
            shown = np.divide(context.fbo.size, self._picture.size)
            set_uniform(self._array.program, "crop", shown / shown.max())
        context.enable_only(moderngl.DEPTH_TEST)
        self._array.render(vertices=3)

    def release(self) -> None:
        self._resources.release()
