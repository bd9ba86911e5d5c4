"""The app's right side: tabs and their pages, or the steps of a first start."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui

from facewire.render.app.model import AppModel, MakeShortcut
from facewire.render.app.pages.avatar import draw_avatar
from facewire.render.app.pages.camera import draw_camera
from facewire.render.app.pages.control import draw_control
from facewire.render.app.pages.expressions import draw_expressions
from facewire.render.app.pages.output import draw_output
from facewire.render.app.pages.page import PageContext
from facewire.render.app.pages.profile import draw_profile, draw_rest
from facewire.render.app.pages.stage import draw_stage
from facewire.render.app.pages.takes import draw_takes
from facewire.render.app.widgets import GAP, HEIGHT, MARGIN
from facewire.render.window import colours
from facewire.render.window.layout import Rect

TABS_HEIGHT = 56


@dataclass(frozen=True, slots=True)
class _Page:
    title: str  # a tab's icon, or a step's heading
    draw: Callable[[PageContext], None] | None  # None for the meters, which the panel draws


PAGES = {
    "Face": _Page(icons.ICON_FA_CHART_SIMPLE, None),
    "Camera": _Page(icons.ICON_FA_VIDEO, draw_camera),
    "Avatar": _Page(icons.ICON_FA_USER_ASTRONAUT, draw_avatar),
    "Stage": _Page(icons.ICON_FA_IMAGE, draw_stage),
    "Expressions": _Page(icons.ICON_FA_FACE_LAUGH_BEAM, draw_expressions),
    "Output": _Page(icons.ICON_FA_TOWER_BROADCAST, draw_output),
    "Takes": _Page(icons.ICON_FA_FILM, draw_takes),
    "Profile": _Page(icons.ICON_FA_SLIDERS, draw_profile),
    "Control": _Page(icons.ICON_FA_ARROW_POINTER, draw_control),
}
STEPS = {
    "Camera": _Page("Choose your camera", draw_camera),
    "Avatar": _Page("Choose an avatar", partial(draw_avatar, details=False)),
    "Profile": _Page("Show your neutral face", draw_rest),
    "Output": _Page("Choose where it goes", draw_output),
}


def draw_sidebar(page: PageContext, head: Rect, body: Rect) -> None:
    ui, model = page.ui, page.model
    welcoming = not model.settings.welcomed
    with ui.area("head", head):
        (_progress if welcoming else _tabs)(page, head)
    if draw := (STEPS if welcoming else PAGES)[model.page].draw:
        if not imgui.is_popup_open("", imgui.PopupFlags_.any_popup) and not _mouse_is_down():
            imgui.set_next_window_focus()  # so that Tab always leads through the page
        with ui.area(f"page {model.page} {welcoming}", body, page=True):
            draw(page)
            if welcoming:
                _footer(page)


def _mouse_is_down() -> bool:
    left = imgui.MouseButton_.left
    return imgui.is_mouse_down(left) or imgui.is_mouse_released(left)


def _tabs(page: PageContext, head: Rect) -> None:
    ui, model, canvas = page.ui, page.model, imgui.get_background_draw_list()
    canvas.add_rect_filled(head.top_left, head.bottom_right, colours.WELL)
    with ui.font(13):
        widths = [max(imgui.calc_text_size(name).x, 36 * ui.scale) for name in PAGES]
    spare, left = (head.width - sum(widths)) / len(PAGES), head.x
    for number, (name, width) in enumerate(zip(PAGES, widths, strict=True), 1):
        box = Rect(left, head.y, width + spare, head.height)
        left += box.width
        imgui.set_cursor_screen_pos(box.top_left)
        if imgui.invisible_button(name, (box.width, box.height)):
            model.page = name
        imgui.set_item_tooltip(f"{name}  ({number})")
        chosen, pointed = name == model.page, imgui.is_item_hovered()
        colour = colours.ACCENT if chosen else colours.TEXT if pointed else colours.FAINT
        if chosen:
            fill = imgui.get_color_u32(colours.BACKGROUND)
            canvas.add_rect_filled(box.top_left, box.bottom_right, fill)
        for text, size, top in ((PAGES[name].title, 18, 10), (name, 13, 34)):
            with ui.font(size):
                x = box.x + (box.width - imgui.calc_text_size(text).x) / 2
                canvas.add_text((round(x), round(box.y + top * ui.scale)), colour, text)


def _progress(page: PageContext, head: Rect) -> None:
    ui, step = page.ui, list(STEPS).index(page.model.page)
    with ui.font(22, bold=True):
        imgui.text_unformatted(STEPS[page.model.page].title)
    count = f"Step {step + 1} of {len(STEPS)}"
    imgui.same_line(head.width - MARGIN * ui.scale - imgui.calc_text_size(count).x)
    imgui.set_cursor_pos_y(18 * ui.scale)
    imgui.text_disabled(count)
    pitch, y = (head.width - (2 * MARGIN - 4) * ui.scale) / len(STEPS), head.height - 8 * ui.scale
    for place in range(len(STEPS)):
        x = head.x + MARGIN * ui.scale + place * pitch
        end = x + pitch - 4 * ui.scale, y + 4 * ui.scale
        colour = colours.ACCENT if place <= step else colours.TRACK
        imgui.get_background_draw_list().add_rect_filled((x, y), end, colour, 2 * ui.scale)


def _footer(page: PageContext) -> None:
    ui, model, names = page.ui, page.model, list(STEPS)
    step = names.index(model.page)
    last = step == len(names) - 1
    ui.space(max(0.0, imgui.get_content_region_avail().y / ui.scale - HEIGHT - GAP - 2))
    with ui.disabled(not step):
        if ui.button("Back", 90):
            model.page = names[step - 1]
    imgui.same_line()
    if last and ui.button("Add a desktop shortcut"):
        model.requests.append(MakeShortcut())
    if not last and ui.button("Skip these steps"):
        finish_welcome(page.model)
    imgui.same_line()
    imgui.set_cursor_pos_x(imgui.get_cursor_pos_x() + (ui.room - 170) * ui.scale)
    if ui.button(f"{'Finish' if last else 'Next'}  (Ctrl+Enter)", 170, on=True):
        next_step(model)


def next_step(model: AppModel) -> None:
    names = list(STEPS)
    if model.page == names[-1]:
        finish_welcome(model)
    else:
        model.page = names[names.index(model.page) + 1]


def finish_welcome(model: AppModel) -> None:
    model.page = next(iter(PAGES))
    model.change(welcomed=True)
