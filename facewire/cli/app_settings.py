"""Reads the app's settings file, as `run` would and with the app's own keys."""

import dataclasses
import logging
import os
import re
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import fields, replace

from facewire.capture.sources.kinds import source_kind
from facewire.cli import options
from facewire.cli.run import run
from facewire.cli.settings import app_values, settings_as_defaults
from facewire.core.chords import parse_chord
from facewire.core.errors import UserError
from facewire.core.files import config_folder
from facewire.core.looks import LOOKS
from facewire.core.outputs import unused_name
from facewire.core.paths import expand_home
from facewire.core.toml import located
from facewire.live.jobs import FOV_LIMITS_DEG, FPS_LIMITS, AppJob, CaptureJob
from facewire.render.app.settings import OWN_FACE, Preferences, Settings
from facewire.wire.checks import is_expression_name

USUAL_PROFILE = "app"  # holds the neutral face and the tuning until the user makes another
_KEPT = ("model", "fov", "landmarker", "hair", "publish")  # used, though the window has no control

_log = logging.getLogger(__name__)


def usual_path() -> Path:
    return config_folder() / "app.toml"


def remembered() -> Settings:
    """What the app was last left with, or the defaults if that cannot be read."""
    try:
        return _read(usual_path(), []).settings
    except UserError:
        return Settings()


def with_camera_of(settings: Settings, capture: CaptureJob) -> CaptureJob:
    """For `control`, whose mouse a video must not work."""
    if source_kind(settings.source or "0") not in ("camera", "stream"):
        return capture
    size = options.parse_size(settings.size)
    return dataclasses.replace(
        capture, source=settings.source, size=size, fps=settings.fps, rotation_deg=settings.rotation
    )


def app_job(path: Path, arguments: list[str], *, own: bool) -> AppJob:
    """The app's `own` file is set aside if it cannot be read, since it has to open regardless."""
    warnings: list[str] = []
    try:
        job = _read(path, warnings) if os.path.lexists(path) else _first(path)
    except UserError as error:
        if not own:
            raise
        aside = unused_name(path.with_name(f"{path.stem}-unread{path.suffix}"))
        try:
            path.rename(aside)
        except OSError:
            raise error from None
        warnings, job = (
            [f"{_without_logins(str(error))}\nIt is kept as {aside.name}, and all starts anew."],
            _first(path),
        )
    settings = replace(job.settings, profile=_usable_profile(job.settings.profile, warnings))
    for warning in warnings:
        _log.warning("%s", warning)
    return dataclasses.replace(
        job, settings=settings, arguments=arguments, warnings=tuple(warnings)
    )


def _without_logins(text: str) -> str:
    """An error quotes the file, and the window may be on a stream."""
    return re.sub(r"://\S*", "://...", text)


def _first(path: Path) -> AppJob:
    """A streamer's takes should not show their real face unasked."""
    return AppJob(path=path, settings=Settings(record_video=False), saved=Settings())


def _read(path: Path, warnings: list[str]) -> AppJob:
    given: dict[str, Any] = settings_as_defaults(run, path)
    chosen = {each.name: given.pop(each.name) for each in fields(Settings) if each.name in given}
    kept = {name: given.pop(name, None) for name in _KEPT}
    if ignored := [name.replace("_", "-") for name, value in given.items() if value]:
        warnings.append(f"The app does not use {', '.join(ignored)} from {path.name}. `run` does.")
    with located(path):
        settings = replace(
            Settings(**msgspec.structs.asdict(_preferences(path, warnings))), **chosen
        )
        avatar = str(settings.avatar).lower()
        settings = replace(
            settings,
            avatar=avatar if avatar in (*LOOKS, OWN_FACE) else settings.avatar,
            size="{}x{}".format(*options.parse_size(settings.size)),
            send=options.bridge_urls(list(settings.send), 1),
        )
        _within("fps", settings.fps, FPS_LIMITS)
        _within("fov", kept["fov"], FOV_LIMITS_DEG)
        model, landmarker = (kept[name] and Path(kept[name]) for name in ("model", "landmarker"))
        engine = options.engine_job(model, kept["fov"], None, None, None)
        if kept["publish"]:
            endpoint = options.listening_endpoint(kept["publish"], settings.allow_network)
            engine = dataclasses.replace(engine, publish=endpoint)
        hair = options.hair_style(kept["hair"], own_face=True)
    capture = CaptureJob(source=None, landmarker=landmarker)
    used = replace(settings, record_video=chosen.get("record_video", False))  # as in a first start
    return AppJob(
        path=path, settings=used, saved=settings, capture=capture, engine=engine, hair=hair
    )


def _preferences(path: Path, warnings: list[str]) -> Preferences:
    """A slip costs only its own key."""
    values = {}
    for key, value in app_values(path).items():
        try:
            for trigger in msgspec.convert(
                {key: value}, Preferences, strict=False
            ).triggers.values():
                if trigger.key:
                    parse_chord(trigger.key)
            values[key] = value
        except (msgspec.ValidationError, UserError) as error:
            warnings.append(f"{key} in {path.name} is passed over. {error}")
    found = msgspec.convert(values, Preferences, strict=False)
    return replace(
        found,
        switched_on=tuple(filter(is_expression_name, found.switched_on)),
        takes_folder=found.takes_folder and str(path.parent / expand_home(found.takes_folder)),
    )


def _within(name: str, value: float | None, limits: tuple[float, float]) -> None:
    if value is not None and not limits[0] <= value <= limits[1]:
        raise UserError(f"{name} must be from {limits[0]} to {limits[1]}, not {value:g}.")


def _usable_profile(name: str | None, warnings: list[str]) -> str | None:
    """The one that is named if it can be read, and otherwise the app's own."""
    from facewire.engine.profile.file import load_profile, update_profile
    from facewire.engine.profile.folder import existing_profile, make_folder_for, profile_path

    for each in dict.fromkeys((name or USUAL_PROFILE, USUAL_PROFILE)):
        try:
            if each == USUAL_PROFILE and not (path := profile_path(each)).exists():
                make_folder_for(path)
                update_profile(path, lambda empty: empty)
            load_profile(existing_profile(each))
        except UserError as error:
            warnings.append(str(error))
        else:
            return each
    return None
