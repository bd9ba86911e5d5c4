"""Copies the picture to the window with its alpha, which ImGui would multiply a second time."""

from pathlib import Path

import moderngl

from facewire.render.window.layout import Rect


class CleanView:
    def __init__(self, context: moderngl.Context) -> None:
        vertex, fragment = (
            Path(__file__).with_name(f"clean_{stage}.glsl").read_text(encoding="utf-8")
            for stage in ("vertex", "fragment")
        )
        self._context = context
        program = context.program(vertex_shader=vertex, fragment_shader=fragment)
        self._array = context.vertex_array(program, [])

    def draw(self, picture: moderngl.Texture, pixels: tuple[int, int]) -> None:
        """Into the bound framebuffer of this size. Desktops take premultiplied alpha."""
        box = Rect(0, 0, *pixels).fitted(*picture.size)
        if max(box.x, box.y) < 2:  # the picture's size is rounded, which must leave no seam
            box = Rect(0, 0, *pixels)
        self._context.viewport = round(box.x), round(box.y), round(box.width), round(box.height)
        self._context.enable_only(moderngl.NOTHING)
        picture.use(0)
        self._array.render(vertices=3)
