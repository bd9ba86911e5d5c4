"""Puts the person's own face on the avatar, as soon as the camera has given a good picture."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor

from facewire.engine.model._file import load_model
from facewire.pipeline.own_face._avatar import OwnAvatar
from facewire.pipeline.own_face._hair import HairStyle
from facewire.render._renderer import Renderer
from facewire.render.avatar._avatar import Avatar
from facewire.wire._messages import FaceState, Preview

_MAX_HELD = 9000  # frames of a file without a usable picture

_log = logging.getLogger(__name__)


class FittingRoom:
    """Live, the built-in head stands in meanwhile. A file's frames can wait instead."""

    def __init__(self, renderer: Renderer, hair: HairStyle | None) -> None:
        self.done = False
        self._renderer = renderer
        self._own = OwnAvatar(load_model(), hair)
        self._held: list[FaceState] = []
        self._building: Future[Avatar | None] | None = None

    def step(self, state: FaceState, preview: Preview | None, *, hold: bool) -> list[FaceState]:
        """The states that are to be shown now."""
        self._held.append(state)
        if not self._building:
            self._own.offer(state, preview)
        if hold:
            return self.finish() if self._own.ready or len(self._held) > _MAX_HELD else []
        if self._own.ready and not self._building:
            worker = ThreadPoolExecutor(1, "facewire-avatar")
            self._building = worker.submit(self._own.build)
            worker.shutdown(wait=False)
        return self.finish() if self._building and self._building.done() else [self._held.pop()]

    def finish(self) -> list[FaceState]:
        """Make do with the best picture so far, and return the states that have waited."""
        avatar = self._building.result() if self._building else self._own.build()
        if avatar:
            self._renderer.set_avatar(avatar)
        else:
            _log.warning("No picture showed the face from the front, so the built-in head stays.")
        held, self._held, self.done = self._held, [], True
        return held
