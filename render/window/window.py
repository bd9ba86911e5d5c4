"""The desktop window: its input, what it shows, and when it needs drawing.

Use it on the process's main thread only, as macOS demands.
"""

import math
import time
from pathlib import Path
from typing import Any, TypeAlias

# First, so that `glfw` loads the same GLFW library that ImGui's backend is linked to.
from imgui_bundle import imgui

# isort: split
import glfw
import moderngl

from facewire.render.gl.context import is_software
from facewire.render.renderer import Renderer
from facewire.render.window.bridges_card import BridgesCard
from facewire.render.window.colours import BACKGROUND
from facewire.render.window.controls import Control
from facewire.render.window.fonts import load_fonts
from facewire.render.window.gui import Gui, letter_of
from facewire.render.window.layout import WINDOW_SIZE, WindowLayout, lay_out
from facewire.render.window.panel import GlImage, Panel, PanelContent
from facewire.render.window.preferences import Preferences, load_preferences, save_preferences
from facewire.render.window.readout import Readout
from facewire.render.window.resolution import DynamicResolution
from facewire.render.window.tuning import Tuning
from facewire.wire.messages import Choose, Preview, Send, Tune

# A path is a file that was dropped on the window.
Command: TypeAlias = Control | Choose | Tune | Send | Path

_KEYS = {
    "n": Control.NEUTRAL,
    "m": Control.MIRROR,
    "h": Control.HIDE,
    "f": Control.FOLLOW,
    "r": Control.RECORD,
    "k": Control.MARK,
    "s": Control.SEND,
}
_SOFTWARE_PIXELS = 640 * 480  # without a GPU, a larger avatar is scaled up from this many
_SHOW_AFTER_S = 2.0  # a run that fails at once should not flash a window
_INPUT_REDRAW_S = 0.05  # longer than a frame, so input adds no drawing while frames flow
_IDLE_REDRAW_S = 0.4  # with no frames and no input: often enough for hints to change
_NOTICE_S = 2.0  # long enough to read a few words
_READING_S = 0.05  # for each letter of a longer notice
_FRAMES_TO_SETTLE = 4  # ImGui takes queued input one step a frame


