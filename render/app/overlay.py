"""What the app draws over and under the avatar: its buttons, its warnings, and why it waits."""

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui

from facewire.render.app.model import Play, Retry
from facewire.render.app.pages.page import PageContext
from facewire.render.app.widgets import HEIGHT
from facewire.render.window import colours
from facewire.render.window.controls import Control
from facewire.render.window.layout import Rect

_EDGE, _CARD_WIDTH = 12, 420
_LONGEST = 600  # letters of a warning


def draw_bar(page: PageContext, bar: Rect) -> None:
    ui, model, readout = page.ui, page.model, page.content.readout
    live = readout.fps is not None and not (model.playing or readout.prompt)
    with ui.area("bar", bar):
        imgui.set_cursor_pos((_EDGE * ui.scale, (bar.height - HEIGHT * ui.scale) / 2))
        if model.playing:
            if ui.button(f"{icons.ICON_FA_STOP}  Stop playing  (Esc)", 184, on=True):
                model.requests.append(Play(None))
        elif readout.recording:
            camera = " camera" * readout.records_camera
            label = f"{icons.ICON_FA_STOP}  Stop{camera or ' recording'}  (R)"
            _control(page, Control.RECORD, label, 184, tones=colours.RECORDING)
        else:
            label = f"{icons.ICON_FA_CIRCLE_DOT}  Record{' camera' * readout.records_camera}  (R)"
            _control(page, Control.RECORD, label, 184, enabled=live)
        imgui.same_line()
        if readout.recording:
            _control(page, Control.MARK, "Marker  (K)", 104)
            imgui.same_line()
        _control(page, Control.NEUTRAL, "Neutral  (N)", 104, enabled=live and readout.has_live_face)
        imgui.same_line()
        mirror = colours.BUTTON[page.content.mirror]
        _control(page, Control.MIRROR, "Mirror  (M)", 98, tones=mirror)
        width = 94 if readout.recording else 124
        imgui.same_line(bar.width - (width + _EDGE) * ui.scale)
        if ui.button(f"{'Clean view' if width > 100 else 'Clean'}  (C)###clean", width):
            model.change(clean_view=True)


def draw_warnings(page: PageContext, area: Rect) -> None:
    """The newest, until it is dismissed."""
    ui, warnings = page.ui, page.model.warnings
    if not warnings or page.content.readout.prompt:
        return
    edge = _EDGE * ui.scale
    with ui.area("warning", Rect(edge, edge, area.width - 2 * edge, 0), fill=colours.WARNING):
        ui.text(icons.ICON_FA_TRIANGLE_EXCLAMATION, colours.RIGHT)
        imgui.same_line()
        imgui.begin_group()
        ui.text(warnings[-1][:_LONGEST], size=15)
        if ui.button("Dismiss  (D)" if len(warnings) == 1 else f"Next of {len(warnings)}  (D)"):
            warnings.pop()
        imgui.end_group()


def draw_trouble(page: PageContext, area: Rect) -> None:
    ui, model = page.ui, page.model
    if not model.trouble or page.content.readout.fps is not None:
        return
    width = _CARD_WIDTH * ui.scale
    box = Rect((area.width - width) / 2, area.height - _EDGE * ui.scale, width, 0)
    with ui.area("trouble", box, fill=colours.CARD, rises=True):
        ui.heading("There is no picture", first=True)
        ui.note(model.trouble[:_LONGEST], colours.TEXT)
        if ui.button("Try again  (F5)"):
            model.requests.append(Retry())
        if model.page != "Camera":
            imgui.same_line()
            if ui.button("Choose a camera", on=True):
                model.page = "Camera"


def _control(
    page: PageContext,
    control: Control,
    label: str,
    width: float,
    *,
    enabled: bool = True,
    tones: tuple[int, ...] = (),
) -> None:
    with page.ui.disabled(not enabled):
        if page.ui.button(f"{label}###{control.name}", width, tones=tones):
            page.pressed.append(control)
