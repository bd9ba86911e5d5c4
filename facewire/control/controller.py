"""Carries out a map, frame by frame. It has no clock, and is not safe to share between threads."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from typing import Literal

from facewire.control.aiming import Stirring
from facewire.control.guard import Guard
from facewire.control.held import Held, Input
from facewire.control.map import GestureBinding, Map, PointerSettings
from facewire.control.mouse import Mouse
from facewire.control.outputs import Desktop, Osc
from facewire.control.unlock import Unlock
from facewire.engine.gestures.builtin import HEAD_GESTURES
from facewire.engine.gestures.recogniser import LONGEST_GAP_S, GestureEvent, Recogniser
from facewire.wire.messages import FaceState, Fit

# No gesture ends a stop. The pause for someone else also ends when the user is back.
RunState = Literal["running", "paused", "paused for someone else", "stopped"]
Cue = Literal["click", "ready"]  # "ready": the eyes have been shut for long enough, and may open
_TWICE_S = 5.0
_OPEN_WITHIN_S = 1.5  # eyes that stay shut for longer are resting, or looking down
_BLINK_THRESHOLD = 0.2  # low, since the pose is disturbed as soon as the lids start to close
_BOTH_SHUT, _LONGEST_BLINK_S = 0.6, 0.4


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
        on_cue: Callable[[Cue], None] = lambda _: None,
        on_held: Callable[[tuple[Input, ...]], None] = lambda _: None,
    ) -> None:
        self.state: RunState = "paused" if mapping.paused else "running"
        self.cause = ""  # of a pause, like "by a long blink"
        self.recogniser, self.guard, self.unlock = recogniser, Guard(), Unlock()
        self._desktop, self._osc, self._held = desktop, osc, Held(desktop, on_held)
        self._on_event, self._on_state, self._on_cue = on_event, on_state, on_cue
        self.mouse = Mouse(desktop, self._held, lambda: on_cue("click"))
        self._active: dict[str, float] = {}  # the gestures in effect, and when each next repeats
        self._sent: dict[str, float] = {}  # the last value at each OSC address
        self._time = self._open_at = self._changed_at = -math.inf
        self._asked = -math.inf  # when someone else last made the gesture that resumes
        self._person: int | None = None  # who is seen
        self._user: int | None = None  # who was, when input was last running
        self.map = mapping
        self.configure(mapping)

    def configure(self, mapping: Map) -> None:
        """Go on with another map."""
        self.release_all()
        self.map, self._bindings = mapping, mapping.bindings
        self._timings = {name: binding.timing for name, binding in mapping.bindings.items()}
        for name, timing in self._timings.items():
            self.recogniser.triggers[name].timing = timing
        self._stirrings = {name: Stirring(b) for name, b in mapping.bindings.items() if b.aims}
        self.mouse.configure(mapping.pointer)

    def step(self, state: FaceState) -> None:
        fit, guard = state.fit, self.guard
        unbroken = fit is not None and 0 <= state.time - self._time <= LONGEST_GAP_S
        self._time = state.time
        if not unbroken:
            guard.lose()
        withheld: set[str] = set()
        if fit:
            self._follow(state.person)
            if self.map.guard:
                guard.step(state.time, fit)
                withheld = guard.withheld(self._timings, self.recogniser.values)
        spoilt = guard.is_spoilt("long_blink") or not unbroken
        for event in self.recogniser.step(state.time, fit, withheld):
            if binding := self._bindings.get(event.name):
                self._on_event(event)
                self._dispatch(event, binding, spoilt=spoilt)
        if not unbroken:
            self.release_all()
        if fit:
            self._move(fit)

    def hotkey(self) -> None:
        self.enter("stopped" if self.state == "running" else "running")

    def enter(self, state: RunState, cause: str = "") -> None:
        self.state, self.cause = state, cause
        self.release_all()
        self._on_state(state)

    def finish(self) -> None:
        try:
            self.step(FaceState(frame=0, time=self._time, captured=0.0))
        finally:
            self.release_all()

    def release_all(self) -> None:
        """Release all that is held. One release that fails does not keep the others down."""
        active, sent, self._active, self._sent = self._active, self._sent, {}, {}
        self.mouse.lose()
        self.unlock.lose()
        with ExitStack() as releases:  # which runs them last to first
            for address in (address for address, value in sent.items() if value):
                releases.callback(self._osc.send, address, 0.0)
            for address in filter(None, (self._bindings[name].osc for name in active)):
                releases.callback(self._osc.send, address, 0)
            releases.callback(self._held.release_all)

    def _dispatch(self, event: GestureEvent, binding: GestureBinding, *, spoilt: bool) -> None:
        starts = event.kind == "start"
        if binding.do != "pause":
            if not starts:
                self._end(event.name)
            elif self.state == "running":
                self._start(event.name, binding)
        elif not (self.map.guard and event.name == "long_blink"):
            if starts:
                self._toggle_pause(event.name)
        elif starts:
            self._on_cue("ready")
        elif event.duration <= _OPEN_WITHIN_S and not spoilt:
            self._toggle_pause(event.name)

    def _toggle_pause(self, gesture: str) -> None:
        """Someone else must ask twice, since they may make the gesture without knowing it."""
        if self.state == "paused for someone else":
            asked, self._asked = self._asked, self._time
            if self._time - asked > _TWICE_S:
                return
        if self.state != "stopped":
            state: RunState = "paused" if self.state == "running" else "running"
            self.enter(state, f"by {gesture.replace('_', ' ')}")

    def _follow(self, person: int) -> None:
        """Nobody inherits the input."""
        if self._person not in (None, person):
            for event in self.recogniser.release():
                if event.name in self._bindings:
                    self._on_event(event)
            if self.state == "running":
                self._user = self._person
                self.enter("paused for someone else")
            elif self.state == "paused for someone else" and person == self._user:
                self.enter("running")
        self._person = person

    def _start(self, name: str, binding: GestureBinding) -> None:
        self._active[name] = self._time + binding.repeat if binding.repeat else math.inf
        if binding.aims:
            self._changed_at = self._time
            recentres = binding.do == "recentre"
            self.mouse.before_gesture(
                binding.timing.hold, recentres=recentres, goes_back=name in HEAD_GESTURES
            )
        for what in _holds(binding):
            self._held.press(what)
        if binding.do == "grab":
            self.mouse.grab()
        elif binding.drag:
            self._on_cue("click")
        if binding.osc:
            self._osc.send(binding.osc, 1)
        self._tap(binding)

    def _end(self, name: str) -> None:
        if name in self._active:
            binding = self._bindings[name]
            for what in reversed(_holds(binding)):
                self._held.release(what)
            if binding.osc:
                self._osc.send(binding.osc, 0)
            if binding.aims:
                self._changed_at = self._time
            del self._active[name]

    def _move(self, fit: Fit) -> None:
        values, time = self.recogniser.values, self._time
        shut = values["blink"] > _BLINK_THRESHOLD
        if values["blink"] < self.recogniser.triggers["blink"].timing.on or not self.map.guard:
            self._open_at = time
        calm = not self.guard.doing and time - self._open_at < _LONGEST_BLINK_S
        if self.state != "running":
            across = (self.map.pointer or PointerSettings()).across
            # The marks are on the panel, so without one nobody can mean them.
            if self.mouse.surface and self.unlock.step(time, fit.rotation, across):
                self.enter("running")
            return
        self._repeat()
        stirrings = [
            stirring.step(time, values[name], active=name in self._active) and self._may_click(name)
            for name, stirring in self._stirrings.items()
        ]
        pinning = (self._bindings[name] for name in self._active.keys() & self._stirrings.keys())
        clicking = time == self._changed_at or any(not binding.drag for binding in pinning)
        self.mouse.step(
            time, fit.rotation, stirring=any(stirrings), clicking=clicking, shut=shut, calm=calm
        )

    def _may_click(self, name: str) -> bool:
        """Whether a stirring of this gesture is a reason to hold the pointer."""
        blinks = name.startswith("wink") and self.recogniser.values["blink"] > _BOTH_SHUT
        # Every turn stirs a nod or a shake, so then none could move it.
        idle = blinks or name in HEAD_GESTURES or self.guard.is_spoilt(name)
        return name in self._active or not idle

    def _repeat(self) -> None:
        for name, binding in self._bindings.items():
            if self._time + 1e-4 >= (due := self._active.get(name, math.inf)):
                self._active[name] = max(due + binding.repeat, self._time)
                self._tap(binding)
            value = round(self.recogniser.values[name], 2)
            if binding.osc_value and self._sent.get(binding.osc_value, 0.0) != value:
                self._sent[binding.osc_value] = value
                self._osc.send(binding.osc_value, value)

    def _tap(self, binding: GestureBinding) -> None:
        for key in binding.key:
            self._held.press(("key", key))
        for key in reversed(binding.key):
            self._held.release(("key", key))
        if binding.scroll:
            self._desktop.scroll(binding.scroll)
        if binding.click:
            self.mouse.click(binding.click)


def _holds(binding: GestureBinding) -> list[Input]:
    keys = [("key", key) for key in binding.press]
    return [*keys, ("button", binding.drag)] if binding.drag else keys
