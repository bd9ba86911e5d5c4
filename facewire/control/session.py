"""A map at work on the real desktop, with its set-up and its panel's buttons. It has no sockets."""

import logging
import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress

from facewire.control.checkpoint import ControlCheckpoint
from facewire.control.controller import Controller, RunState
from facewire.control.desktops.native import NativeDesktop
from facewire.control.desktops.open import open_desktop
from facewire.control.fitting import fit_map, has_both_clicks
from facewire.control.held import Input
from facewire.control.job import USUAL_PROFILE, ControlJob
from facewire.control.map_file import MapFile
from facewire.control.mouse import Target
from facewire.control.outputs import Desktop, OscSocket, Printer
from facewire.control.panel.buttons import Buttons
from facewire.control.reading import recogniser_for, warn_of_similar_gestures
from facewire.control.setup import STEPS, Samples, SetUp
from facewire.control.sounds import Sounds
from facewire.core.errors import UserError
from facewire.engine.profile.folder import profile_path
from facewire.live.app import shortcut
from facewire.live.profile.saving import back_up
from facewire.wire.messages import FaceState

_ECHO_S = 0.5  # within which the system reports a key that was pressed here
_NEUTRAL_AT = 0.3  # of the set-up's first step: by then the face is at rest
_SUMMARY_S = 6.0
_MEASURE_EVERY_S = 3.0

_log = logging.getLogger(__name__)


