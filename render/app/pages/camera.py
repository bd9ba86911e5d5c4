"""The page on which the camera is chosen."""

from imgui_bundle import icons_fontawesome_6 as icons
from imgui_bundle import imgui

from facewire.render.app.pages.page import PageContext
from facewire.render.window import colours
from facewire.render.window.controls import Control

_SIZES = ("640x480", "800x600", "960x540", "1280x720", "1920x1080")
_RATES = (15.0, 24.0, 30.0, 60.0)
_ROTATIONS = {
    0: "Upright",
    90: f"{icons.ICON_FA_ROTATE_RIGHT} 90°",
    180: "180°",
    270: f"{icons.ICON_FA_ROTATE_LEFT} 90°",
}


def draw_camera(page: PageContext) -> None:
    ui, model, settings = page.ui, page.model, page.model.settings
    page.inset(256, 192)
    imgui.same_line(0, 16 * ui.scale)
    imgui.begin_group()
    _status(page)
    if ui.button("Show my face  (H)" if page.content.hide else "Hide my face  (H)"):
        page.pressed.append(Control.HIDE)
    ui.note("The picture stays on this computer.")
    imgui.end_group()
    ui.space(2)
    with ui.disabled(page.locked):
        default = "Automatic" if model.cameras else "None is connected"
        sources: dict[str | None, str] = {None: default}
        sources.update(model.cameras.items())
        sources.setdefault(settings.source, model.source_title)
        source = ui.combo("Camera", settings.source, sources)
        ui.label("Or a stream")
        source = ui.field("source", "http://..., rtsp://... or a video", "Use") or source
        sizes = {size: size.replace("x", " x ") for size in (*_SIZES, settings.size)}
        rates = {rate: f"{rate:g} frames a second" for rate in sorted({*_RATES, settings.fps})}
        size, fps = ui.combo("Size", settings.size, sizes), ui.combo("Rate", settings.fps, rates)
        rotation = ui.segments("Rotation", int(settings.rotation), _ROTATIONS)
    model.change(source=source, size=size, fps=fps, rotation=rotation)
    if page.locked:
        ui.note("These can be changed when the recording or the steps have ended.")


def _status(page: PageContext) -> None:
    ui, readout, camera = page.ui, page.content.readout, page.content.camera
    if page.model.playing:
        ui.text("Off while a take plays")
    elif readout.fps is None:
        ui.text("No picture" if page.model.trouble else "Starting...", colours.FAINT)
    elif readout.has_live_face:
        ui.text(f"{icons.ICON_FA_CIRCLE_CHECK}  Your face is found", colours.ACCENT)
    else:
        ui.text("No face. Look toward the camera, in good light.", colours.RIGHT)
    if camera and readout.fps is not None:
        ui.note(f"{camera.width} x {camera.height}, {readout.fps:.0f} frames a second")
