"""The page on which expressions are switched, and given keys and gestures."""

from imgui_bundle import imgui

from facewire.core.moods import MOODS
from facewire.render.app.pages.page import PageContext
from facewire.render.app.widgets import GAP
from facewire.render.window import colours

_KEY, _GESTURE, _HOLD = 134, 134, 34  # the columns' widths


def draw_expressions(page: PageContext) -> None:
    ui, model = page.ui, page.model
    ui.heading("Expressions and toggles", first=True)
    moods = ui.check("Also show the mood that my face shows", model.settings.automatic_moods)
    model.change(automatic_moods=moods)
    if model.key_wanted:
        ui.note(
            "Press an F key, or a letter with Ctrl or Alt. Delete is no key, and Esc cancels.",
            colours.ACCENT,
        )
    elif model.hotkey_trouble:
        ui.note(f"Keys work only in this window. {model.hotkey_trouble}", colours.RIGHT)
    else:
        ui.note("Keys also work while another program has the focus.")
    widths = ui.room - _KEY - _GESTURE - _HOLD - 3 * GAP, _KEY, _GESTURE, _HOLD
    ui.space(2)
    left = imgui.get_cursor_pos_x()
    for title, width in zip(("Switch", "Key", "Gesture", "Hold"), widths, strict=True):
        imgui.set_cursor_pos_x(left)
        with ui.font(14):
            imgui.text_disabled(title)
        imgui.same_line()
        left += (width + GAP) * ui.scale
    imgui.new_line()
    shown = model.shown()
    for place, name in enumerate(model.expressions):
        imgui.push_id(place)
        _row(page, name, widths[0], on=name in shown)
        imgui.pop_id()
    ui.note("With Hold, an expression lasts for as long as its key or gesture does.")


def _row(page: PageContext, name: str, width: float, *, on: bool) -> None:
    ui, model = page.ui, page.model
    trigger, title = model.trigger(name), name.capitalize() if name in MOODS else name
    if ui.button(f"{ui.shortened(title, width - 20)}###switch", width, on=on):
        model.switch(name)
    imgui.same_line()
    waiting = model.key_wanted == name
    key = "Press a key..." if waiting else (trigger.key or "None").title()
    if ui.button(f"{ui.shortened(key, _KEY - 12)}###key", _KEY, on=waiting):
        model.key_wanted = None if waiting else name
    imgui.same_line()
    gestures = {"": "None"} | {g: g.replace("_", " ").capitalize() for g in model.gestures}
    if (gesture := ui.combo("gesture", trigger.gesture, gestures, _GESTURE)) != trigger.gesture:
        model.change_trigger(name, gesture=gesture)
    imgui.same_line()
    if imgui.checkbox("##hold", trigger.hold)[0]:
        model.change_trigger(name, hold=not trigger.hold)
