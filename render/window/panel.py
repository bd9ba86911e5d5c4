"""Draws everything in the window with Dear ImGui: avatar, inset, meters, figures and buttons."""

from dataclasses import dataclass

import numpy as np
from imgui_bundle import imgui

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.text import counted, encodable
from facewire.render.window import colours
from facewire.render.window.bridges_card import BridgesCard
from facewire.render.window.buttons import draw_output_buttons, draw_view_buttons
from facewire.render.window.controls import Control
from facewire.render.window.layout import Rect, WindowLayout
from facewire.render.window.meters import METER_COLUMNS, ActionMeter
from facewire.render.window.readout import Prompt, Readout
from facewire.render.window.tuning import Tuning
from facewire.render.window.tuning_card import draw_tuning_card
from facewire.wire.messages import Choose, Fit

# In design units (see `layout.py`), from the panel's top left corner.
_MARGIN = 16
_COLUMN, _GUTTER = 158, 17
_LABEL_WIDTH = 80
_ROW, _HEADING = 21, 27
_INSET = (_MARGIN, _MARGIN, 288, 216)
_ACTIONS_TOP = 246
_CARD = (_MARGIN, _MARGIN, 3 * _COLUMN + 2 * _GUTTER, 216)


@dataclass(frozen=True, slots=True)
class GlImage:
    """An OpenGL texture, and the size that it stands for."""

    texture: int
    width: int
    height: int


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PanelContent:
    readout: Readout
    avatar: GlImage
    camera: GlImage | None  # with the size of the source's frames, which outlines are given in
    mirror: bool
    hide: bool
    notice: str | None
    tuning: Tuning
    bridges_card: BridgesCard


