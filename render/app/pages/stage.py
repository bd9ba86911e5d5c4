"""The page for the picture: its background, its framing, and the window that OBS captures."""

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui
from msgspec.structs import replace

from facewire.render.app.model import MakeShortcut
from facewire.render.app.pages.page import PageContext
from facewire.render.app.settings import MAX_PAN, MAX_PITCH_DEG, MAX_YAW_DEG, ZOOM_LIMITS, View

_TITLE = "Choose a background"
_BACKGROUNDS: dict[str | None, str] = {
    None: "Studio",
    "green": "Green",
    "blue": "Blue",
    "transparent": "Transparent",
}
_FRAMINGS = {"head": "Head", "bust": "Bust", "half": "Half body"}


def draw_stage(page: PageContext) -> None:
    ui, model = page.ui, page.model
    ui.heading("Background", first=True)
    background = ui.segments("", model.settings.background, _BACKGROUNDS)
    if page.dialogs.available:
        if ui.button(f"{icons.ICON_FA_IMAGE}  Picture..."):
            page.dialogs.choose_file(_TITLE, "Pictures", "*.png *.jpg *.jpeg *.webp", None)
        imgui.same_line()
    hint = "A colour like #00b140, or a picture's path"
    typed = ui.field("background", hint if background in _BACKGROUNDS else str(background), "Use")
    model.change(background=typed or page.dialogs.answer(_TITLE) or background)
    ui.heading("Framing")
    model.change(view=_view(page, model.settings.view))
    ui.note("On the avatar: drag to turn, right-drag to move, scroll to zoom. 0 resets.")
    ui.heading("Window")
    clean, full, shortcut = ui.row("Clean view  (C)", "Fullscreen  (F11)", "Desktop shortcut")
    if clean:
        model.change(clean_view=True)
    if full:
        model.change(fullscreen=not model.settings.fullscreen)
    if shortcut:
        model.requests.append(MakeShortcut())
    ui.note("The clean view is the avatar alone, for OBS. C, Esc or a double click leaves it.")


def _view(page: PageContext, view: View) -> View:
    ui = page.ui
    framing = ui.segments("", str(view.framing), _FRAMINGS)
    values = {
        "zoom": ui.slider("Zoom", view.zoom, *ZOOM_LIMITS, "{:.2f}"),
        "x": ui.slider("Sideways", view.x, -MAX_PAN, MAX_PAN, "{:.2f}"),
        "y": ui.slider("Up", view.y, -MAX_PAN, MAX_PAN, "{:.2f}"),
        "yaw": ui.slider("Turn", view.yaw, -MAX_YAW_DEG, MAX_YAW_DEG, "{:.0f}°"),
        "pitch": ui.slider("Tilt", view.pitch, -MAX_PITCH_DEG, MAX_PITCH_DEG, "{:.0f}°"),
    }
    return replace(View(), framing=framing, **(values if framing == view.framing else {}))
