"""The page on which the avatar is chosen."""

from pathlib import Path

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui

from facewire.core.looks import LOOKS
from facewire.render.app.model import LoadAvatar
from facewire.render.app.pages.page import PageContext
from facewire.render.app.settings import OWN_FACE
from facewire.render.app.widgets import GAP
from facewire.render.window import colours

_TITLE = "Choose an avatar"
_BORDER, _LARGEST = 3, 110  # of a look's picture


def draw_avatar(page: PageContext, *, details: bool = True) -> None:
    ui, model = page.ui, page.model
    current, recent = model.settings.avatar or next(iter(LOOKS)), model.settings.recent_avatars
    ui.heading("Built in", first=True)
    chosen = _looks(page, current)
    ui.heading("Your own")
    if page.dialogs.available:
        if ui.button(f"{icons.ICON_FA_FOLDER_OPEN}  Open..."):
            near = next(iter(recent), None)
            page.dialogs.choose_file(_TITLE, "Avatars", "*.vrm *.glb *.gltf", near)
        imgui.same_line()
    typed = ui.field("avatar", "The path of a VRM, GLB or glTF file", "Load")
    chosen = typed or page.dialogs.answer(_TITLE) or chosen
    if model.loading:
        ui.note(f"Loading {model.loading}...", colours.ACCENT)
    else:
        ui.note("Or drop the file on this window.")
    width = (ui.room - GAP) / 2
    for place, path in enumerate(recent):
        if place % 2:
            imgui.same_line()
        label = ui.shortened(Path(path).name, width - 24)
        if ui.button(f"{label}###recent {path}", width, on=path == current):
            chosen = path
    if chosen:
        model.requests.append(LoadAvatar(chosen))
    if details and model.avatar_notes:
        ui.heading("What moves")
        ui.note(model.avatar_notes)


def _looks(page: PageContext, current: str) -> str | None:
    ui, chosen = page.ui, None
    titles = {name: look.title for name, look in LOOKS.items()} | {OWN_FACE: "My own face"}
    side = min((ui.room + GAP) / len(titles) - GAP, _LARGEST)
    for place, (name, title) in enumerate(titles.items()):
        if place:
            imgui.same_line()
        imgui.begin_group()
        # One's own face needs larger pictures from the camera, which restarts it.
        with ui.disabled(name == OWN_FACE and page.locked):
            if _tile(page, name, side, on=name == current):
                chosen = name
        with ui.font(13):
            title = ui.shortened(title, side)
            indent = (side * ui.scale - imgui.calc_text_size(title).x) / 2
            imgui.set_cursor_pos_x(imgui.get_cursor_pos_x() + indent)
            imgui.text_unformatted(title)
        imgui.end_group()
    return chosen


def _tile(page: PageContext, name: str, side: float, *, on: bool) -> bool:
    ui, tones = page.ui, (colours.ACCENT,) * 3 if on else colours.BUTTON[False]
    pressed = ui.button(f"##{name}", side, height=side, tones=tones)
    low, high, border = imgui.get_item_rect_min(), imgui.get_item_rect_max(), _BORDER * ui.scale
    corners = (low.x + border, low.y + border), (high.x - border, high.y - border)
    canvas = imgui.get_window_draw_list()
    if name in page.thumbnails:
        texture = imgui.ImTextureRef(page.thumbnails[name])
        canvas.add_image_rounded(texture, *corners, (0, 0), (1, 1), 0xFFFFFFFF, border)
    else:
        canvas.add_rect_filled(*corners, colours.CARD, border)
        with ui.font(36):
            size = imgui.calc_text_size(icons.ICON_FA_USER)
            place = (low.x + high.x - size.x) / 2, (low.y + high.y - size.y) / 2
            canvas.add_text(place, colours.FAINT, icons.ICON_FA_USER)
    return pressed