class Panel:
    """It needs a current ImGui context, and `draw` must come between its frame's start and end."""

    def __init__(self, font: imgui.ImFont) -> None:
        self._font = font
        self._scale = 1.0
        self.clicked: list[Choose] = []  # a face in the inset, since `begin`

    def draw(self, layout: WindowLayout, content: PanelContent) -> list[Control | Choose]:
        """All of it. Returns the buttons, and the face in the inset, that were clicked."""
        self.begin(layout)
        self.avatar(layout.avatar, content)
        self.meters(content)
        imgui.push_font(self._font, 15 * self._scale)
        readout = content.readout
        clicked = draw_view_buttons(layout, readout, mirror=content.mirror, hide=content.hide)
        clicked += draw_output_buttons(layout, readout, choosing=content.bridges_card.open)
        if readout.sending and content.bridges_card.open:
            content.bridges_card.draw(readout.sending, layout)
        imgui.pop_font()
        return [*self.clicked, *clicked]

    def begin(self, layout: WindowLayout) -> None:
        """Call it in each frame before any of the parts below."""
        self.clicked = []
        self._scale, self._panel = layout.scale, layout.panel
        self._draw_list = imgui.get_background_draw_list()

    def avatar(self, area: Rect, content: PanelContent, *, hinted: bool = True) -> None:
        picture = content.avatar
        box = area.fitted(picture.width, picture.height)
        texture = imgui.ImTextureRef(picture.texture)
        self._draw_list.add_image(texture, box.top_left, box.bottom_right, (0, 1), (1, 0))
        if hinted and (hint := content.notice or content.readout.hint):
            self.hint(area, hint)
        if content.readout.prompt:
            self._prompt(area, content.readout.prompt)

    def hint(self, area: Rect, hint: str) -> None:
        hint = encodable(hint)
        while self._width(hint, 15) > area.width - 48 * self._scale and len(hint) > 8:
            hint = hint[:-8].rstrip(". ") + "..."
        half = self._width(hint, 15) / 2 + 16 * self._scale
        x, y = area.x + area.width / 2, area.y + area.height - 50 * self._scale
        height = 34 * self._scale
        self._draw_list.add_rect_filled(
            (x - half, y), (x + half, y + height), colours.SHADE, height / 2
        )
        self._text(hint, x, y + height / 2, 15, colours.TEXT, align=0.5)

    def meters(self, content: PanelContent) -> None:
        fit = content.readout.state.fit if content.readout.state else None
        self._actions(fit, content.tuning)
        if content.tuning.meter:  # over the inset, so that the avatar and meters show the effect
            imgui.push_font(self._font, 15 * self._scale)
            profile = content.readout.source.profile
            draw_tuning_card(content.tuning, profile, self._box(*_CARD), self._scale)
            imgui.pop_font()
        else:
            self.inset(self._box(*_INSET), content)
            self._emotions(fit)
        self._figures(content.readout)

    def _prompt(self, area: Rect, prompt: Prompt) -> None:
        scale, middle = self._scale, area.x + area.width / 2
        foot, waiting = area.y + 76 * scale, prompt.progress is None
        self._draw_list.add_rect_filled(area.top_left, (area.x + area.width, foot), colours.SHADE)
        status = f"{prompt.number} of {prompt.count}:  {'get ready' if waiting else 'now'}"
        tone = colours.FAINT if waiting else colours.ACCENT
        self._text(status, middle, area.y + 18 * scale, 15, tone, align=0.5)
        self._text(prompt.text, middle, area.y + 47 * scale, 24, colours.TEXT, align=0.5)
        end = area.x + area.width * (prompt.progress or 0.0)
        self._draw_list.add_rect_filled((area.x, foot - 4 * scale), (end, foot), colours.ACCENT)

    def inset(self, area: Rect, content: PanelContent) -> None:
        self._draw_list.add_rect_filled(area.top_left, area.bottom_right, colours.WELL)
        camera = content.camera
        if camera is None:
            middle = area.x + area.width / 2, area.y + area.height / 2
            self._text("No picture yet", *middle, 14, colours.FAINT, align=0.5)
            return
        box = area.fitted(camera.width, camera.height)
        flip = float(content.mirror)
        if not content.hide:
            texture = imgui.ImTextureRef(camera.texture)
            self._draw_list.add_image(
                texture, box.top_left, box.bottom_right, (flip, 0), (1 - flip, 1)
            )
        if (state := content.readout.state) is None:
            return
        self._draw_list.push_clip_rect(box.top_left, box.bottom_right)
        for each in state.each():
            if each.fit and len(each.fit.outline):
                shares = (each.fit.outline + 0.5) / np.array([camera.width, camera.height])
                shares[..., 0] = 1 - shares[..., 0] if flip else shares[..., 0]
                self._outline(box, shares, str(each.person) if state.others else "")
        self._draw_list.pop_clip_rect()
        if content.readout.can_choose:
            foot = area.y + area.height
            corner = area.x, foot - 22 * self._scale
            self._draw_list.add_rect_filled(corner, area.bottom_right, colours.SHADE)
            text = f"{counted(state.unfollowed, 'other face')}: click one to follow it"
            self._text(
                text, area.x + area.width / 2, foot - 11 * self._scale, 13, colours.TEXT, align=0.5
            )
        mouse = imgui.get_mouse_pos()
        covered = imgui.is_popup_open("", imgui.PopupFlags_.any_popup)
        clicked = imgui.is_mouse_clicked(imgui.MouseButton_.left) and not covered
        if clicked and box.contains(mouse.x, mouse.y):
            x, y = abs(flip - (mouse.x - box.x) / box.width), (mouse.y - box.y) / box.height
            self.clicked.append(Choose(point=(x * camera.width, y * camera.height)))

    def _outline(self, box: Rect, shares: Floats, label: str) -> None:
        """shares: (K, 2, 2) line segments, in units of the box."""
        # ImGui moves a line by half a pixel, to the pixel's centre.
        segments = shares * np.array([box.width, box.height]) + np.array(box.top_left) - 0.5
        for start, end in segments.tolist():
            self._draw_list.add_line(start, end, colours.ACCENT, self._scale)
        if label:
            x, top = (
                float(segments[..., 0].mean()),
                float(segments[..., 1].min()) - 14 * self._scale,
            )
            self._draw_list.add_circle_filled((x, top), 10 * self._scale, colours.SHADE)
            self._text(label, x, top, 14, colours.TEXT, align=0.5)

    def _emotions(self, fit: Fit | None) -> None:
        x, y = _INSET[0] + _INSET[2] + _GUTTER + 2, _MARGIN - 4
        width = 3 * _COLUMN + 2 * _GUTTER + _MARGIN - x
        self._heading("EMOTION", x, y)
        values = fit.emotions.tolist() if fit else [0.0] * len(EMOTIONS)
        for row, (name, value) in enumerate(zip(EMOTIONS, values, strict=True)):
            box = self._box(x, y + _HEADING + row * 33, width, 30)
            self._meter(name.capitalize(), box, [(value, colours.ACCENT)], size=15)

    def _actions(self, fit: Fit | None, tuning: Tuning) -> None:
        tunable, mouse = tuning.values is not None, imgui.get_mouse_pos()
        pointer = mouse.x, mouse.y
        values = fit.actions.tolist() if fit else [0.0] * len(ACTIONS)
        for column, groups in enumerate(METER_COLUMNS):
            x, y = _MARGIN + column * (_COLUMN + _GUTTER), _ACTIONS_TOP
            for title, meters in groups.items():
                self._heading(title, x, y)
                y += _HEADING
                for meter in meters:
                    sides = (
                        (colours.LEFT, colours.RIGHT)
                        if len(meter.actions) == 2
                        else (colours.BOTH,)
                    )
                    bars = [(values[i], c) for i, c in zip(meter.actions, sides, strict=True)]
                    box = self._box(x, y, _COLUMN, _ROW)
                    if tunable:
                        self._tunable(meter, box, tuning, pointed_at=box.contains(*pointer))
                    self._meter(meter.label, box, bars, size=14)
                    y += _ROW
                y += 6
        # The first column is a row shorter than the others, which leaves room for the key.
        key = self._box(_MARGIN, _ACTIONS_TOP + 2 * _HEADING + 10 * _ROW + 8, _COLUMN, _ROW)
        middle = key.y + key.height / 2
        self._text("Your left", key.x, middle, 13, colours.LEFT)
        self._text("Your right", key.x + _LABEL_WIDTH * self._scale, middle, 13, colours.RIGHT)
        if tunable:
            self._text("Click a meter to tune it", key.x, middle + key.height, 13, colours.FAINT)

    def _tunable(self, meter: ActionMeter, box: Rect, tuning: Tuning, *, pointed_at: bool) -> None:
        """Let a click on a meter open its settings, and mark one that has any."""
        if pointed_at and imgui.is_mouse_clicked(imgui.MouseButton_.left):
            tuning.toggle(meter)
        pad = 4 * self._scale
        if pointed_at or meter is tuning.meter:
            colour = colours.CHOSEN if meter is tuning.meter else colours.WELL
            corner = box.x + box.width + pad, box.y + box.height
            self._draw_list.add_rect_filled((box.x - pad, box.y), corner, colour)
        if not tuning.changed.isdisjoint(meter.actions):
            centre = box.x - 2 * pad, box.y + box.height / 2
            self._draw_list.add_circle_filled(centre, 0.6 * pad, colours.ACCENT)

    def _figures(self, readout: Readout) -> None:
        texts = (
            "No frames" if readout.fps is None else f"{readout.fps:.1f} fps",
            "" if readout.latency is None else f"{readout.latency * 1e3:.0f} ms latency",
            f"{readout.dropped} dropped",
        )
        y = self._panel.y + self._panel.height - 28 * self._scale
        for column, text in enumerate(() if readout.ended else texts):
            x = self._box(_MARGIN + column * (_COLUMN + _GUTTER), 0, 0, 0).x
            self._text(text, x, y, 15, colours.FAINT)

    def _meter(self, label: str, box: Rect, bars: list[tuple[float, int]], *, size: int) -> None:
        """A label, and one thick bar or two thin ones."""
        middle = box.y + box.height / 2
        active = max(value for value, _ in bars) > 0.2
        self._text(label, box.x, middle, size, colours.TEXT if active else colours.FAINT)
        left, right = round(box.x + _LABEL_WIDTH * self._scale), round(box.x + box.width)
        # Whole pixels and square corners cost least to fill without a GPU.
        gap = max(1, round(self._scale))
        thickness = round(box.height * 0.48 / len(bars))
        top = round(middle - ((thickness + gap) * len(bars) - gap) / 2)
        for value, colour in bars:
            split = left + (right - left) * min(max(value, 0.0), 1.0)
            self._draw_list.add_rect_filled((left, top), (split, top + thickness), colour)
            self._draw_list.add_rect_filled((split, top), (right, top + thickness), colours.TRACK)
            top += thickness + gap

    def _heading(self, title: str, x: float, y: float) -> None:
        box = self._box(x, y, 0, _HEADING)
        self._text(title, box.x, box.y + box.height / 2, 12, colours.TEXT)

    def _text(
        self, text: str, x: float, middle: float, size: int, colour: int, *, align: float = 0.0
    ) -> None:
        """`align` is the share of the text that lies left of `x`."""
        pixels = round(size * self._scale)
        left = x - align * self._width(text, size) if align else x
        self._draw_list.add_text(self._font, pixels, (left, middle - pixels / 2), colour, text)

    def _width(self, text: str, size: int) -> float:
        imgui.push_font(self._font, round(size * self._scale))
        width = imgui.calc_text_size(text).x
        imgui.pop_font()
        return width

    def _box(self, x: float, y: float, width: float, height: float) -> Rect:
        """From design units in the panel to window coordinates."""
        scale, panel = self._scale, self._panel
        return Rect(panel.x + x * scale, panel.y + y * scale, width * scale, height * scale)
