"""One recording's actions and emotions over time, and its action units' events."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.arrays import Floats, Ints
from facewire.core.visibility import HIDDEN_BELOW, MIRRORED_PARTS, VISIBLE, hidden_actions
from facewire.offline.expressions.events import Event, find_closures, find_events, find_winks
from facewire.offline.facs import ACTION_UNITS, action_units
from facewire.takes.format import Marker
from facewire.wire.messages import FaceState

EYES_CLOSED, BLINK, WINK = 43, 45, 46  # FACS numbers
UNIT_NAMES = {**ACTION_UNITS, EYES_CLOSED: "eyes closed", WINK: "wink"}
_GAZE_SHARE = 0.3  # what a glance aside counts against a frame's being at rest


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class TimeSeries:
    """A row for each frame."""

    times: Floats  # (T,)
    actions: Floats  # (T, 52), NaN in a frame without a face
    emotions: Floats  # (T, 6), likewise
    visible: Floats  # (T, 4) as in `Fit`; 1 in a frame without a face
    to_scale: bool  # whether two cameras or a scanner measured the face
    alone: bool = False  # each frame stands by itself, with no resting face to compare it with
    timed: bool = True  # one frame leads to the next
    markers: tuple[Marker, ...] = ()
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, states: Sequence[FaceState], *, to_scale: bool, photos: bool) -> "TimeSeries":
        actions = np.full((len(states), len(ACTIONS)), np.nan, np.float32)
        emotions = np.full((len(states), len(EMOTIONS)), np.nan, np.float32)
        visible = np.ones((len(states), len(VISIBLE)))
        for row, state in enumerate(states):
            if state.fit:
                actions[row], emotions[row] = state.fit.actions, state.fit.emotions
                visible[row] = state.fit.visible
        return cls(
            times=np.array([state.time for state in states]),
            actions=actions,
            emotions=emotions,
            visible=visible,
            to_scale=to_scale,
            alone=photos,
            timed=not photos and len(states) > 1,
        )

    @property
    def tracked(self) -> Ints:
        """The rows with a face."""
        return np.flatnonzero(np.isfinite(self.actions[:, 0]))

    @property
    def shown(self) -> Floats:
        """The actions, with NaN for those of hidden parts too."""
        return np.where(hidden_actions(self.visible), np.nan, self.actions)

    @property
    def shown_by_either_eye(self) -> Floats:
        """As `shown`, but a hidden eye moves with the other, so it counts while that one shows."""
        either = np.maximum(self.visible, self.visible[:, MIRRORED_PARTS])
        return np.where(hidden_actions(either), np.nan, self.actions)

    def rest_row(self) -> int:
        """The calmest among the frames in which least is hidden."""
        rows, gaze = self.tracked, np.array(["Look" in name for name in ACTIONS])
        hidden = (self.visible[rows] < HIDDEN_BELOW).sum(axis=1)
        moved = self.actions[rows] @ np.where(gaze, _GAZE_SHARE, 1)
        return int(rows[np.lexsort((moved, hidden))[0]])

    def events(self) -> list[tuple[int, Event]]:
        """With the unit's number, in order of onset."""
        if not self.timed:
            return []
        actions = self.shown_by_either_eye
        blinks, closures = find_closures(self.times, actions)
        events = [(BLINK, each) for each in blinks] + [(EYES_CLOSED, each) for each in closures]
        events += [(WINK, event) for event in find_winks(self.times, self.shown)]
        for unit, values in zip(ACTION_UNITS, action_units(actions).T, strict=True):
            if unit != BLINK:
                events += [(unit, event) for event in find_events(self.times, values)]
        return sorted(events, key=lambda pair: (pair[1].onset, pair[0]))
