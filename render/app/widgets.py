"""The app's look, and the controls that its pages are made of. Sizes are in design units."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TypeVar

from imgui_bundle import imgui

from facewire.core.text import encodable
from facewire.render.window import colours
from facewire.render.window.fonts import Fonts
from facewire.render.window.layout import Rect
from facewire.render.window.tuning_card import CARD_STYLE

MARGIN, GAP, HEIGHT = 20, 8, 32
_TEXT, _SMALL = 16, 14
_LABELS, _VALUE = 130, 54  # the widths before and after a control
_COLOURS = {
    **CARD_STYLE,
    imgui.Col_.text_disabled: colours.FAINT,
    imgui.Col_.nav_cursor: colours.TEXT,
    imgui.Col_.separator: colours.TRACK,
    imgui.Col_.border: colours.TRACK,
    imgui.Col_.text_selected_bg: colours.BUTTON[True][0],
    imgui.Col_.scrollbar_bg: 0,
    imgui.Col_.slider_grab: colours.BUTTON[True][2],
    imgui.Col_.slider_grab_active: colours.BUTTON[True][2],
    imgui.Col_.header: colours.CHOSEN,
    imgui.Col_.header_hovered: colours.BUTTON[False][1],
    imgui.Col_.header_active: colours.BUTTON[False][2],
}
_BUTTON_ROLES = (imgui.Col_.button, imgui.Col_.button_hovered, imgui.Col_.button_active)
_FLAGS = imgui.WindowFlags_
_BARE = _FLAGS.no_title_bar | _FLAGS.no_resize | _FLAGS.no_move | _FLAGS.no_collapse

_Value = TypeVar("_Value")


def literal(text: str) -> str:
    """A user's text as a label. ImGui would hide all from a ## on."""
    return encodable(text).replace("##", "# #").replace("##", "# #")


