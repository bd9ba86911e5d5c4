"""The window of `run`, with the app's pages, its clean view, and the mouse on the avatar."""

import dataclasses
from typing import Any

from imgui_bundle import imgui

# isort: split
import glfw
from PIL import Image

from facewire.core.looks import ICON, LOOKS
from facewire.render.app import overlay, view
from facewire.render.app.clean_view import CleanView
from facewire.render.app.dialogs import FileDialogs
from facewire.render.app.keyboard import AppKeyboard
from facewire.render.app.model import AppModel
from facewire.render.app.pages.page import PageContext
from facewire.render.app.sidebar import PAGES, STEPS, TABS_HEIGHT, draw_sidebar
from facewire.render.app.widgets import Widgets
from facewire.render.renderer import Renderer
from facewire.render.window import colours
from facewire.render.window.controls import Control
from facewire.render.window.layout import Rect, WindowLayout, lay_out
from facewire.render.window.panel import PanelContent
from facewire.render.window.readout import Readout
from facewire.render.window.resolution import DynamicResolution
from facewire.render.window.window import Window
from facewire.wire.messages import Choose

APP_SIZE = (1180, 600 + TABS_HEIGHT)  # fits a laptop's 768 lines
_WAY_OUT = "Press C for the controls"
_SHARPEST = 7.0  # times the pixels of `run`'s window that a CPU with time to spare draws: 1080p


