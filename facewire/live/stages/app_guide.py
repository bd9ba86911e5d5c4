"""Runs the guided steps in the app's window, with the built-in head showing each."""

import logging

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.live.app.guided import GuidedProfile
from facewire.live.app.picture import Picture
from facewire.live.jobs import EngineJob
from facewire.live.profile.demonstration import demonstration
from facewire.render.app.model import AppModel
from facewire.render.app.settings import View
from facewire.render.app.view import framing_of
from facewire.render.avatar.load import load_avatar
from facewire.render.window.readout import Prompt
from facewire.wire.endpoints import Endpoints
from facewire.wire.guard import Context
from facewire.wire.links import Inbox
from facewire.wire.messages import Landmarks

_log = logging.getLogger(__name__)


class AppGuide:
    def __init__(
        self,
        model: AppModel,
        picture: Picture,
        engine: EngineJob,
        context: Context,
        endpoints: Endpoints,
    ) -> None:
        self._model, self._picture, self._engine = model, picture, engine
        self._context, self._endpoint = context, endpoints.landmarks
        self._active: tuple[GuidedProfile, Inbox] | None = None
        self._saved, self._shown = False, picture.renderer.avatar

    def begin(self, name: str | None) -> None:
        """None only ends the steps that are going on, and saves nothing."""
        renderer = self._picture.renderer
        if self._active:
            self.close()
            renderer.set_framing(framing_of(self._model.settings.view))
            renderer.set_avatar(self._shown)
        if name is not None:
            profile, self._shown = GuidedProfile(name, self._engine), renderer.avatar
            # The user's own avatar may lack the shapes that are to be copied.
            renderer.set_framing(framing_of(View(y=-0.06)))  # clear of the prompt
            renderer.set_avatar(load_avatar(BUILTIN_AVATAR))
            self._active = profile, Inbox(self._context, self._endpoint)
            self._model.profile_report = ""

    def skip(self) -> None:
        if self._active:
            self._active[0].guide.skip()

    def step(self, *, draw: bool) -> Prompt | None:
        if not self._active:
            return None
        (profile, inbox), renderer = self._active, self._picture.renderer
        if isinstance(landmarks := inbox.receive(newest=True), Landmarks):
            profile.step(landmarks)
        if cue := profile.cue():
            pose, prompt = demonstration(cue, len(profile.guide.steps))
            if draw:  # as in a mirror, whatever the setting
                renderer.hold(pose if renderer.mirror else pose.mirrored())
            return prompt
        self.begin(None)
        try:
            self._model.profile_report, self._saved = profile.save(), True
            self._model.change(profile=profile.name)
        except UserError as error:
            _log.warning("%s", error)
        return None

    def take_saved(self) -> bool:
        """Whether a profile has been written that the engine has yet to read."""
        saved, self._saved = self._saved, False
        return saved

    def close(self) -> None:
        if self._active:
            self._active[1].close()
            self._active = None
