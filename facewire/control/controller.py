"""Carries out a map, frame by frame. It has no clock, and is not safe to share between threads."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Literal

from facewire.control.aiming import Dwell, PointerHold
from facewire.control.map import GestureBinding, Map
from facewire.control.outputs import Desktop, Osc
from facewire.control.pointer import Pointer, ScreenRect
from facewire.engine.gestures.builtin import HEAD_GESTURES
from facewire.engine.gestures.recogniser import LONGEST_GAP_S, GestureEvent, Recogniser
from facewire.wire.messages import FaceState, Fit

# Only the hotkey ends a stop. The pause for someone else also ends when the user is back.
RunState = Literal["running", "paused", "paused for someone else", "stopped"]
_Input = tuple[str, str]  # "key" or "button", and its name
_TWICE_S = 5.0
_BLINK_THRESHOLD = 0.2  # low, since the pose is disturbed as soon as the lids start to close


class Controller:
    """Calls `on_event` for each mapped gesture, and `on_state` at a pause, stop or resumption."""

    def __init__(
        self,
        mapping: Map,
        recogniser: Recogniser,
        desktop: Desktop,
        osc: Osc,
        on_event: Callable[[GestureEvent], None],
        on_state: Callable[[RunState], None],
    ) -> None:
        self.state: RunState = "paused" if mapping.paused else "running"
        self._bindings, self._settings = mapping.bindings, mapping.pointer
        self._recogniser, self._desktop, self._osc = recogniser, desktop, osc
        self._on_event, self._on_state = on_event, on_state
        for name, binding in mapping.bindings.items():
            recogniser.triggers[name].timing = binding.timing
        self._pointer_holds = {n: PointerHold(b) for n, b in mapping.bindings.items() if b.aims}
        self._active: dict[str, float] = {}  # the gestures in effect, and when each next repeats
        self._held: Counter[_Input] = Counter()  # two gestures may hold the same key
        self._grabbing = False
        self._sent: dict[str, float] = {}  # the last value at each OSC address
        self._time = -math.inf
        self._asked = -math.inf  # when someone else last made the gesture that resumes
        self._person: int | None = None  # who is seen
        self._user: int | None = None  # who was, when input was last running
        self._pointer: Pointer | None = None
        self._dwell: Dwell | None = None
        if settings := mapping.pointer:
            screen = ScreenRect(*settings.screen) if settings.screen else desktop.screen
            self._shown = desktop.place()
            self._pointer = Pointer(settings, screen, desktop.bounds, complex(*self._shown))
            self._dwell = Dwell(settings.dwell, settings.dwell_radius) if settings.dwell else None

    def step(self, state: FaceState) -> None:
        unbroken = state.fit is not None and 0 <= state.time - self._time <= LONGEST_GAP_S
        self._time = state.time
        if state.fit:
            self._follow(state.person)
        for event in self._recogniser.step(state.time, state.fit):
            if binding := self._bindings.get(event.name):
                self._on_event(event)
                if event.kind == "end":
                    self._end(event.name)
                elif binding.do == "pause":
                    self._toggle_pause()
                elif self.state == "running":
                    self._start(event.name, binding)
        if not unbroken:
            self.release_all()
        if state.fit and self.state == "running":
            self._continue()
            self._point(state.fit)

    def hotkey(self) -> None:
        self._enter("stopped" if self.state == "running" else "running")

    def finish(self) -> None:
        try:
            self.step(FaceState(frame=0, time=self._time, captured=0.0))
        finally:
            self.release_all()

    def release_all(self) -> None:
        """Release all that is held. One release that fails does not keep the others down."""
        held, active, sent = self._held, self._active, self._sent
        self._held, self._active, self._sent, self._grabbing = Counter(), {}, {}, False
        if self._pointer:
            self._pointer.lose()
        if self._dwell:
            self._dwell.disarm()
        with ExitStack() as releases:  # which runs them last to first
            for address in (address for address, value in sent.items() if value):
                releases.callback(self._osc.send, address, 0.0)
            for address in filter(None, (self._bindings[name].osc for name in active)):
                releases.callback(self._osc.send, address, 0)
            for what in held:
                releases.callback(self._set, what, down=False)

    def _toggle_pause(self) -> None:
        """Someone else must ask twice, since they may make the gesture without knowing it."""
        if self.state == "paused for someone else":
            asked, self._asked = self._asked, self._time
            if self._time - asked > _TWICE_S:
                return
        if self.state != "stopped":
            self._enter("paused" if self.state == "running" else "running")

    def _follow(self, person: int) -> None:
        """Nobody inherits the input."""
        if self._person not in (None, person):
            for event in self._recogniser.release():
                if event.name in self._bindings:
                    self._on_event(event)
            if self.state == "running":
                self._user = self._person
                self._enter("paused for someone else")
            elif self.state == "paused for someone else" and person == self._user:
                self._enter("running")
        self._person = person

    def _enter(self, state: RunState) -> None:
        self.state = state
        self.release_all()
        self._on_state(state)

    def _start(self, name: str, binding: GestureBinding) -> None:
        self._active[name] = self._time + binding.repeat if binding.repeat else math.inf
        if self._pointer and binding.aims:
            if binding.do == "recentre":
                self._pointer.recentre()
            elif name in HEAD_GESTURES:
                self._pointer.go_back()
            self._show(self._pointer.place)
        if self._dwell and binding.aims:
            self._dwell.disarm()
        for what in _holds(binding):
            self._press(what)
        if binding.do == "grab":
            self._grabbing = not self._grabbing
            (self._press if self._grabbing else self._release)(("button", "left"))
        self._tap(binding)
        if binding.osc:
            self._osc.send(binding.osc, 1)

    def _end(self, name: str) -> None:
        if name in self._active:
            binding = self._bindings[name]
            for what in reversed(_holds(binding)):
                self._release(what)
            if binding.osc:
                self._osc.send(binding.osc, 0)
            del self._active[name]

    def _continue(self) -> None:
        for name, binding in self._bindings.items():
            if self._time + 1e-4 >= (due := self._active.get(name, math.inf)):
                self._active[name] = max(due + binding.repeat, self._time)
                self._tap(binding)
            value = round(self._recogniser.values[name], 2)
            if binding.osc_value and self._sent.get(binding.osc_value, 0.0) != value:
                self._sent[binding.osc_value] = value
                self._osc.send(binding.osc_value, value)

    def _point(self, fit: Fit) -> None:
        if not (self._pointer and self._settings):
            return
        values = self._recogniser.values
        holds = [
            pointer_hold.holds(self._time, values[name], active=name in self._active)
            for name, pointer_hold in self._pointer_holds.items()
            if name not in HEAD_GESTURES or name in self._active  # or no turn could move it
        ]
        if (place := self._desktop.place()) != self._shown:  # a real mouse, or the screen's edge
            self._shown = place
            if self._settings.mode == "relative":
                self._pointer.place = complex(*place)
                if self._dwell:
                    self._dwell.disarm()
        before = self._pointer.place
        self._pointer.step(
            self._time, fit.rotation, hold=any(holds), blink=values["blink"] > _BLINK_THRESHOLD
        )
        if self._pointer.place != before:
            self._show(self._pointer.place)
        if self._dwell and any(kind == "button" for kind, _ in self._held):
            self._dwell.disarm()
        elif self._dwell and not any(holds) and self._dwell.step(self._time, self._pointer.place):
            self._show(self._pointer.place)
            self._click(self._settings.dwell_click)

    def _show(self, place: complex) -> None:
        if (pixel := (round(place.real), round(place.imag))) != self._shown:
            self._shown = pixel
            self._desktop.move(*pixel)

    def _tap(self, binding: GestureBinding) -> None:
        for key in binding.key:
            self._press(("key", key))
        for key in reversed(binding.key):
            self._release(("key", key))
        if binding.click:
            self._click(binding.click)
        if binding.scroll:
            self._desktop.scroll(binding.scroll)

    def _click(self, click: str) -> None:
        button, count = ("left", 2) if click == "double" else (click, 1)
        if ("button", button) not in self._held:  # which would drop what is being dragged
            self._desktop.click(button, count)

    def _press(self, what: _Input) -> None:
        self._held[what] += 1  # first, so that it is released even if pressing it fails
        if self._held[what] == 1:
            self._set(what, down=True)

    def _release(self, what: _Input) -> None:
        if self._held[what] == 1:
            self._set(what, down=False)
        self._held -= Counter([what])

    def _set(self, what: _Input, *, down: bool) -> None:
        kind, name = what
        (self._desktop.key if kind == "key" else self._desktop.button)(name, down=down)


def _holds(binding: GestureBinding) -> list[_Input]:
    keys = [("key", key) for key in binding.press]
    return [*keys, ("button", binding.drag)] if binding.drag else keys
