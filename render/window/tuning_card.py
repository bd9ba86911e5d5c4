"""Draws the sliders for one meter's gain, dead zone and smoothing."""

from imgui_bundle import imgui

from facewire.core.actions import ACTIONS
from facewire.render.window import colours
from facewire.render.window.layout import Rect
from facewire.render.window.tuning import Tuning
from facewire.wire.messages import SETTINGS

# In design units, from the card's top left corner.
_MARGIN, _LABELS, _GAP = 14, 96, 10
_FIRST_ROW, _ROW, _FOOT = 42, 34, 178
_GRAB_OPACITY = 0.5  # the number must stay legible on it
_HELP = (
    "Multiplies the action. 0 turns it off.",
    "Weaker movements count as none.",
    "0 is none. More is steadier, and slower.",
)
CARD_STYLE = {
    imgui.Col_.window_bg: colours.CARD,
    imgui.Col_.popup_bg: colours.WELL,
    imgui.Col_.text: colours.TEXT,
    imgui.Col_.check_mark: colours.ACCENT,
    **dict(
        zip(
            (
                *(imgui.Col_.frame_bg, imgui.Col_.frame_bg_hovered, imgui.Col_.frame_bg_active),
                *(imgui.Col_.button, imgui.Col_.button_hovered, imgui.Col_.button_active),
            ),
            2 * colours.BUTTON[False],
            strict=True,
        )
    ),
}


def draw_tuning_card(tuning: Tuning, profile: str | None, card: Rect, scale: float) -> None:
    """It needs a font to have been pushed."""
    if tuning.meter is None or tuning.values is None:
        return
    actions, values = tuning.meter.actions, tuning.values

    def at(x: float, y: float) -> None:
        imgui.set_cursor_pos((x * scale, y * scale))

    imgui.set_next_window_pos(card.top_left)
    imgui.set_next_window_size((card.width, card.height))
    for role, colour in CARD_STYLE.items():
        imgui.push_style_color(role, colour)
    imgui.push_style_var(imgui.StyleVar_.frame_rounding, 4 * scale)
    imgui.push_style_var(imgui.StyleVar_.frame_padding, (10 * scale, 5 * scale))
    imgui.push_style_var(imgui.StyleVar_.window_border_size, 0.0)
    flags = imgui.WindowFlags_
    imgui.begin("editor", flags=flags.no_decoration | flags.no_move | flags.no_scroll_with_mouse)
    right = card.width / scale - _MARGIN
    pitch = (right - _LABELS + _GAP) / len(actions)
    for row, setting in enumerate(SETTINGS):
        at(_MARGIN, _FIRST_ROW + row * _ROW + 5)
        imgui.text(setting.name.replace("_", " ").capitalize())
        imgui.set_item_tooltip(_HELP[row])
    sides = (colours.LEFT, colours.RIGHT) if len(actions) == 2 else (colours.ACCENT,)
    for side, (action, colour) in enumerate(zip(actions, sides, strict=True)):
        for role in (imgui.Col_.slider_grab, imgui.Col_.slider_grab_active):
            imgui.push_style_color(role, imgui.get_color_u32(colour, _GRAB_OPACITY))
        imgui.push_style_color(imgui.Col_.text, colour)
        at(_LABELS + side * pitch, _MARGIN)
        imgui.text(ACTIONS[action])
        imgui.pop_style_color()
        for row, setting in enumerate(SETTINGS):
            at(_LABELS + side * pitch, _FIRST_ROW + row * _ROW)
            imgui.set_next_item_width((pitch - _GAP) * scale)
            label, value = f"##{action} {row}", float(values[action, row])
            moved, value = imgui.slider_float(label, value, 0, setting.most, "%.2f")
            if moved:
                tuning.set(action, row, value)
        imgui.pop_style_color(2)
    if len(actions) == 2:
        at(_LABELS, _FIRST_ROW + len(SETTINGS) * _ROW)
        _, tuning.together = imgui.checkbox("Both sides together", tuning.together)
    at(_MARGIN, _FOOT + 5)
    imgui.push_style_color(imgui.Col_.text, colours.FAINT)
    imgui.text_unformatted(
        f"Kept in the profile {profile:.24}"
        if profile
        else "For this run only: there is no profile"
    )
    imgui.pop_style_color()
    at(right - 170, _FOOT)
    if imgui.button("Reset", (70 * scale, 0)):
        tuning.reset()
    at(right - 92, _FOOT)
    if imgui.button("Done  (Esc)", (92 * scale, 0)):
        tuning.meter = None
    imgui.end()
    imgui.pop_style_var(3)
    imgui.pop_style_color(len(CARD_STYLE))