class AppWindow(Window):
    names_source = False  # OBS finds a window by its title

    def __init__(self, model: AppModel) -> None:
        super().__init__(APP_SIZE, transparent=True)
        self._model, self._keyboard = model, AppKeyboard(model)
        model.page = next(iter(PAGES if model.settings.welcomed else STEPS))
        self.detail = DynamicResolution(1.0, _SHARPEST)
        self._widgets, self._dialogs = Widgets(self._fonts), FileDialogs()
        self._clean_view = CleanView(self.context)
        self._thumbnails = {}
        for name, look in LOOKS.items():
            picture = Image.open(look.thumbnail).convert("RGB")
            self._thumbnails[name] = self.context.texture(picture.size, 3, picture.tobytes())
        self._windowed: tuple[int, int, int, int] | None = None  # its place, while fullscreen
        self._dragging = self._prompting = False
        imgui.get_io().config_flags |= imgui.ConfigFlags_.nav_enable_keyboard
        glfw.set_window_icon(self._handle, 1, [Image.open(ICON)])  # type: ignore[list-item]
        if (size := model.settings.window_size) and (monitor := glfw.get_primary_monitor()):
            screen = glfw.get_monitor_workarea(monitor)[2:]
            glfw.set_window_size(self._handle, *map(min, size, screen))
        if model.settings.clean_view:
            self.notify(_WAY_OUT)

    def close(self) -> None:
        self._dialogs.close()
        super().close()

    def _apply_controls(self, renderer: Renderer, readout: Readout) -> list[Control | Choose]:
        if not readout.recording and (readout.fps is None or self._model.playing):
            needs_camera = Control.RECORD, Control.NEUTRAL
            self._pending = [each for each in self._pending if each not in needs_camera]
        return super()._apply_controls(renderer, readout)

    def _lay_out(self, width: float, height: float, screen_scale: float) -> WindowLayout:
        settings = self._model.settings
        if settings.fullscreen != bool(self._windowed):
            self._toggle_fullscreen()
        elif not self._windowed and (width, height) != (settings.window_size or APP_SIZE):
            self._model.change(window_size=(int(width) // 2 * 2, int(height) // 2 * 2))
        layout = lay_out(width, height, screen_scale, APP_SIZE)
        if settings.clean_view:
            return dataclasses.replace(layout, avatar=Rect(0, 0, width, height))
        tabs, side = round(TABS_HEIGHT * layout.scale), layout.panel
        return dataclasses.replace(layout, panel=Rect(side.x, tabs, side.width, side.height - tabs))

    def _paint(self, layout: WindowLayout, content: PanelContent, renderer: Renderer) -> None:
        self._prompting, model = content.readout.prompt is not None, self._model
        focused = glfw.get_window_attrib(self._handle, glfw.FOCUSED)
        if model.page != "Expressions" or model.settings.clean_view or not focused:
            model.key_wanted = None
        if not self._model.settings.clean_view:
            with self._gui.frame(colours.BACKGROUND):
                self._draw_controls(layout, content)
                self._steer_view(layout.avatar)
            return
        pixels, background = glfw.get_framebuffer_size(self._handle), renderer.background
        red, green, blue = (channel / 255 for channel in background.colour or (0, 0, 0))
        clear = red, green, blue, float(not background.transparent)
        with self._gui.frame(clear, lambda: self._clean_view.draw(renderer.texture, pixels)):
            self._panel.begin(layout)
            if (
                content.notice == _WAY_OUT and not self._keyboard.used
            ):  # nothing else may reach the stream
                self._panel.hint(layout.avatar, content.notice)
            self._steer_view(layout.avatar)

    def _draw_controls(self, layout: WindowLayout, content: PanelContent) -> None:
        model, panel, scale = self._model, self._panel, layout.scale
        self._keyboard.used = True

        def inset(width: float, height: float) -> None:
            corner = imgui.get_cursor_screen_pos()
            panel.inset(Rect(corner.x, corner.y, width * scale, height * scale), content)
            imgui.dummy((width * scale, height * scale))

        page = PageContext(
            ui=self._widgets,
            model=model,
            content=content,
            dialogs=self._dialogs,
            thumbnails={name: texture.glo for name, texture in self._thumbnails.items()},
            inset=inset,
        )
        panel.begin(layout)
        troubled = model.trouble and content.readout.fps is None
        panel.avatar(layout.avatar, content, hinted=not troubled)
        if model.page == "Face":
            panel.meters(content)
        else:
            content.tuning.meter = None
        with self._widgets.themed(scale):
            side = layout.panel
            draw_sidebar(page, Rect(side.x, 0, side.width, side.y), side)
            overlay.draw_bar(page, layout.bar)
            overlay.draw_trouble(page, layout.avatar)
            overlay.draw_warnings(page, layout.avatar)
        self._pending += [*panel.clicked, *page.pressed]

    def _steer_view(self, area: Rect) -> None:
        io, model, buttons = imgui.get_io(), self._model, imgui.MouseButton_
        over = area.contains(io.mouse_pos.x, io.mouse_pos.y) and not io.want_capture_mouse
        left, *others = map(imgui.is_mouse_down, (buttons.left, buttons.right, buttons.middle))
        if self._dragging and (io.mouse_delta.x or io.mouse_delta.y):
            side = min(area.width, area.height)
            move = view.panned if any(others) or io.key_shift else view.orbited
            right, down = io.mouse_delta.x / side, io.mouse_delta.y / side
            model.change(view=move(model.settings.view, right, down))
        clicked = any(map(imgui.is_mouse_clicked, (buttons.left, buttons.right, buttons.middle)))
        self._dragging = (left or any(others)) and (self._dragging or (over and clicked))
        if over and io.mouse_wheel:
            model.change(view=view.zoomed(model.settings.view, io.mouse_wheel))
        if over and imgui.is_mouse_double_clicked(buttons.left):
            model.change(clean_view=not model.settings.clean_view)

    def _toggle_fullscreen(self) -> None:
        """Without a border, not exclusive, so that it stays up while a game has the focus."""
        if self._windowed:
            place, self._windowed = self._windowed, None
            glfw.set_window_monitor(self._handle, None, *place, glfw.DONT_CARE)  # type: ignore[arg-type]
            return
        x, y = glfw.get_window_pos(self._handle)
        width, height = glfw.get_window_size(self._handle)
        self._windowed = x, y, width, height

        def holds_middle(monitor: Any) -> bool:
            box = Rect(*glfw.get_monitor_pos(monitor), *glfw.get_video_mode(monitor).size)
            return box.contains(x + width / 2, y + height / 2)

        monitor = next(filter(holds_middle, glfw.get_monitors()), glfw.get_primary_monitor())
        mode = glfw.get_video_mode(monitor)
        glfw.set_window_attrib(self._handle, glfw.AUTO_ICONIFY, False)
        glfw.set_window_monitor(self._handle, monitor, 0, 0, *mode.size, mode.refresh_rate)

    def _on_key(self, _: Any, key: int, scancode: int, action: int, modifiers: int) -> None:
        self._on_change()
        if key == glfw.KEY_ESCAPE and self._tuning.meter and not imgui.get_io().want_text_input:
            self._tuning.meter = None
        elif not self._keyboard.take(key, scancode, action, modifiers, guided=self._prompting):
            super()._on_key(_, key, scancode, action, modifiers)
