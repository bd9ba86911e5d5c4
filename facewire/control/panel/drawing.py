"""Draws the panel with ImGui's shapes. Places are in design units."""

import math

from imgui_bundle import IM_COL32, imgui

from facewire.control.panel.buttons import SIZE, TOP, Button
from facewire.control.panel.scene import Meter, PanelScene, Prompt
from facewire.control.unlock import MARKS, RADIUS
from facewire.core.text import encodable
from facewire.render.window import colours
from facewire.render.window.fonts import Fonts
from facewire.render.window.layout import Rect

PROMPT_SIZE = (720, 400)
_TONES = {
    "good": colours.BUTTON[True][0],
    "waiting": IM_COL32(140, 92, 20, 255),
    "stopped": colours.RECORDING[0],
}
_ROWS = 4  # of meters


class Drawing:
    def __init__(self, fonts: Fonts, scale: float, camera: int | None) -> None:
        self._fonts, self._scale, self._camera = fonts, scale, camera
        self._canvas = imgui.get_background_draw_list()

    def panel(self, scene: PanelScene, hovered: str | None) -> None:
        self._fill(Rect(0, 0, SIZE[0], 34), _TONES[scene.tone], 0)
        self._text(scene.status, Rect(0, 0, SIZE[0], 34), 18, bold=True)
        self._bar(Rect(0, 34, SIZE[0], 6), scene.dwell, colours.TEXT, 0)
        if not scene.settings:
            self._preview(scene, Rect(8, 46, 128, 96))
            # In two columns if need be. Of still more, those that move are of most use.
            meters = sorted(
                scene.meters, key=lambda m: len(scene.meters) > 2 * _ROWS and not m.active
            )
            width = 72 if len(meters) > _ROWS else 150
            for place, meter in enumerate(meters[: 2 * _ROWS]):
                column, row = divmod(place, _ROWS)
                self._meter(meter, Rect(146 + 78 * column, 44 + 25 * row, width, 24))
            self._text(scene.detail, Rect(8, 146, SIZE[0] - 16, TOP - 150), 14)
        elif scene.meters:  # of the gesture that is being set
            self._meter(scene.meters[0], Rect(110, 366, 186, 28))
        for button in scene.buttons:
            pointed = bool(button.action) and button.target.name == hovered
            self._button(button, scene.dwell if pointed else None)
        if scene.unlock:
            self._unlock(*scene.unlock)

    def prompt(self, scene: PanelScene, prompt: Prompt) -> None:
        width, height = PROMPT_SIZE
        tone = "waiting" if prompt.progress is None else "good"
        self._fill(Rect(0, 0, width, 44), _TONES[tone], 0)
        self._text(prompt.heading, Rect(0, 0, width, 44), 20, bold=True)
        self._bar(Rect(0, 44, width, 8), prompt.progress or 0.0, colours.TEXT, 0)
        size = 34 if len(prompt.text) < 70 else 25
        self._text(prompt.text, Rect(30, 60, width - 60, 200), size)
        self._preview(scene, Rect(width / 2 - 80, height - 136, 160, 120))
        if prompt.value is not None:
            self._bar(Rect(width / 2 + 100, height - 86, 200, 20), prompt.value, colours.ACCENT, 4)

    def _preview(self, scene: PanelScene, area: Rect) -> None:
        self._fill(area, colours.WELL, 0)
        if scene.preview and self._camera:
            box = self._placed(area.fitted(scene.preview.source_width, scene.preview.source_height))
            texture = imgui.ImTextureRef(self._camera)
            self._canvas.add_image(texture, box.top_left, box.bottom_right, (1, 0), (0, 1))

    def _meter(self, meter: Meter, box: Rect) -> None:
        label = meter.name.replace("_", " ").capitalize()[:24]
        colour = colours.ACCENT if meter.active else colours.BOTH
        self._text(label, Rect(box.x, box.y, box.width, 15), 13, colour, align=0)
        track = Rect(box.x, box.y + 16, box.width, box.height - 17)
        self._bar(track, meter.value, colour, 0)
        mark = Rect(track.x + meter.on * track.width - 1, track.y - 2, 2, track.height + 3)
        self._fill(mark, colours.RIGHT, 0)

    def _button(self, button: Button, dwell: float | None) -> None:
        box = button.box
        if button.action is None:
            self._text(button.label, Rect(box.x - 40, box.y, box.width + 80, box.height), 16)
            return
        self._fill(box, colours.BUTTON[button.on][dwell is not None], 8)
        if dwell:
            rising = Rect(box.x, box.y + (1 - dwell) * box.height, box.width, dwell * box.height)
            self._fill(rising, colours.BUTTON[True][2], 8)
        if dwell is not None:
            edge, scale = self._placed(box), self._scale
            self._canvas.add_rect(
                edge.top_left, edge.bottom_right, colours.TEXT, 8 * scale, thickness=2 * scale
            )
        self._text(button.label, box, 34 if len(button.label) == 1 else 18)

    def _unlock(self, dot: complex, mark: int, progress: float) -> None:
        text = "Or steer the dot with your head, and hold it on each mark in turn."
        self._text(text, Rect(8, TOP, SIZE[0] - 16, 50), 15)
        area = Rect(8, TOP + 58, SIZE[0] - 16, 160)
        self._fill(area, colours.WELL, 8)
        reach, scale = area.width / 2 - 8, self._scale

        def at(point: complex) -> tuple[float, float]:
            x, y = area.x + area.width / 2, area.y + area.height / 2
            return (x + reach * point.real) * scale, (y + reach * point.imag) * scale

        for number, place in enumerate(MARKS):
            radius, (x, y) = RADIUS * reach, at(place)
            self._canvas.add_circle_filled(
                (x, y), radius * scale, colours.BUTTON[number <= mark][0]
            )
            self._text(str(number + 1), Rect(x / scale - 20, y / scale - 20, 40, 40), 26)
            if number == mark and progress:
                start = -math.pi / 2
                self._canvas.path_arc_to((x, y), radius * scale, start, start + math.tau * progress)
                self._canvas.path_stroke(colours.ACCENT, thickness=5 * scale)
        self._canvas.add_circle_filled(at(dot), 8 * scale, colours.RIGHT)

    def _bar(self, box: Rect, share: float, colour: int, rounding: float) -> None:
        self._fill(box, colours.TRACK, rounding)
        if share > 0:
            self._fill(Rect(box.x, box.y, box.width * min(share, 1), box.height), colour, rounding)

    def _fill(self, box: Rect, colour: int, rounding: float) -> None:
        box = self._placed(box)
        self._canvas.add_rect_filled(box.top_left, box.bottom_right, colour, rounding * self._scale)

    def _text(
        self,
        text: str,
        box: Rect,
        size: int,
        colour: int = colours.TEXT,
        *,
        align: float = 0.5,
        bold: bool = False,
    ) -> None:
        """Wrapped, and in the middle of the box's height. What does not fit is left out."""
        box, pixels = self._placed(box), round(size * self._scale)
        imgui.push_font(self._fonts.bold if bold else self._fonts.text, pixels)
        lines: list[str] = []
        for paragraph in encodable(text[:400]).splitlines():
            lines.append("")
            for word in paragraph.split():
                if lines[-1] and imgui.calc_text_size(f"{lines[-1]} {word}").x > box.width:
                    lines.append("")
                lines[-1] = f"{lines[-1]} {word}".strip()
        pitch = 1.08 * pixels
        lines = lines[: max(1, int(box.height / pitch + 0.1))]
        top = box.y + (box.height - pitch * (len(lines) - 1) - pixels) / 2
        for row, line in enumerate(lines):
            left = box.x + align * (box.width - imgui.calc_text_size(line).x)
            self._canvas.add_text((round(left), round(top + row * pitch)), colour, line)
        imgui.pop_font()

    def _placed(self, box: Rect) -> Rect:
        return Rect(*(self._scale * value for value in (box.x, box.y, box.width, box.height)))
