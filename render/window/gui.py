"""A bare window with an OpenGL context and ImGui. Use it on the main thread, as macOS demands."""

import ctypes
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

# First, so that `glfw` loads the same GLFW library that ImGui's backend is linked to.
from imgui_bundle import imgui

# isort: split
import glfw
import moderngl

from facewire.core.arrays import Image
from facewire.render.gl.context import configure_mesa
from facewire.render.window.layout import WINDOW_SIZE
from facewire.render.window.screen import NoWindowError


class Gui:
    """It starts hidden. `handle` is GLFW's."""

    def __init__(
        self,
        size: tuple[int, int] = WINDOW_SIZE,
        *,
        title: str = "facewire",
        hints: Mapping[int, bool] | None = None,
    ) -> None:
        self.handle = _open(size, title, hints or {})
        moderngl.init_context(_Loader())
        self.context: moderngl.Context = moderngl.get_context()
        imgui.create_context()
        imgui.get_io().set_ini_filename("")

    def take_input(self) -> None:
        """Call it once, after setting callbacks: ImGui passes events on to those set before."""
        address = ctypes.cast(self.handle, ctypes.c_void_p).value or 0
        imgui.backends.glfw_init_for_opengl(address, True)
        imgui.backends.opengl3_init("#version 150")

    @contextmanager
    def frame(
        self, background: tuple[float, float, float, float], under: Callable[[], None] | None = None
    ) -> Iterator[None]:
        """Shows what the block draws with ImGui, over what `under` draws with OpenGL."""
        imgui.backends.opengl3_new_frame()
        imgui.backends.glfw_new_frame()
        imgui.new_frame()
        yield
        imgui.render()
        screen = self.context.screen
        screen.use()
        # moderngl knows only the first size.
        screen.scissor = (0, 0, *glfw.get_framebuffer_size(self.handle))
        screen.clear(color=background)
        if under:
            under()
        imgui.backends.opengl3_render_draw_data(imgui.get_draw_data())
        glfw.swap_buffers(self.handle)

    def upload(self, texture: moderngl.Texture | None, image: Image) -> moderngl.Texture:
        """Into `texture`, or into a new one that replaces it if the size has changed."""
        size = image.shape[1], image.shape[0]
        if texture is None or texture.size != size:
            if texture:
                texture.release()
            texture = self.context.texture(size, 3)
        texture.write(image.tobytes())
        return texture

    def close(self) -> None:
        imgui.backends.opengl3_shutdown()
        imgui.backends.glfw_shutdown()
        imgui.destroy_context()
        glfw.terminate()


def letter_of(key: int, scancode: int) -> str:
    """By the letter on the key, or by its place where the layout has no Latin letters."""
    letter = glfw.get_key_name(key, scancode) or ""
    return chr(key).lower() if not letter.isascii() and glfw.KEY_A <= key <= glfw.KEY_Z else letter


class _Loader:
    """Gives moderngl the functions of GLFW's context, which may be GLX, EGL or native."""

    def load_opengl_function(self, name: str) -> int:
        return int(glfw.get_proc_address(name) or 0)

    def __enter__(self) -> None:
        """moderngl expects these three of a loader, but the context is GLFW's to manage."""

    def __exit__(self, *_: object) -> None: ...

    def release(self) -> None: ...


def _open(size: tuple[int, int], title: str, hints: Mapping[int, bool]) -> Any:
    """A hidden window with a current OpenGL 3.3 core context."""
    configure_mesa()
    errors: list[str] = []
    glfw.set_error_callback(lambda _, text: errors.append(os.fsdecode(text)))
    handle = None
    if glfw.init():
        for hint, value in (
            (glfw.CONTEXT_VERSION_MAJOR, 3),
            (glfw.CONTEXT_VERSION_MINOR, 3),
            (glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE),
            (glfw.OPENGL_FORWARD_COMPAT, True),
            (glfw.SCALE_TO_MONITOR, True),
            (glfw.VISIBLE, False),
            (glfw.DEPTH_BITS, 0),  # the scene has a depth buffer of its own
            (glfw.STENCIL_BITS, 0),
            *hints.items(),
        ):
            glfw.window_hint(hint, value)
        handle = glfw.create_window(*size, title, None, None)
    if not handle:
        glfw.terminate()
        raise NoWindowError.because(errors[0].rstrip(".") if errors else "GLFW gives no reason")
    # From here on GLFW reports only what a desktop lacks, such as window positions on Wayland.
    glfw.set_error_callback(lambda *_: None)
    glfw.set_window_size_limits(handle, 660, 360, glfw.DONT_CARE, glfw.DONT_CARE)
    glfw.make_context_current(handle)
    glfw.swap_interval(0)  # frames set the pace; waiting for the screen would add latency
    return handle