class Session:
    """`keep` gets each checkpoint, and must have sent it when it returns.

    It is not safe to share between threads.
    """

    def __init__(
        self,
        job: ControlJob,
        before: ControlCheckpoint | None,
        keep: Callable[[ControlCheckpoint], None],
        stack: ExitStack,
    ) -> None:
        self._job, self._keep = job, keep
        recogniser = recogniser_for(job.profile)
        self._file = MapFile(job.map, {n: t.timing for n, t in recogniser.triggers.items()})
        mapping = self._file.map
        warn_of_similar_gestures(mapping, recogniser)
        self.uses_desktop = mapping.uses_desktop or job.panel
        self.desktop: Desktop = open_desktop(mapping.chords) if self.uses_desktop else Printer()
        osc = stack.enter_context(closing(OscSocket(*mapping.osc))) if mapping.uses_osc else None
        if osc:
            _log.info("Sending OSC to %s, port %d.", *mapping.osc)
        self._sounds = stack.enter_context(closing(Sounds()))
        self.setup: SetUp | None = None
        self.summary: tuple[str, float] | None = None  # of a set-up, and for how much longer
        self.wants_neutral = self.ended = False
        self.hovered: Target | None = None
        self.at_login = job.panel and shortcut.starts_at_login()
        self.buttons = Buttons(self)
        self._held: tuple[Input, ...] = ()
        self._own_keys: dict[str, float] = {}  # when each was last down
        self._time = self._now = self._measured_at = -math.inf
        self.controller = Controller(
            mapping,
            recogniser,
            self.desktop,
            osc or Printer(),
            lambda _: None,
            self._on_state,
            self._sound,
            self._on_held,
        )
        stack.callback(self.controller.finish)
        if before:
            self.controller.state = before.state
        if before.setting_up if before else job.setup:
            self.begin_setup()
        self._checkpoint()

    def step(self, state: FaceState, now: float) -> None:
        elapsed_s, self._time, self._now = state.time - self._time, state.time, now
        if now - self._measured_at > _MEASURE_EVERY_S:
            self._follow_screens()
        if self.setup:
            self._step_setup(self.setup, state)
        elif self.summary:
            text, left_s = self.summary[0], self.summary[1] - min(max(elapsed_s, 0), 1)
            self.summary = (text, left_s) if left_s > 0 else None
        else:
            self.controller.step(state)

    def hotkey(self, now: float) -> None:
        """Any program may send it, as an on-screen keyboard does, but not this one."""
        key = self.controller.map.hotkey[-1]
        if ("key", key) in self._held or now - self._own_keys.get(key, -math.inf) < _ECHO_S:
            return
        self.setup = self.summary = None
        self.controller.hotkey()

    def announce(self) -> None:
        state, mapping = self.controller.state, self.controller.map
        pauses = [name for name, binding in mapping.bindings.items() if binding.do == "pause"]
        ways = [*pauses * (state != "stopped"), *["+".join(mapping.hotkey)] * self.uses_desktop]
        if state == "paused for someone else":
            others = "".join(f", or with {way}{' twice' * (way in pauses)}" for way in ways)
            _log.info("Paused: this is someone else. It resumes when the user is back%s.", others)
        elif ways:
            effect = "stops all input" if state == "running" else "resumes"
            _log.info("%s: %s %s. Ctrl-C ends.", state.capitalize(), " or ".join(ways), effect)

    def press(self, name: str) -> None:
        try:
            self.buttons.press(name)
        except UserError as error:
            _log.warning("%s", error)

    def change(self, changes: Mapping[tuple[str, ...], object]) -> None:
        self._file.change(changes)
        self.controller.configure(self._file.map)

    def begin_setup(self) -> None:
        self.controller.release_all()
        self.setup, self.buttons.page = SetUp(), "main"
        self._checkpoint()

    def toggle_login(self) -> None:
        shortcut.start_at_login(None if self.at_login else list(self._job.arguments))
        self.at_login = not self.at_login

    def quit(self) -> None:
        self.ended = True

    def _step_setup(self, setup: SetUp, state: FaceState) -> None:
        number, progress = setup.number, setup.progress
        setup.step(state)
        if setup.number != number:
            self._sound("ready")
            # A gesture counts only after all its tries.
            moves_on = not setup.done and STEPS[setup.number].name != STEPS[number].name
            if moves_on and has_both_clicks(self._usable(setup)):
                setup.skip_to("long_blink")
        elif progress is None and setup.progress is not None:
            self._sound("click")
        elif not number and (progress or 0) < _NEUTRAL_AT <= (setup.progress or 0):
            self.wants_neutral = True
        if not setup.done:
            return
        samples, self.setup = self._usable(setup), None
        if fitted := fit_map(samples):
            changes: dict[tuple[str, ...], object] = {("guard",): fitted.guard}
            changes |= {("pointer", key): value for key, value in fitted.pointer.items()}
            tried = {each.step.name for each in samples if each.step.kind == "gesture"}
            changes |= {("gestures", name): fitted.gestures.get(name) for name in sorted(tried)}
            if profile_path(profile := self._job.profile or USUAL_PROFILE).exists():
                changes["profile",] = profile
            with suppress(UserError):  # then the map cannot be written either, which is said
                back_up(self._file.path)
            self.change(changes)
        text = (
            "\n".join(fitted.summary) if fitted else "No movement was seen, so nothing has changed."
        )
        self.summary = text, _SUMMARY_S
        _log.info("%s", text)
        self.controller.enter("running")

    def _usable(self, setup: SetUp) -> list[Samples]:
        """Of the steps so far. A gesture that presses keys or sends OSC keeps its job."""
        bound = self.controller.map.bindings
        own = {n for n, b in bound.items() if b.key or b.press or b.osc or b.osc_value}
        return [each for each in setup.samples if each.times and each.step.name not in own]

    def _follow_screens(self) -> None:
        self._measured_at, desktop = self._now, self.desktop
        if isinstance(desktop, NativeDesktop):
            before = desktop.screen, desktop.bounds
            desktop.measure()
            if (desktop.screen, desktop.bounds) != before:
                self.controller.configure(self.controller.map)

    def _sound(self, name: str) -> None:
        if self._job.panel and self.controller.map.sound:
            self._sounds.play(name)

    def _on_state(self, state: RunState) -> None:
        self._sound("running" if state == "running" else "paused")
        self.buttons.page = "main"
        self.announce()
        self._checkpoint()

    def _on_held(self, held: tuple[Input, ...]) -> None:
        self._own_keys |= {name: self._now for kind, name in (*self._held, *held) if kind == "key"}
        self._held = held
        self._checkpoint()

    def _checkpoint(self) -> None:
        self._keep(ControlCheckpoint(self.controller.state, self._held, self.setup is not None))
