"""Turns a stream of fits into the start and end events of all gestures."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

from facewire.core.actions import ACTION_INDEX, EMOTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import angles_from_rotation
from facewire.core.spelling import match, suggestion
from facewire.core.visibility import HIDDEN_BELOW, LEFT_EYE, RIGHT_EYE
from facewire.engine.gestures.builtin import BUILTIN, EITHER_EYE, NEEDS, expression_values
from facewire.engine.gestures.head import NodShakeDetector
from facewire.engine.gestures.taught import TAUGHT_TIMING, Taught
from facewire.engine.gestures.trigger import Trigger
from facewire.wire.messages import Fit

LONGEST_GAP_S = 0.5  # after a longer one, the face counts as lost
_AFTER_BLINK_S = 0.15  # no wink starts for this long after a blink, since lids often open unevenly
_AFTER_HIDDEN_S = 0.25  # a hand that is leaving still disturbs the reading
_BOTH_SHUT = 0.6  # the weight of both lids that counts as that blink
# More head turn, or change of jawOpen, than this restarts the hold of a long blink.
_MAX_TURN_RAD, _MAX_JAW_CHANGE = math.radians(6), 0.15
_JAW = ACTION_INDEX["jawOpen"]


@dataclass(frozen=True, slots=True, kw_only=True)
class GestureEvent:
    """A gesture's start or end. Every start is followed by one end."""

    name: str
    kind: Literal["start", "end"]
    time: float  # the frame's, in seconds
    value: float  # from 0 to 1
    duration: float  # seconds since its start


def known_gesture(typed: str, names: Collection[str]) -> str:
    """The name among `names` that the user meant, or a UserError."""
    if name := match(typed, names):
        return name
    otherwise = "`facewire profile --gestures` lists them. A taught one needs its profile."
    raise UserError(
        f"There is no gesture called {typed[:60]!r}. {suggestion(typed[:60], names, otherwise)}"
    )


class Recogniser:
    def __init__(self, taught: Mapping[str, Taught]) -> None:
        self.triggers = {name: Trigger(timing) for name, timing in BUILTIN.items()}
        self.values = dict.fromkeys(BUILTIN, 0.0)  # in the latest frame
        self.taught: dict[str, Taught] = {}
        for name, gesture in taught.items():
            self.learn(name, gesture)
        self._time = -math.inf
        self.release()

    def learn(self, name: str, gesture: Taught) -> str:
        """Add a gesture and return its name. One that replaces another keeps the old spelling."""
        name = match(name, self.taught) or name
        self.taught[name] = gesture
        self.triggers.setdefault(name, Trigger(TAUGHT_TIMING))
        self.values.setdefault(name, 0.0)
        return name

    def step(
        self, time: float, fit: Fit | None, withheld: Collection[str] = ()
    ) -> list[GestureEvent]:
        """The events of the next frame, ends first. Without a face, every gesture ends.

        withheld: gestures that may not start now.
        """
        continuous = fit is not None and 0 <= time - self._time <= LONGEST_GAP_S
        self._time = time
        events = [] if continuous else self.release()
        if fit is None:
            return events
        yaw, pitch, roll = angles_from_rotation(fit.rotation)
        values = expression_values(fit.actions, math.sin(yaw))
        values["nod"], values["shake"] = self._head.step(time, yaw, pitch)
        values.update(zip(EMOTIONS, fit.emotions.tolist(), strict=True))
        for name, gesture in self.taught.items():
            values[name] = float(gesture.value(fit.actions))
        self.values = {name: values[name] for name in self.triggers}
        suppressed = self._suppressed((yaw, pitch, roll), float(fit.actions[_JAW]))
        suppressed |= self._unseen(fit.visible) | set(withheld)
        for name, trigger in self.triggers.items():
            began = trigger.began
            if trigger.step(time, values[name], suppressed=name in suppressed):
                events.append(self._event(name, began))
        return sorted(events, key=lambda event: event.kind == "start")

    def release(self) -> list[GestureEvent]:
        """End every gesture, as if the face were lost."""
        self.values = dict.fromkeys(self.triggers, 0.0)
        active = {name: t.began for name, t in self.triggers.items() if t.began is not None}
        for trigger in self.triggers.values():
            trigger.reset()
        self._head = NodShakeDetector()
        self._blinked = -math.inf
        self._hidden_at: dict[int, float] = {}  # by part, when it last was
        # The head's angles and the jaw's weight when the eyes shut.
        self._at_closing: tuple[tuple[float, ...], float] | None = None
        return [self._event(name, began) for name, began in active.items()]

    def _suppressed(self, angles: tuple[float, ...], jaw: float) -> set[str]:
        """The gestures whose value may now be high for another reason."""
        values = self.values
        suppressed = set(EMOTIONS) - {max(EMOTIONS, key=values.__getitem__)}
        if values["blink"] >= _BOTH_SHUT:
            self._blinked = self._time
        if self._time - self._blinked < _AFTER_BLINK_S:
            suppressed |= {"wink_left", "wink_right"}
        # People shut their eyes for a second or more as they talk or laugh, but then they move.
        if self._at_closing is None or values["blink"] < self.triggers["long_blink"].timing.on:
            self._at_closing = angles, jaw
        angles_then, jaw_then = self._at_closing
        if math.dist(angles, angles_then) > _MAX_TURN_RAD or abs(jaw - jaw_then) > _MAX_JAW_CHANGE:
            self._at_closing = angles, jaw
            suppressed.add("long_blink")
        return suppressed

    def _unseen(self, visible: Floats) -> set[str]:
        """The gestures that need a part which is hidden, or was a moment ago."""
        for part, value in enumerate(visible.tolist()):
            if value < HIDDEN_BELOW:
                self._hidden_at[part] = self._time
        hidden = {part for part, at in self._hidden_at.items() if self._time - at < _AFTER_HIDDEN_S}
        if not hidden:
            return set()
        needs = NEEDS | {name: gesture.parts for name, gesture in self.taught.items()}
        unseen = {name for name, parts in needs.items() if hidden & parts}
        return unseen | set(EITHER_EYE if hidden >= {LEFT_EYE, RIGHT_EYE} else ())

    def _event(self, name: str, began: float | None) -> GestureEvent:
        return GestureEvent(
            name=name,
            kind="start" if began is None else "end",
            time=self._time,
            value=self.values[name],
            duration=0.0 if began is None else max(0.0, self._time - began),
        )