class Widgets:
    """Use it inside `themed`. A control returns its value, which is a new one after input."""

    def __init__(self, fonts: Fonts) -> None:
        self.scale, self._fonts = 1.0, fonts
        self._typed: dict[str, str] = {}

    @contextmanager
    def themed(self, scale: float) -> Iterator[None]:
        self.scale, styles = scale, imgui.StyleVar_
        pairs = {
            styles.frame_padding: (10, (HEIGHT - _TEXT) / 2),
            styles.item_spacing: (GAP, GAP),
            styles.item_inner_spacing: (GAP, GAP),
            styles.window_padding: (MARGIN, 14),
        }
        sizes = {
            **dict.fromkeys((styles.frame_rounding, styles.grab_rounding), 6),
            **{styles.popup_rounding: 6, styles.window_border_size: 0},
            **{styles.scrollbar_size: 12, styles.grab_min_size: 14},
        }
        for role, colour in _COLOURS.items():
            imgui.push_style_color(role, colour)
        for style, (x, y) in pairs.items():
            imgui.push_style_var(style, (x * scale, y * scale))
        for style, size in sizes.items():
            imgui.push_style_var(style, float(size * scale))
        with self.font(_TEXT):
            yield
        imgui.pop_style_var(len(pairs) + len(sizes))
        imgui.pop_style_color(len(_COLOURS))

    @contextmanager
    def font(self, size: float, *, bold: bool = False) -> Iterator[None]:
        imgui.push_font(self._fonts.bold if bold else self._fonts.text, round(size * self.scale))
        yield
        imgui.pop_font()

    @contextmanager
    def area(
        self, name: str, box: Rect, *, page: bool = False, fill: int = 0, rises: bool = False
    ) -> Iterator[None]:
        """A height of 0 fits the content, which stands on the box if it `rises`.

        Only a `page` scrolls, and takes the keyboard.
        """
        imgui.set_next_window_pos(box.top_left, pivot=(0, float(rises)))
        imgui.set_next_window_size((box.width, box.height))
        passive = _FLAGS.no_nav | _FLAGS.no_focus_on_appearing | _FLAGS.no_scrollbar
        flags = _BARE | (0 if page else passive | _FLAGS.no_scroll_with_mouse)
        imgui.push_style_color(imgui.Col_.window_bg, fill)
        imgui.push_style_var(imgui.StyleVar_.window_rounding, 8.0 * self.scale * bool(fill))
        imgui.begin(name, flags=flags | (0 if fill else _FLAGS.no_background))
        imgui.pop_style_var()
        imgui.pop_style_color()
        yield
        imgui.end()

    @contextmanager
    def disabled(self, disabled: bool = True) -> Iterator[None]:
        imgui.begin_disabled(disabled)
        yield
        imgui.end_disabled()

    @property
    def room(self) -> float:
        """The width that is left on this line."""
        return imgui.get_content_region_avail().x / self.scale

    def space(self, height: float) -> None:
        imgui.dummy((0, height * self.scale))

    def heading(self, text: str, *, first: bool = False) -> None:
        if not first:
            self.space(6)
        with self.font(17, bold=True):
            imgui.text_unformatted(encodable(text))

    def text(self, text: str, colour: int = colours.TEXT, size: float = _TEXT) -> None:
        imgui.push_style_color(imgui.Col_.text, colour)
        imgui.push_text_wrap_pos(0)
        with self.font(size):
            imgui.text_unformatted(encodable(text))
        imgui.pop_text_wrap_pos()
        imgui.pop_style_color()

    def note(self, text: str, colour: int = colours.FAINT) -> None:
        self.text(text, colour, _SMALL)

    def shortened(self, text: str, width: float) -> str:
        """As much of a user's text as fits, as a label."""
        text = literal(text)[:200]
        while len(text) > 4 and imgui.calc_text_size(text).x > width * self.scale:
            text = text[:-4] + "..."
        return text

    def button(
        self,
        label: str,
        width: float = 0,
        *,
        height: float = 0,
        on: bool = False,
        tones: Sequence[int] = (),
    ) -> bool:
        for role, colour in zip(_BUTTON_ROLES, tones or colours.BUTTON[on], strict=True):
            imgui.push_style_color(role, colour)
        pressed = imgui.button(label, (width * self.scale, height * self.scale))
        imgui.pop_style_color(len(_BUTTON_ROLES))
        return pressed

    def row(self, *labels: str) -> list[bool]:
        """Buttons that share a line equally."""
        width, pressed = (self.room + GAP) / len(labels) - GAP, []
        for place, label in enumerate(labels):
            if place:
                imgui.same_line()
            pressed.append(self.button(label, width))
        return pressed

    def label(self, text: str) -> None:
        """Stands left of the next control, which fills the rest of the line."""
        if text:
            imgui.align_text_to_frame_padding()
            imgui.text_unformatted(text)
            imgui.same_line((MARGIN + _LABELS) * self.scale)
        imgui.set_next_item_width(-1)

    def segments(self, label: str, value: _Value, titles: Mapping[_Value, str]) -> _Value:
        """A row of buttons, of which one is on."""
        self.label(label)
        width, chosen = (self.room + GAP) / len(titles) - GAP, value
        for place, (option, title) in enumerate(titles.items()):
            if place:
                imgui.same_line()
            if self.button(f"{title}##{label}", width, on=option == value):
                chosen = option
        return chosen

    def combo(
        self, label: str, value: _Value, titles: Mapping[_Value, str], width: float = 0
    ) -> _Value:
        """With a `width`, the label is not shown."""
        if width:
            imgui.set_next_item_width(width * self.scale)
        else:
            self.label(label)
        chosen, flags = value, imgui.ComboFlags_.height_large
        if imgui.begin_combo(f"##{label}", literal(titles.get(value, str(value))), flags):
            for place, (option, title) in enumerate(titles.items()):
                if imgui.selectable(f"{literal(title)}###{place}", option == value)[0]:
                    chosen = option
                if option == value:
                    imgui.set_item_default_focus()
            imgui.end_combo()
        return chosen

    def slider(self, label: str, value: float, low: float, high: float, shown: str) -> float:
        """`shown` is the value's format. It stands beside the slider, where no grab hides it."""
        self.label(label)
        imgui.set_next_item_width(-_VALUE * self.scale)
        flags = imgui.SliderFlags_.always_clamp
        moved, new = imgui.slider_float(f"##{label}", value, low, high, "", flags)
        imgui.same_line()
        imgui.text_disabled(shown.format(value))
        return min(max(round(new, 3), low), high) if moved else value

    def check(self, label: str, value: bool) -> bool:
        imgui.push_style_var(imgui.StyleVar_.frame_padding, (4 * self.scale, 4 * self.scale))
        imgui.push_style_var(imgui.StyleVar_.frame_rounding, 4.0 * self.scale)
        value = imgui.checkbox(label, value)[1]
        imgui.pop_style_var(2)
        return value

    def fill(self, name: str, text: str) -> None:
        self._typed[name] = text

    def field(self, name: str, hint: str, action: str, *, usual: str = "") -> str | None:
        """A line to type on, with a button. Returns the text once it is confirmed."""
        width = imgui.calc_text_size(action).x / self.scale + 32
        imgui.set_next_item_width(-(width + GAP) * self.scale)
        before = self._typed.get(name, usual)
        typed = imgui.input_text_with_hint(f"##{name}", encodable(hint), before)[1]
        if typed != before:
            self._typed[name] = typed
        enter = any(map(imgui.is_key_pressed, (imgui.Key.enter, imgui.Key.keypad_enter)))
        entered = imgui.is_item_deactivated() and enter
        imgui.same_line()
        # Windows puts quotes round a path that is copied.
        text = typed.strip().strip('"')
        if (self.button(f"{action}##{name}", width) or entered) and text:
            self._typed.pop(name, None)
            return text
        return None
