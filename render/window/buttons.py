"""Draws the window's two rows of buttons. A font must have been pushed."""

from collections.abc import Sequence
from typing import NamedTuple

from imgui_bundle import imgui

from facewire.render.window import colours
from facewire.render.window.controls import Control
from facewire.render.window.layout import BAR_HEIGHT, Rect, WindowLayout
from facewire.render.window.readout import Readout

# In design units.
_HEIGHT, _GAP, _MARGIN = 34, 10, 11
_ROLES = (imgui.Col_.button, imgui.Col_.button_hovered, imgui.Col_.button_active)


class _Button(NamedTuple):
    control: Control
    width: float
    tones: Sequence[int] = colours.BUTTON[False]
    enabled: bool = True
    label: str | None = None  # in place of the control's own


def draw_view_buttons(
    layout: WindowLayout, readout: Readout, *, mirror: bool, hide: bool
) -> list[Control]:
    """Under the avatar. Returns those that were clicked."""
    buttons = [
        _Button(Control.SKIP, 230)
        if readout.prompt
        else _Button(Control.NEUTRAL, 230, enabled=readout.has_live_face),
        _Button(Control.MIRROR, 118, colours.BUTTON[mirror]),
        _Button(Control.HIDE, 160, label="Show my face  (H)" if hide else None),
    ]
    width = sum(button.width + _GAP for button in buttons) - _GAP
    left = (layout.bar.width / layout.scale - width) / 2
    return _row("view", layout.bar, layout.scale, left, buttons)


def draw_output_buttons(layout: WindowLayout, readout: Readout, *, choosing: bool) -> list[Control]:
    """Along the avatar's top, for as many of them as would do anything."""
    buttons = []
    if readout.sending:
        count = len(readout.sending.bridges)
        label = f"Sending to {count}  (S)" if count else None
        buttons += [_Button(Control.SEND, 150, colours.BUTTON[choosing or count > 0], label=label)]
    camera = " camera" * readout.records_camera  # whose picture the window may be hiding
    if readout.recording:
        label = f"Stop recording{camera}  (R)"
        buttons += [_Button(Control.RECORD, 200, colours.RECORDING, label=label)]
        buttons += [_Button(Control.MARK, 110)]
    elif readout.recording is not None:
        buttons += [_Button(Control.RECORD, 160, label=f"Record{camera}  (R)")]
    if readout.can_choose:
        buttons += [_Button(Control.FOLLOW, 120, label="Next face  (F)")]
    if readout.ended or not buttons:
        return []
    area = Rect(layout.avatar.x, layout.avatar.y, layout.avatar.width, BAR_HEIGHT * layout.scale)
    return _row("outputs", area, layout.scale, _MARGIN, buttons)


def _row(name: str, area: Rect, scale: float, left: float, buttons: list[_Button]) -> list[Control]:
    imgui.set_next_window_pos(area.top_left)
    imgui.set_next_window_size((area.width, area.height))
    flags = imgui.WindowFlags_
    imgui.begin(name, flags=flags.no_decoration | flags.no_background | flags.no_move)
    imgui.push_style_var(imgui.StyleVar_.frame_rounding, 6 * scale)
    clicked = []
    for button in buttons:
        for role, colour in zip(_ROLES, button.tones, strict=True):
            imgui.push_style_color(role, colour)
        imgui.set_cursor_pos((left * scale, _MARGIN * scale))
        imgui.begin_disabled(not button.enabled)
        label = f"{button.label or button.control.value}###{button.control.name}"
        if imgui.button(label, (button.width * scale, _HEIGHT * scale)):
            clicked.append(button.control)
        imgui.end_disabled()
        imgui.pop_style_color(len(_ROLES))
        left += button.width + _GAP
    imgui.pop_style_var()
    imgui.end()
    return clicked
