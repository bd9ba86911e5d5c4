"""The page for where the picture and the face go."""

from imgui_bundle import imgui

from facewire.bridges.apps import APPS, address_of, with_avatar, with_option
from facewire.bridges.schemes import SCHEMES
from facewire.bridges.target import parse_target
from facewire.core.errors import UserError
from facewire.render.app.pages.page import PageContext
from facewire.render.window import colours
from facewire.wire.limits import MAX_BRIDGES

_SIZES = ((640, 480), (1280, 720), (1920, 1080), (1080, 1080), (720, 1280))
_BUTTON = 84


def draw_output(page: PageContext) -> None:
    ui, model, settings = page.ui, page.model, page.model.settings
    ui.heading("The picture, for OBS and calls", first=True)
    model.change(virtual_camera=ui.check("Offer it as a camera", settings.virtual_camera))
    sizes = {size: "{} x {}".format(*size) for size in (*_SIZES, settings.picture_size)}
    model.change(picture_size=ui.combo("Its size", settings.picture_size, sizes))
    if model.virtual_camera:
        ui.note(f"In other programs, choose the camera {model.virtual_camera}.", colours.ACCENT)
    elif model.settings.virtual_camera:
        ui.note("It is not running. Switch it off and on to try again.", colours.RIGHT)
    else:
        ui.note("Or press C for the clean view, and capture this window in OBS.")
    ui.heading("Your face, for another app")
    _new_receiver(page)
    for place, url in enumerate(model.settings.send):
        imgui.push_id(place)
        _receiver(page, url)
        imgui.pop_id()
    if settings.allow_network or any(map(_answers, model.settings.send)):
        with ui.disabled(page.locked):
            allowed = ui.check("Answer other computers on my network", settings.allow_network)
        model.change(allow_network=allowed)


def _new_receiver(page: PageContext) -> None:
    ui, model = page.ui, page.model
    name = ui.combo("App", model.new_receiver, {name: name for name in APPS})
    if name != model.new_receiver:
        model.new_receiver = name
        ui.fill("receiver", APPS[name].short_url)
    ui.label("Address")
    if typed := ui.field("receiver", "", "Add", usual=APPS[name].short_url):
        try:
            url = with_avatar(APPS[name].target(typed).url, None, model.settings.avatar)
        except UserError as error:
            model.warn(str(error))
            ui.fill("receiver", typed)
            return
        others = [each for each in model.settings.send if _place(each) != _place(url)]
        names = model.settings.receiver_names | {_place(url): name}
        model.change(send=(*others[: MAX_BRIDGES - 1], url), receiver_names=names)


def _receiver(page: PageContext, url: str) -> None:
    ui, model, target = page.ui, page.model, parse_target(url)
    app = APPS.get(model.settings.receiver_names.get(_place(url), ""))
    app = app if app and app.url.startswith(f"{target.scheme}:") else None
    imgui.separator()
    width = ui.room - 2 * (_BUTTON + 8)
    imgui.align_text_to_frame_padding()
    imgui.text_unformatted(title := ui.shortened(app.name if app else target.scheme, width))
    imgui.same_line()
    left = width - imgui.calc_text_size(title).x / ui.scale - 16
    imgui.text_disabled(ui.shortened(address_of(target), left))
    imgui.same_line((width + 28) * ui.scale)
    mirror = target.switch("mirror")
    if ui.button("Mirror", _BUTTON, on=mirror):
        changed = with_option(url, "mirror", not mirror)
        model.change(send=tuple(changed if each == url else each for each in model.settings.send))
    imgui.same_line()
    if ui.button("Remove", _BUTTON):
        model.change(send=tuple(each for each in model.settings.send if each != url))
    if url in model.refused:
        ui.note(model.refused[url], colours.ALARM)
    else:
        ui.note(app.advice if app else SCHEMES[target.scheme].description)


def _answers(url: str) -> bool:
    target = parse_target(url)
    return target.scheme == "lsl" or (SCHEMES[target.scheme].listens and not target.text("to"))


def _place(url: str) -> str:
    return url.partition("?")[0]
