"""Keeps the renderer as the settings say: avatar, background, framing and virtual camera."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import moderngl
from msgspec.structs import replace

from facewire.bridges.apps import with_avatar
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.looks import LOOKS, avatar_file
from facewire.core.paths import expand_home
from facewire.live.jobs import DEFAULT_SIZE
from facewire.render.app.model import AppModel
from facewire.render.app.settings import OWN_FACE, Settings
from facewire.render.app.view import framing_of
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.describe import describe_mapping
from facewire.render.avatar.expressions import expression_names
from facewire.render.avatar.load import load_avatar
from facewire.render.background import STUDIO, parse_background
from facewire.render.renderer import Renderer
from facewire.wire.checks import is_expression_name
from facewire.wire.limits import MAX_EXPRESSIONS

_RECENT = 6  # avatars

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class _Loaded:
    avatar: Avatar
    notes: str
    expressions: tuple[str, ...]


class Picture:
    """A choice that fails is undone, and becomes a warning.

    One that was remembered stays in the settings, since its disk may only be unplugged.
    """

    def __init__(self, context: moderngl.Context, model: AppModel) -> None:
        self._model, settings = model, model.settings
        try:
            loaded = _load(settings.avatar, settings.mapping)
        except UserError as error:
            _log.warning("%s", error)
            loaded = _load(None, None)
        self.renderer = Renderer(
            context,
            loaded.avatar,
            DEFAULT_SIZE,
            mirror=settings.mirror,
            framing=framing_of(settings.view),
        )
        self._adopt(loaded)
        self._loading: tuple[str, Future[_Loaded]] | None = None
        self._applied = replace(settings, background=None, virtual_camera=False)
        self.apply()
        model.change(background=settings.background, virtual_camera=settings.virtual_camera)
        self._applied = model.settings

    def load(self, name: str) -> None:
        """In a thread, so that the avatar that is on air keeps moving."""
        settings = self._model.settings
        name = name if name in (*LOOKS, OWN_FACE) else str(expand_home(name).absolute())
        worker = ThreadPoolExecutor(1, "facewire-avatar")
        mapping = settings.mapping if name == settings.avatar else None
        self._loading, self._model.loading = (
            (name, worker.submit(_load, name, mapping)),
            Path(name).name,
        )
        worker.shutdown(wait=False)

    def apply(self) -> bool:
        """Returns whether another avatar has come."""
        model, before = self._model, self._applied
        settings, renderer = model.settings, self.renderer
        if settings.background != before.background:
            self._set_background(settings.background, before)
        if settings.view != before.view:
            renderer.set_framing(framing_of(settings.view))
        if _camera_size(settings) != _camera_size(before):
            try:
                renderer.set_camera(_camera_size(settings))
            except UserError as error:
                _log.warning("%s", error)
                model.change(virtual_camera=False)
        model.virtual_camera = renderer.camera_name
        model.change(mirror=renderer.mirror)
        arrived = self._finish_loading()
        self._applied = model.settings
        return arrived

    def _set_background(self, text: str | None, before: Settings) -> None:
        try:
            background = STUDIO if text is None else parse_background(text)
        except UserError as error:
            _log.warning("%s", error)
            self._model.change(background=before.background)
            return
        self.renderer.set_background(background)
        if text and background.picture is not None:
            self._model.change(background=str(expand_home(text).absolute()))

    def _finish_loading(self) -> bool:
        if not (self._loading and self._loading[1].done()):
            return False
        (name, future), model = self._loading, self._model
        self._loading = model.loading = None
        settings = model.settings
        try:
            loaded = future.result()
            self.renderer.set_avatar(loaded.avatar)
        except UserError as error:
            _log.warning("%s", error)
            return False
        self._adopt(loaded)
        recent = settings.recent_avatars
        if name not in (*LOOKS, OWN_FACE, *recent):
            recent = (name, *recent)[:_RECENT]
        if name != settings.avatar:
            model.change(mapping=None)
        with suppress(UserError):  # a path that no URL can hold
            model.change(send=tuple(with_avatar(u, settings.avatar, name) for u in settings.send))
        model.change(avatar=name, recent_avatars=recent)
        return True

    def _adopt(self, loaded: _Loaded) -> None:
        model = self._model
        model.avatar_notes, model.expressions = loaded.notes, loaded.expressions
        model.key_wanted = None


def _camera_size(settings: Settings) -> tuple[int, int] | None:
    return settings.picture_size if settings.virtual_camera else None


def _load(name: str | None, mapping: str | None) -> _Loaded:
    path = BUILTIN_AVATAR if name in (None, OWN_FACE) else avatar_file(Path(str(name)))
    avatar = load_avatar(path, Path(mapping) if mapping else None)
    built_in = name is None or name in (*LOOKS, OWN_FACE)
    # The terminal's line breaks and indents do not fit the page.
    notes = (
        "" if built_in else describe_mapping(avatar).replace("\n    ", " ").replace("\n  ", "\n")
    )
    names = tuple(filter(is_expression_name, expression_names(avatar)))
    return _Loaded(avatar, notes, names[:MAX_EXPRESSIONS])
