"""The page that hands the camera over to `facewire control`."""

from facewire.render.app.model import StartControl, ToggleLogin
from facewire.render.app.pages.page import PageContext


def draw_control(page: PageContext) -> None:
    ui, model = page.ui, page.model
    ui.heading("Use the computer without hands", first=True)
    ui.text("Your head moves the pointer. A gesture clicks, or resting the pointer does.")
    ui.note(
        "The first time, a set-up of about a minute finds what suits you. It needs no hands, and "
        "neither does the small panel that then stays on top."
    )
    with ui.disabled(page.locked):
        if ui.button("Close the app, and start", ui.room, height=48, on=True):
            model.requests.append(StartControl())
    if ui.check("Start it when I log in", model.control_at_login) != model.control_at_login:
        model.requests.append(ToggleLogin())
    ui.note("It uses the camera that is chosen here. Ctrl+Shift+F12 stops all input.")