class Window:
    names_source = True  # in its title

    def __init__(self, size: tuple[int, int] = WINDOW_SIZE, *, transparent: bool = False) -> None:
        self._gui = Gui(size, hints={glfw.TRANSPARENT_FRAMEBUFFER: transparent})
        self._handle, self.context = self._gui.handle, self._gui.context
        self._most_pixels = _SOFTWARE_PIXELS if is_software(self.context) else math.inf
        self.detail = DynamicResolution()
        self._pending: list[Control | Choose] = []
        self._person: int | None = None  # whose face was last shown
        self._tuning = Tuning()
        self._bridges_card = BridgesCard()
        self._dropped: list[Path] = []
        self.hide = not load_preferences().show_face
        self.has_outputs = False  # a video or a virtual camera, which the readout does not show
        self._quitting, self._quit_until = 0, 0.0  # presses since the last update
        self._visible = False
        self._redraws_left = 0
        self._title = ""
        self._drawn_at = self._opened_at = time.monotonic()
        self._notice, self._notice_until = "", 0.0
        self._preview: Preview | None = None
        self._camera: moderngl.Texture | None = None
        glfw.set_key_callback(self._handle, self._on_key)
        glfw.set_char_callback(self._handle, self._on_change)
        glfw.set_cursor_pos_callback(self._handle, self._on_change)
        glfw.set_mouse_button_callback(self._handle, self._on_change)
        glfw.set_framebuffer_size_callback(self._handle, self._on_change)
        glfw.set_window_refresh_callback(self._handle, self._on_change)
        glfw.set_drop_callback(self._handle, self._on_drop)  # type: ignore[arg-type]
        self._fonts = load_fonts()
        self._panel = Panel(self._fonts.text)
        self._gui.take_input()

    @property
    def closed(self) -> bool:
        return bool(glfw.window_should_close(self._handle))

    def take_input(self) -> None:
        """Call it before each `update`."""
        glfw.poll_events()

    def update(
        self, renderer: Renderer, readout: Readout, preview: Preview | None, *, fresh: bool
    ) -> list[Command]:
        """Act on the input, and draw if need be. Returns the commands for other stages."""
        now = time.monotonic()
        if self._quitting:
            self._quit(readout, now)
        self._tuning.follow(readout.source, ended=readout.ended)
        commands = self._apply_controls(renderer, readout)
        if (state := readout.state) and state.fit:
            if self._person not in (None, state.person):
                self.notify(f"Now following person {state.person}")
            self._person = state.person
        if not self._visible:
            if not fresh and now - self._opened_at < _SHOW_AFTER_S:
                return [*commands]
            glfw.show_window(self._handle)
            self._visible = True
        if self.names_source and readout.state and self._title != readout.source.name:
            self._title = readout.source.name
            glfw.set_window_title(self._handle, f"{self._title} - facewire")
        if preview is not None and preview is not self._preview:
            self._camera, self._preview = self._gui.upload(self._camera, preview.image), preview
        wait = _INPUT_REDRAW_S if self._redraws_left else _IDLE_REDRAW_S
        if fresh or now - self._drawn_at >= wait:
            self._draw(renderer, readout, self._notice if now < self._notice_until else None)
            self._drawn_at, self._redraws_left = time.monotonic(), max(0, self._redraws_left - 1)
        dropped, self._dropped = self._dropped, []
        return [
            *commands,
            *self._tuning.take_changes(),
            *self._bridges_card.take_changes(),
            *dropped,
        ]

    def notify(self, notice: str) -> None:
        """Show a line for a moment."""
        seconds = max(_NOTICE_S, _READING_S * len(notice))
        self._notice, self._notice_until = notice, time.monotonic() + seconds
        self._on_change()

    def forget_camera(self) -> None:
        """Its last picture must not stay up for another source."""
        self._preview = self._person = None

    def prepare(self, renderer: Renderer, readout: Readout) -> None:
        """Draw once unseen, so that shaders and glyphs are not made during the first frames."""
        self._draw(renderer, readout, None)
        self.context.finish()

    def close(self) -> None:
        self._gui.close()

    def _quit(self, readout: Readout, now: float) -> None:
        """One stray key must not end a recording or a stream."""
        presses, self._quitting = self._quitting + (now < self._quit_until), 0
        if presses > 1 or not (readout.on_air or (self.has_outputs and not readout.ended)):
            glfw.set_window_should_close(self._handle, True)
            return
        self.notify(f"Press Q again to {'end the take and ' * bool(readout.recording)}quit")
        self._quit_until = self._notice_until

    def _apply_controls(self, renderer: Renderer, readout: Readout) -> list[Control | Choose]:
        controls, self._pending = self._pending, []
        for control in controls:
            self._on_change()
            if control is Control.MIRROR:
                renderer.toggle_mirror()
            elif control is Control.HIDE:
                self.hide = not self.hide
                save_preferences(Preferences(show_face=not self.hide))
            elif control is Control.SEND:
                self._bridges_card.open = bool(readout.sending) and not self._bridges_card.open
        if readout.prompt:
            return [Control.SKIP] if Control.SKIP in controls else []
        possible = {
            Control.NEUTRAL: readout.has_live_face,
            Control.RECORD: readout.recording is not None and not readout.ended,
            Control.MARK: readout.recording,
            Control.FOLLOW: not readout.ended,
        }
        commands = [c for c in controls if isinstance(c, Choose) or possible.get(c)]
        if Control.NEUTRAL in commands:
            self.notify("This is now your neutral face")
        return commands

    def _draw(self, renderer: Renderer, readout: Readout, notice: str | None) -> None:
        width, height = glfw.get_window_size(self._handle)
        pixels = glfw.get_framebuffer_size(self._handle)
        if min(width, height, *pixels) < 100:  # minimised
            return
        # macOS and Wayland scale window coordinates themselves; Windows and X11 leave it to us.
        density = pixels[0] / width
        screen_scale = glfw.get_window_content_scale(self._handle)[0] / density
        layout = self._lay_out(width, height, screen_scale)
        renderer.fit_to(self._avatar_size(layout, density))
        camera = None
        if self._camera and (preview := self._preview):
            camera = GlImage(self._camera.glo, preview.source_width, preview.source_height)
        content = PanelContent(
            readout=readout,
            avatar=GlImage(renderer.texture.glo, *renderer.texture.size),
            camera=camera,
            mirror=renderer.mirror,
            hide=self.hide,
            notice=notice,
            tuning=self._tuning,
            bridges_card=self._bridges_card,
        )
        self._paint(layout, content, renderer)

    def _lay_out(self, width: float, height: float, screen_scale: float) -> WindowLayout:
        return lay_out(width, height, screen_scale)

    def _paint(self, layout: WindowLayout, content: PanelContent, renderer: Renderer) -> None:
        with self._gui.frame(BACKGROUND):
            self._pending += self._panel.draw(layout, content)

    def _avatar_size(self, layout: WindowLayout, density: float) -> tuple[int, int]:
        area, pixels = layout.avatar, self._most_pixels * self.detail.share
        scale = min(density, math.sqrt(pixels / (area.width * area.height)))
        return round(area.width * scale), round(area.height * scale)

    def _on_key(self, _: Any, key: int, scancode: int, action: int, modifiers: int) -> None:
        self._on_change()
        if imgui.get_io().want_text_input:  # a number or a URL is being typed
            return
        if action != glfw.PRESS or modifiers & (glfw.MOD_CONTROL | glfw.MOD_ALT | glfw.MOD_SUPER):
            return
        letter = letter_of(key, scancode)
        if key == glfw.KEY_ESCAPE and self._bridges_card.open:
            self._bridges_card.open = False
        elif key == glfw.KEY_ESCAPE and self._tuning.meter:
            self._tuning.meter = None
        elif key == glfw.KEY_SPACE:
            self._pending.append(Control.SKIP)
        elif key == glfw.KEY_ESCAPE or letter == "q":
            self._quitting += 1
        elif letter in _KEYS:
            self._pending.append(_KEYS[letter])

    def _on_drop(self, _: Any, paths: list[str]) -> None:
        self._dropped = [Path(path) for path in paths[:1]]

    def _on_change(self, *_: object) -> None:
        self._redraws_left = _FRAMES_TO_SETTLE
