"""Tells a command from everyday life: talk, laughter, chewing, a hand, a look at the keyboard.

It reads no clock. A command comes out of a calm face, and everything else has company.
"""

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from facewire.core.actions import ACTION_INDEX, SIDES
from facewire.core.arrays import Floats
from facewire.core.geometry import vector_from_rotation
from facewire.core.visibility import HIDDEN_BELOW
from facewire.engine.gestures.builtin import HEAD_GESTURES
from facewire.engine.gestures.trigger import Timing
from facewire.wire.messages import Fit

_WINKS = ("wink_left", "wink_right")
# A syllable or a chew is a rise and a fall of this much, within this long.
_SWING, _SYLLABLE_S = 0.08, 0.5
_SYLLABLES, _SPEECH_S = 2, 1.5  # so many within this long are speech
_LAUGH_SMILE, _LAUGH_JAW, _AFTER_LAUGH_S = 0.4, 0.15, 0.6
_AFTER_HAND_S = 0.7  # since a part was hidden or shown. A mask that stays on stops nothing.
_FLICKER_S = 0.12  # hidden once, and for less than this, was a grimace: no hand is so quick
# Further down than a screen's lower edge. A blink shows as much, but not for this long.
_LOOK_DOWN, _LOOK_S = 0.55, 0.2
_AFTER_LOOK_S = 0.5
_FAST_DEG_S, _SPEED_S = 30.0, 0.2  # nobody aims at this speed
_ASIDE = math.cos(math.radians(45))  # further from the camera, one eye cannot be read
_ARRIVAL_S = 0.15  # after the face appears
_STILL_DEG = 5.0  # that the head may turn during a long blink
_MOUTH = [
    [ACTION_INDEX[name] for name in group]
    for group in (["jawOpen"], ["mouthPucker", "mouthFunnel"], [f"mouthStretch{s}" for s in SIDES])
]
_SMILE, _DOWN = ([ACTION_INDEX[name + s] for s in SIDES] for name in ("mouthSmile", "eyeLookDown"))


class _Swings:
    """Finds the short peaks of one signal."""

    def __init__(self) -> None:
        self._low, self._high = math.inf, -math.inf
        self._rose_at: float | None = None

    def step(self, time: float, value: float) -> bool:
        """True as such a peak ends."""
        if self._rose_at is None:
            self._low = min(self._low, value)
            if value - self._low >= _SWING:
                self._rose_at, self._high = time, value
            return False
        self._high = max(self._high, value)
        # By a third of its height, since a pose that is held sags a little.
        if self._high - value < max(_SWING, (self._high - self._low) / 3):
            return False
        brief, self._rose_at, self._low = time - self._rose_at <= _SYLLABLE_S, None, value
        return brief


class Guard:
    """After `step`, `doing` names what the person is doing in place of giving commands."""

    def __init__(self) -> None:
        self.lose()

    def lose(self) -> None:
        self.doing: str | None = None
        self._swings = [_Swings() for _ in _MOUTH]
        self._syllables: deque[float] = deque(maxlen=_SYLLABLES)
        self._poses: deque[tuple[float, Floats]] = deque()
        self._hidden: list[bool] | None = None
        self._until: dict[str, float] = {}
        self._came_at: float | None = None
        self._looked_up_at = self._first_hidden_at = -math.inf
        self._shut_at: Floats | None = None  # the head's rotation as the eyes shut
        self._spoilt: set[str] = set()
        self._causes: set[str] = set()

    def step(self, time: float, fit: Fit) -> None:
        actions, until = fit.actions, self._until
        if self._came_at is None:
            self._came_at = self._looked_up_at = time
        peaks = [s.step(time, actions[g].max()) for s, g in zip(self._swings, _MOUTH, strict=True)]
        if any(peaks) and not (self._syllables and time - self._syllables[-1] < 0.12):
            self._syllables.append(time)
            if len(self._syllables) == _SYLLABLES and time - self._syllables[0] < _SPEECH_S:
                until["talking"] = time + _SPEECH_S / 1.5
        if actions[_SMILE].min() > _LAUGH_SMILE and actions[_MOUTH[0]].max() > _LAUGH_JAW:
            until["laughing"] = time + _AFTER_LAUGH_S
        hidden = (fit.visible < HIDDEN_BELOW).tolist()
        if self._hidden not in (None, hidden):
            touching = until.get("touching your face", -math.inf)
            flickered = time - self._first_hidden_at < _FLICKER_S and not any(hidden)
            until["touching your face"] = time if flickered else time + _AFTER_HAND_S
            if not any(self._hidden or ()) and time - touching > _AFTER_HAND_S:
                self._first_hidden_at = time
        self._hidden = hidden
        if actions[_DOWN].mean() < _LOOK_DOWN:
            self._looked_up_at = time
        elif time - self._looked_up_at >= _LOOK_S:
            until["looking down"] = time + _AFTER_LOOK_S
        self._causes = {cause for cause, end in until.items() if time < end}
        self.doing = min(self._causes, default=None)
        facing = -fit.rotation[:, 2] @ fit.position / (np.linalg.norm(fit.position) or 1)
        if time - self._came_at < _ARRIVAL_S or facing < _ASIDE:
            self._causes.add("unreadable")
        if self._speed(time, fit.rotation) > _FAST_DEG_S:
            self._causes.add("turning")

    def withheld(self, timings: Mapping[str, Timing], values: Mapping[str, float]) -> set[str]:
        """The gestures that may not start now. One that began so must be let go of first."""
        withheld = set()
        for name, timing in timings.items():
            causes = self._causes
            if name in _WINKS:  # people wink as they dictate, and as the head comes to rest
                causes = causes - {"talking"}
            elif name in HEAD_GESTURES:
                causes = causes - {"turning"}
            elif name == "smile":
                causes = causes - {"laughing"}
            elif name == "look_down":
                causes = causes - {"looking down"}
            if values[name] < timing.off:
                self._spoilt.discard(name)
            elif causes - {"turning"} or (name == "long_blink" and self._has_turned()):
                self._spoilt.add(name)
            if name == "long_blink" and values[name] < timing.off:
                self._shut_at = self._poses[-1][1]
            if causes or name in self._spoilt:
                withheld.add(name)
        return withheld

    def is_spoilt(self, name: str) -> bool:
        """Whether anything else has gone on since this gesture began."""
        return name in self._spoilt

    def _has_turned(self) -> bool:
        return self._shut_at is None or _degrees(self._shut_at, self._poses[-1][1]) > _STILL_DEG

    def _speed(self, time: float, rotation: Floats) -> float:
        self._poses.append((time, rotation))
        while len(self._poses) > 2 and time - self._poses[1][0] >= _SPEED_S:
            self._poses.popleft()
        then, before = self._poses[0]
        return _degrees(before, rotation) / max(time - then, _SPEED_S)


def _degrees(one: Floats, other: Floats) -> float:
    return math.degrees(math.hypot(*vector_from_rotation(one.T @ other).tolist()))
