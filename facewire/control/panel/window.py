"""The panel's window. Use it on the main thread, as macOS demands."""

import os
import sys
from typing import Any

from imgui_bundle import imgui  # noqa: F401 (first, for the GLFW library that it is linked to)

# isort: split
import glfw
import moderngl

from facewire.control.mouse import Target
from facewire.control.panel.buttons import SIZE
from facewire.control.panel.drawing import PROMPT_SIZE, Drawing
from facewire.control.panel.scene import PanelScene
from facewire.render.window import colours
from facewire.render.window.fonts import load_fonts
from facewire.render.window.gui import Gui
from facewire.render.window.layout import Rect
from facewire.wire.messages import Preview

# From the screen's edges, where a wandering head parks the pointer, and a task bar stands.
_CLEARANCE = 48
_CORNERS = ((1, 1), (0, 1), (0, 0), (1, 0))
# Without a title bar, since Windows stops a program for as long as that is dragged.
_HINTS = {glfw.FLOATING: True, glfw.DECORATED: False, glfw.FOCUS_ON_SHOW: False}


class PanelWindow:
    def __init__(self) -> None:
        if sys.platform == "linux" and os.environ.get("DISPLAY"):
            glfw.init_hint(glfw.PLATFORM, glfw.PLATFORM_X11)  # Wayland keeps no window on top
        self._gui = Gui(SIZE, title="facewire control", hints=_HINTS)
        self._handle, self._fonts = self._gui.handle, load_fonts()
        self.hovered: Target | None = None
        self.pressed: list[str] = []  # by a real mouse
        self._left = False
        self._placed: object = None
        self._scale = 1.0
        self._preview: Preview | None = None
        self._camera: moderngl.Texture | None = None
        glfw.set_window_size_limits(self._handle, *[glfw.DONT_CARE] * 4)
        glfw.set_cursor_enter_callback(self._handle, self._on_enter)
        glfw.set_mouse_button_callback(self._handle, self._on_button)
        self._gui.take_input()

    @property
    def closed(self) -> bool:
        return bool(glfw.window_should_close(self._handle))

    def poll(self, scene: PanelScene) -> None:
        """Take input, and find what the pointer is on."""
        self._scene = scene
        glfw.poll_events()
        self._find_hovered()

    def draw(self, scene: PanelScene) -> None:
        self._place(scene)
        if scene.preview and scene.preview is not self._preview:
            self._camera = self._gui.upload(self._camera, scene.preview.image)
            self._preview = scene.preview
        with self._gui.frame(colours.BACKGROUND):
            drawing = Drawing(self._fonts, self._scale, self._camera.glo if self._camera else None)
            if scene.prompt:
                drawing.prompt(scene, scene.prompt)
            else:
                drawing.panel(scene, self.hovered.name if self.hovered else None)

    def close(self) -> None:
        self._gui.close()

    def _find_hovered(self) -> None:
        x, y = (value / self._scale for value in glfw.get_cursor_pos(self._handle))
        # Asked for, since macOS tells a window without the focus of no movement.
        if self._left or not glfw.get_window_attrib(self._handle, glfw.HOVERED):
            self.hovered = None
        else:
            buttons = (b.target for b in self._scene.buttons if b.box.contains(x, y))
            self.hovered = next(buttons, Target(""))

    def _place(self, scene: PanelScene) -> None:
        area = Rect(*scene.screen)  # not GLFW's, which crashes on a monitor that is switched off
        if (wanted := (scene.corner, scene.prompt is None, area)) == self._placed:
            return
        self._placed = wanted
        density = glfw.get_framebuffer_size(self._handle)[0] / glfw.get_window_size(self._handle)[0]
        self._scale = glfw.get_window_content_scale(self._handle)[0] / density
        width, height = (round(self._scale * n) for n in (PROMPT_SIZE if scene.prompt else SIZE))
        right, down = (0.5, 0.5) if scene.prompt else _CORNERS[scene.corner]
        gap = _CLEARANCE * self._scale
        x = area.x + gap + right * (area.width - width - 2 * gap)
        y = area.y + gap + down * (area.height - height - 2 * gap)
        glfw.set_window_size(self._handle, width, height)
        glfw.set_window_pos(self._handle, round(x), round(y))
        glfw.show_window(self._handle)

    def _on_enter(self, _: Any, entered: int) -> None:
        # XWayland goes on reporting the last place at which the pointer was on one of its windows.
        self._left = not entered and sys.platform == "linux"

    def _on_button(self, _: Any, button: int, action: int, __: int) -> None:
        if button == glfw.MOUSE_BUTTON_LEFT and action == glfw.PRESS:
            self._find_hovered()
            self.pressed += [self.hovered.name] if self.hovered else []
