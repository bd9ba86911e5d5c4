"""Keeps the lists of cameras, takes and profiles fresh while their page is open."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from facewire.capture.sources.camera import list_cameras
from facewire.capture.sources.kinds import source_kind
from facewire.capture.sources.urls import is_url, without_secrets
from facewire.core.errors import UserError
from facewire.engine.profile.folder import saved_profiles
from facewire.live.app.pipeline import takes_folder
from facewire.live.app.takes import list_takes
from facewire.live.sound.devices import list_microphones
from facewire.render.app.model import AppModel

_EVERY_S = 2.0  # a camera that is plugged in shows before anyone wonders


class Listings:
    def __init__(self, model: AppModel) -> None:
        self._model = model
        self._made_for: object = None
        self._due = 0.0

    def refresh(self, now: float, *, recording: bool) -> None:
        model, settings = self._model, self._model.settings
        wanted = model.page, settings.source, settings.takes_folder, settings.profile, recording
        if settings.clean_view or (wanted == self._made_for and now < self._due):
            return
        opened = wanted != self._made_for
        self._made_for, self._due = wanted, now + _EVERY_S
        if model.page == "Camera":
            source = settings.source or ""
            model.cameras = camera_choices()
            model.source_title = without_secrets(source) if is_url(source) else Path(source).name
        elif model.page == "Takes":
            model.takes_folder = takes_folder(settings)
            if opened:  # only then, since listing them starts the sound system anew
                with suppress(UserError):  # without PortAudio there is none to choose
                    model.microphones = tuple(each.name for each in list_microphones())
            model.takes = list_takes(model.takes_folder)
        elif model.page == "Profile":
            model.profiles = tuple(path.stem for path in saved_profiles())


def camera_choices() -> dict[str, str]:
    """Titles by source. A name outlasts a number, which shifts when another is plugged in."""
    cameras = list_cameras()
    counts = Counter(camera.name.casefold() for camera in cameras)
    choices = {}
    for camera in cameras:
        name = camera.name
        named = counts[name.casefold()] == 1 and name == name.strip() and not name.isdecimal()
        if name and named and source_kind(name) == "camera":
            choices[name] = name
        else:
            choices[str(camera.index)] = f"{name} ({camera.index})"
    return choices
