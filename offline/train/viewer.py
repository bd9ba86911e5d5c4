"""A window with a slider for each of a model's modes."""

from contextlib import closing
from itertools import groupby

# First, so that `glfw` loads the same GLFW library that ImGui's backend is linked to.
from imgui_bundle import imgui

# isort: split
import glfw
import numpy as np

from facewire.core.text import encodable
from facewire.engine.model.face_model import FaceModel
from facewire.offline.train.model_renderer import BACKGROUND, ModelRenderer
from facewire.render.window.gui import Gui

_PICTURE_PX = (800, 900)
_PANEL_WIDTH_PX = 430
_RADIANS_PER_PIXEL = 0.008  # a drag across the picture is about one turn
_IDLE_S = 0.25  # between redraws without input, so that an idle window costs little


def show_model(model: FaceModel, title: str) -> None:
    """Returns when the window is closed."""
    with closing(Gui()) as gui:
        gui.take_input()
        handle, view = gui.handle, _View(ModelRenderer(gui.context, model, _PICTURE_PX))
        glfw.set_window_title(handle, f"{title} - facewire")
        glfw.show_window(handle)
        glfw.swap_interval(1)
        frames_due = 0
        while not glfw.window_should_close(handle):
            # ImGui takes queued input one step a frame, so an event is followed by a few frames.
            glfw.poll_events() if frames_due else glfw.wait_events_timeout(_IDLE_S)
            frames_due = (frames_due - 1) % 3
            pixels, (width, height) = (
                glfw.get_framebuffer_size(handle),
                glfw.get_window_size(handle),
            )
            if min(width, height, *pixels) < 100:  # minimised
                continue
            scale = glfw.get_window_content_scale(handle)[0] * width / pixels[0]
            with gui.frame((*BACKGROUND, 1.0)):
                if not view.draw(width, height, scale):
                    glfw.set_window_should_close(handle, True)


class _View:
    def __init__(self, renderer: ModelRenderer) -> None:
        self._renderer, self._controls = renderer, renderer.space.controls
        self._values = np.zeros(len(self._controls))
        self._yaw, self._pitch, self._tint = 0.3, 0.0, True
        self._drawn: object = None

    def draw(self, width: int, height: int, scale: float) -> bool:
        """False if the user has asked to leave."""
        typing = imgui.get_io().want_text_input
        imgui.get_style().font_scale_dpi = 1.25 * scale
        imgui.set_next_window_pos((0, 0))
        imgui.set_next_window_size((width, height))
        imgui.push_style_color(imgui.Col_.window_bg, imgui.ImVec4(*BACKGROUND, 1))
        imgui.begin("model", None, imgui.WindowFlags_.no_decoration | imgui.WindowFlags_.no_move)
        imgui.pop_style_color()
        imgui.begin_child("controls", imgui.ImVec2(min(_PANEL_WIDTH_PX * scale, width / 2), 0))
        self._sliders()
        imgui.end_child()
        imgui.same_line()
        self._face()
        imgui.end()
        return typing or not any(map(imgui.is_key_pressed, (imgui.Key.escape, imgui.Key.q)))

    def _sliders(self) -> None:
        if imgui.button("Reset"):
            self._values[:] = 0
        imgui.same_line()
        _, self._tint = imgui.checkbox("Colour what moves", self._tint)
        imgui.text_disabled("Drag the face to turn it.")
        imgui.begin_child("sliders")
        imgui.push_item_width(imgui.get_content_region_avail().x * 0.55)
        for name, group in groupby(enumerate(self._controls), lambda pair: pair[1].group):
            if imgui.collapsing_header(name, imgui.TreeNodeFlags_.default_open):
                for index, slider in group:
                    value, limits = float(self._values[index]), (slider.low, slider.high)
                    _, self._values[index] = imgui.slider_float(
                        f"##{index}", value, *limits, "%.2f", imgui.SliderFlags_.always_clamp
                    )
                    imgui.same_line()
                    imgui.text_unformatted(encodable(slider.name))
        imgui.pop_item_width()
        imgui.end_child()

    def _face(self) -> None:
        room, corner = imgui.get_content_region_avail(), imgui.get_cursor_screen_pos()
        imgui.invisible_button("face", room)
        if imgui.is_item_active():
            self._yaw += _RADIANS_PER_PIXEL * imgui.get_io().mouse_delta.x
            self._pitch += _RADIANS_PER_PIXEL * imgui.get_io().mouse_delta.y
        if (wanted := (self._values.tobytes(), self._yaw, self._pitch, self._tint)) != self._drawn:
            self._renderer.draw(self._values, self._yaw, self._pitch, self._tint)
            self._drawn = wanted
        shrink = min(room.x / _PICTURE_PX[0], room.y / _PICTURE_PX[1])
        width, height = shrink * _PICTURE_PX[0], shrink * _PICTURE_PX[1]
        left, top = corner.x + (room.x - width) / 2, corner.y + (room.y - height) / 2
        picture = imgui.ImTextureRef(self._renderer.texture.glo)
        imgui.get_window_draw_list().add_image(
            picture, (left, top), (left + width, top + height), (0, 1), (1, 0)
        )
