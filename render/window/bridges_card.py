"""The card on which bridges are added, mirrored and removed."""

from imgui_bundle import imgui

from facewire.render.window import colours
from facewire.render.window.layout import BAR_HEIGHT, WindowLayout
from facewire.render.window.readout import BridgesStatus
from facewire.render.window.tuning_card import CARD_STYLE
from facewire.wire.messages import Send

_MARGIN, _WIDTH, _BUTTON = 11, 538, 80  # in design units


class BridgesCard:
    def __init__(self) -> None:
        self.open = False
        self._kind = 0
        self._url: str | None = None  # as typed; None is the kind's usual one
        self._changes: list[Send] = []

    def take_changes(self) -> list[Send]:
        changes, self._changes = self._changes, []
        return changes

    def draw(self, sending: BridgesStatus, layout: WindowLayout) -> None:
        """It needs a font to have been pushed."""
        scale = layout.scale
        imgui.set_next_window_pos((_MARGIN * scale, BAR_HEIGHT * scale))
        imgui.set_next_window_size((_WIDTH * scale, 0))
        for role, colour in CARD_STYLE.items():
            imgui.push_style_color(role, colour)
        styles = imgui.StyleVar_
        imgui.push_style_var(styles.frame_rounding, 4 * scale)
        imgui.push_style_var(styles.window_border_size, 0.0)
        imgui.push_style_var(styles.frame_padding, (10 * scale, 5 * scale))
        imgui.push_style_var(styles.window_padding, (14 * scale, 14 * scale))
        imgui.push_style_var(styles.item_spacing, (10 * scale, 8 * scale))
        imgui.begin("senders", flags=imgui.WindowFlags_.no_decoration | imgui.WindowFlags_.no_move)
        urls = self._list(sending, scale)
        if added := self._new_url(sending, scale):
            urls.append(added)
        if urls != [bridge.url for bridge in sending.bridges]:
            self._changes.append(Send(urls=tuple(urls)))
        if sending.refusal:
            imgui.push_style_color(imgui.Col_.text, colours.ALARM)
            imgui.text_wrapped(sending.refusal)
            imgui.pop_style_color()
        imgui.end()
        imgui.pop_style_var(5)
        imgui.pop_style_color(len(CARD_STYLE))

    def _list(self, sending: BridgesStatus, scale: float) -> list[str]:
        """Draw the current bridges. Returns the URLs that are to stay."""
        urls = []
        for number, bridge in enumerate(sending.bridges):
            removed = imgui.button(f"Remove##{number}", (_BUTTON * scale, 0))
            imgui.same_line()
            toggled, _ = imgui.checkbox(f"Mirror##{number}", bridge.mirror)
            imgui.same_line()
            imgui.text_unformatted(bridge.url)
            urls += [] if removed else [bridge.toggled_url if toggled else bridge.url]
        return urls

    def _new_url(self, sending: BridgesStatus, scale: float) -> str | None:
        """Draw the row that adds a bridge. Returns its URL once it is confirmed."""
        imgui.set_next_item_width(-1)
        chosen, self._kind = imgui.combo(
            "##kind", self._kind, [text for text, _ in sending.protocols]
        )
        url = sending.protocols[self._kind][1] if chosen or self._url is None else self._url
        clicked = imgui.button("Add", (_BUTTON * scale, 0))
        imgui.same_line()
        imgui.set_next_item_width(-1)
        _, self._url = imgui.input_text("##url", url)
        entered = imgui.is_item_deactivated() and imgui.is_key_pressed(imgui.Key.enter)
        return self._url if clicked or entered else None
