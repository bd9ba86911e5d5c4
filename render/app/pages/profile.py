"""The page for the person: their resting face and pose, how far the head turns, their profile."""

import re

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui

from facewire.render.app.model import Guide
from facewire.render.app.pages.page import PageContext
from facewire.render.window import colours
from facewire.render.window.controls import Control
from facewire.render.window.meters import METER_COLUMNS, ActionMeter
from facewire.wire.limits import MAX_HEAD_GAIN, MAX_HEAD_SMOOTHING_S

_METERS: dict[ActionMeter | None, str] = {None: "Choose a movement..."} | {
    meter: f"{group.capitalize()}: {meter.label.lower()}"
    for column in METER_COLUMNS
    for group, meters in column.items()
    for meter in meters
}


def draw_rest(page: PageContext) -> None:
    ui, model, settings = page.ui, page.model, page.model.settings
    seen = page.content.readout.has_live_face and not model.playing
    ui.heading("At rest", first=True)
    ui.note("Sit as you will while streaming. Look at your monitor, relax your face, and press N.")
    with ui.disabled(not seen):
        if ui.button(Control.NEUTRAL.value, on=seen and not settings.rest_pose):
            page.pressed.append(Control.NEUTRAL)
    imgui.same_line()
    imgui.align_text_to_frame_padding()
    if settings.rest_pose:
        ui.text(f"{icons.ICON_FA_CIRCLE_CHECK}  Set, and kept for next time", colours.ACCENT)
    else:
        ui.text("Not set yet" if seen else "No face is seen", colours.FAINT)
    ui.heading("Head")
    gain = ui.slider("Gain", settings.head_gain, 0, MAX_HEAD_GAIN, "{:.2f}")
    smoothing = ui.slider("Smoothing", settings.head_smoothing, 0, MAX_HEAD_SMOOTHING_S, "{:.2f} s")
    model.change(head_gain=gain, head_smoothing=smoothing)


def draw_profile(page: PageContext) -> None:
    ui, model, readout = page.ui, page.model, page.content.readout
    if readout.prompt:
        _guided(page)
        return
    draw_rest(page)
    ui.heading("Profile")
    ui.note("A minute of guided steps teaches facewire how far each part of your face moves.")
    current = model.settings.profile
    with ui.disabled(page.locked):
        names: dict[str | None, str] = {name: name for name in model.profiles}
        model.change(profile=ui.combo("In use", current, names))
    with ui.disabled(page.locked or readout.fps is None or bool(model.playing)):
        ui.label("Make one")
        if name := ui.field("profile", "Its name", "Start the steps", usual=current or ""):
            model.requests.append(Guide(name))
    tuning = page.content.tuning
    with ui.disabled(tuning.values is None):
        if meter := ui.combo("Fine tuning", None, _METERS):
            tuning.meter, model.page = None, "Face"
            tuning.toggle(meter)
    if model.profile_report:
        ui.note(re.sub("  +", ": ", model.profile_report))


def _guided(page: PageContext) -> None:
    ui = page.ui
    ui.heading("Copy the avatar", first=True)
    ui.note("Make each expression as strongly as is comfortable, and hold it until the next.")
    page.inset(ui.room, 0.75 * ui.room)
    imgui.push_item_flag(imgui.ItemFlags_.no_nav, True)  # or Space would press one of them too
    skip, cancel = ui.row(Control.SKIP.value, "Cancel  (Esc)")
    imgui.pop_item_flag()
    page.pressed += [Control.SKIP] * skip
    page.model.requests += [Guide(None)] * cancel
