"""Puts the person's own face on the avatar, as soon as the camera has given a good picture."""

import logging
from concurrent.futures import Future, ThreadPoolExecutor

from facewire.core.actions import ACTIONS
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.file import load_model
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.own_face.avatar import OwnAvatar
from facewire.render.avatar.own_face.hair import HairStyle
from facewire.render.avatar.own_face.head import HeadModel, LandmarkModel
from facewire.render.renderer import Renderer
from facewire.wire.messages import FaceState, Preview

_MAX_HELD = 9000  # frames: five minutes of a file without a usable picture

_log = logging.getLogger(__name__)


def head_model(model: FaceModel) -> HeadModel:
    """The model as plain arrays, since the renderer may not import the engine."""
    head = model.head
    landmarks = tuple(
        LandmarkModel(
            numbers=points.chosen,
            outline=points.outline,
            mean=points.mean,
            identity=points.identity,
            shape_from_identity=points.shape_from_identity,
            actions=points.movement[: len(ACTIONS)],
        )
        for points in (response.points for response in model.responses.values())
    )
    return HeadModel(
        mean=head.mean,
        identity=head.identity,
        actions=head.actions,
        triangles=head.triangles,
        landmarks=landmarks,
    )


class OwnFaceLoader:
    """Live, the built-in head stands in meanwhile. A file's frames can wait instead."""

    def __init__(self, renderer: Renderer, hair: HairStyle | None) -> None:
        self.done = False
        self._renderer = renderer
        self._builder = OwnAvatar(head_model(load_model()), hair)
        self._held: list[FaceState] = []
        self._building: Future[Avatar | None] | None = None

    def step(self, state: FaceState, preview: Preview | None, *, hold: bool) -> list[FaceState]:
        """The states that are to be shown now."""
        self._held.append(state)
        if not self._building:
            self._builder.offer(state, preview)
        if hold:
            return self.finish() if self._builder.ready or len(self._held) > _MAX_HELD else []
        if self._builder.ready and not self._building:
            worker = ThreadPoolExecutor(1, "facewire-avatar")
            self._building = worker.submit(self._builder.build)
            worker.shutdown(wait=False)
        return self.finish() if self._building and self._building.done() else [self._held.pop()]

    def finish(self) -> list[FaceState]:
        """Make do with the best picture so far, and return the states that have waited."""
        avatar = self._building.result() if self._building else self._builder.build()
        if avatar:
            self._renderer.set_avatar(avatar)
        else:
            _log.warning("No picture showed the face from the front, so the built-in head stays.")
        held, self._held, self.done = self._held, [], True
        return held
