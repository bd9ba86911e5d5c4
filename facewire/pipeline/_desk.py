"""A window, and what becomes of its user's wishes."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from facewire._errors import UserError
from facewire.bridges._schemes import SCHEMES
from facewire.bridges._target import parse_target
from facewire.pipeline._line import Line, Mark, Recording, ToggleRecording
from facewire.render._controls import Control
from facewire.render._readout import Bridge, Readout, Sending
from facewire.render._renderer import Renderer
from facewire.wire._guard import Context
from facewire.wire._links import Outbox
from facewire.wire._messages import Preview, Send, SetNeutral, Tune

if TYPE_CHECKING:
    from facewire.render._window import Window, Wish

_log = logging.getLogger(__name__)


class Desk:
    """`wear` puts on the avatar in a file that was dropped on the window."""

    def __init__(
        self,
        window: "Window",
        context: Context,
        commands: str,
        stop: Event,
        line: Line,
        wear: Callable[[Path], None],
    ) -> None:
        self.window, self._line, self._wear = window, line, wear
        self._recording: Recording | None = None
        self._commands = Outbox(context, commands, stop, bind=False)

    def show(
        self, renderer: Renderer, readout: Readout, preview: Preview | None, *, fresh: bool
    ) -> None:
        self._commands.has_receiver()  # which also keeps the link in repair
        recording, source = self._line.recording, readout.source
        if recording and recording != self._recording:
            self._announce(recording)
        readout = replace(
            readout,
            recording=recording.on if recording else None,
            records_camera=bool(recording and recording.video),
            sending=None if source.sending is None else _sending(source.sending, source.refusal),
        )
        self.window.take_input()  # which waits for as long as the window is dragged
        with self._line.working():
            wishes = self.window.update(renderer, readout, preview, fresh=fresh)
        for wish in wishes:
            self._fulfil(wish)

    def close(self) -> None:
        self._commands.close()

    def _announce(self, recording: Recording) -> None:
        before, self._recording = self._recording, recording
        if recording.news:
            self.window.tell(recording.news)
        elif recording.on and not (before and before.on) and recording.video and self.window.hide:
            self.window.tell("This take holds the camera's picture of your face")
        elif before and recording.markers > before.markers:
            self.window.tell(f"Marker {recording.markers}")

    def _fulfil(self, wish: "Wish") -> None:
        match wish:
            case Tune() | Send():
                self._commands.send(wish)
            case Control.NEUTRAL:
                self._commands.send(SetNeutral())
            case Control.RECORD:
                self._line.tell(ToggleRecording())
            case Control.MARK:
                self._line.tell(Mark())
            case Path():
                try:
                    self._wear(wish)
                except UserError as error:
                    _log.warning("%s", error)
                    self.window.tell(str(error).splitlines()[0].replace(str(wish), wish.name))


@lru_cache(maxsize=1)
def _sending(urls: tuple[str, ...], refusal: str | None) -> Sending:
    offers = tuple((scheme.description, scheme.url) for scheme in SCHEMES.values())
    return Sending(bridges=tuple(map(_bridge, urls)), offers=offers, refusal=refusal)


def _bridge(url: str) -> Bridge:
    try:
        target = parse_target(url)
    except UserError:  # an engine on another host may know more kinds
        return Bridge(url, mirror=False, flipped=url)
    mirror = target.switch("mirror")
    options = tuple((key, not mirror if key == "mirror" else v) for key, v in target.options)
    return Bridge(url, mirror, replace(target, options=options).url)
