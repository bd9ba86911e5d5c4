"""The page on which takes are recorded, played and exported."""

import time

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui

from facewire.core.paths import expand_home
from facewire.render.app.model import EXPORTS, Export, Play, Reveal, TakeRow
from facewire.render.app.pages.page import PageContext
from facewire.render.window import colours

_TITLE = "Choose a folder for takes"
_BUTTON = 84


def draw_takes(page: PageContext) -> None:
    ui, model = page.ui, page.model
    ui.heading("Recording", first=True)
    with ui.disabled(page.locked):
        label = "Keep the camera's picture of me in takes"
        model.change(record_video=ui.check(label, model.settings.record_video))
        names: dict[str | None, str] = {None: "None: takes are silent"}
        names.update((name, name) for name in model.microphones)
        model.change(microphone=ui.combo("Microphone", model.settings.microphone, names))
        if ui.button(f"{icons.ICON_FA_FOLDER_OPEN}  Show"):
            model.requests.append(Reveal(model.takes_folder))
        imgui.same_line()
        if page.dialogs.available:
            if ui.button("Change..."):
                page.dialogs.choose_folder(_TITLE, model.takes_folder)
            imgui.same_line()
        typed = ui.field("folder", str(model.takes_folder), "Use")
    if folder := typed or page.dialogs.answer(_TITLE):
        model.change(takes_folder=str(expand_home(folder).absolute()))
    ui.heading("Takes")
    if not model.takes:
        ui.note("There are none yet. Press R to record one, and R again to end it.")
        return
    model.export_kind = ui.combo("Export as", model.export_kind, EXPORTS)
    for take in model.takes:
        imgui.push_id(take.path.name.encode("ascii", "backslashreplace").decode())
        _take(page, take)
        imgui.pop_id()


def _take(page: PageContext, take: TakeRow) -> None:
    ui, model = page.ui, page.model
    imgui.separator()
    width = ui.room - 2 * (_BUTTON + 8)
    imgui.begin_group()
    imgui.text_unformatted(ui.shortened(take.path.stem, width - 8))
    imgui.set_cursor_pos_y(imgui.get_cursor_pos_y() - 6 * ui.scale)
    length = "Unfinished" if take.seconds is None else "{}:{:02}".format(*_minutes(take.seconds))
    date = time.strftime("%Y-%m-%d %H:%M", time.localtime(take.modified))
    with ui.font(14):
        imgui.text_disabled(f"{length}   ·   {date}   ·   {take.megabytes:.1f} MB")
    imgui.end_group()
    imgui.same_line((width + 28) * ui.scale)
    playing = take.path == model.playing
    label = f"{icons.ICON_FA_STOP}  Stop" if playing else f"{icons.ICON_FA_PLAY}  Play"
    with ui.disabled(page.locked):
        if ui.button(f"{label}###play", _BUTTON, on=playing):
            model.requests.append(Play(None if playing else take.path))
    imgui.same_line()
    if ui.button("Export", _BUTTON):
        model.requests.append(Export(take.path, model.export_kind))
    if status := model.exports.get(take.path):
        ui.note(status, colours.ACCENT)


def _minutes(seconds: float) -> tuple[int, int]:
    return divmod(round(seconds), 60)
