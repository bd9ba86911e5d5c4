"""Turns the window's input into commands for the other stages and the recorder."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from facewire.bridges.apps import with_option
from facewire.bridges.schemes import SCHEMES
from facewire.bridges.target import parse_target
from facewire.core.errors import UserError
from facewire.live.supervisor_pipe import Mark, RecorderStatus, SupervisorPipe, ToggleRecording
from facewire.render.renderer import Renderer
from facewire.render.window.controls import Control
from facewire.render.window.readout import BridgeRow, BridgesStatus, Readout
from facewire.wire.endpoints import Endpoints
from facewire.wire.guard import Context
from facewire.wire.links import Outbox
from facewire.wire.messages import Choose, Preview, Send, SetNeutral, Steer, Tune

if TYPE_CHECKING:
    from facewire.render.window.window import Command, Window

_log = logging.getLogger(__name__)


class WindowController:
    """`load_avatar` takes a file that was dropped on the window."""

    def __init__(
        self,
        window: "Window",
        context: Context,
        endpoints: Endpoints,
        stop: Event,
        pipe: SupervisorPipe,
        load_avatar: Callable[[Path], None],
    ) -> None:
        self.window, self._pipe, self._load_avatar = window, pipe, load_avatar
        self._recording: RecorderStatus | None = None
        self._commands = Outbox(context, endpoints.commands, stop, bind=False)
        choices = endpoints.choices
        self._choices = Outbox(context, choices, stop, bind=False) if choices else None

    def show(
        self, renderer: Renderer, readout: Readout, preview: Preview | None, *, fresh: bool
    ) -> list["Command"]:
        """Returns what the user asked for, after carrying it out."""
        self._commands.has_receiver()  # which also keeps the link in repair
        if self._choices:
            self._choices.has_receiver()
        recording, source = self._pipe.recorder, readout.source
        if recording and recording != self._recording:
            self._announce(recording)
        readout = replace(
            readout,
            recording=recording.on if recording else None,
            records_camera=bool(recording and recording.video),
            sending=None if source.sending is None else _sending(source.sending, source.refusal),
        )
        self.window.take_input()  # which waits for as long as the window is dragged
        with self._pipe.working():
            commands = self.window.update(renderer, readout, preview, fresh=fresh)
        for command in commands:
            self.execute(command)
        return commands

    def close(self) -> None:
        self._commands.close()
        if self._choices:
            self._choices.close()

    def _announce(self, recording: RecorderStatus) -> None:
        before, self._recording = self._recording, recording
        if recording.outcome:
            self.window.notify(recording.outcome)
        elif recording.on and not (before and before.on) and recording.video and self.window.hide:
            self.window.notify("This take holds the camera's picture of your face")
        elif before and recording.markers > before.markers:
            self.window.notify(f"Marker {recording.markers}")

    def execute(self, command: "Command | Steer") -> None:
        match command:
            case Tune() | Send() | Steer():
                self._commands.send(command)
            case Choose() | Control.FOLLOW if self._choices:
                self._choices.send(command if isinstance(command, Choose) else Choose())
            case Control.NEUTRAL:
                self._commands.send(SetNeutral())
            case Control.RECORD:
                self._pipe.send(ToggleRecording())
            case Control.MARK:
                self._pipe.send(Mark())
            case Path():
                try:
                    self._load_avatar(command)
                except UserError as error:
                    _log.warning("%s", error)
                    self.window.notify(
                        str(error).splitlines()[0].replace(str(command), command.name)
                    )


@lru_cache(maxsize=1)
def _sending(urls: tuple[str, ...], refusal: str | None) -> BridgesStatus:
    protocols = tuple((scheme.description, scheme.url) for scheme in SCHEMES.values())
    return BridgesStatus(bridges=tuple(map(_bridge, urls)), protocols=protocols, refusal=refusal)


def _bridge(url: str) -> BridgeRow:
    try:
        target = parse_target(url)
    except UserError:  # an engine on another host may know more kinds
        return BridgeRow(url, mirror=False, toggled_url=url)
    mirror = target.switch("mirror")
    return BridgeRow(url, mirror, with_option(url, "mirror", not mirror))
