"""Each action's settings as the window knows them, and which meter's are being edited."""

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.render.window.meters import ActionMeter
from facewire.wire.messages import SETTINGS, Start, Tune

_USUAL = np.array([setting.usual for setting in SETTINGS])


class Tuning:
    def __init__(self) -> None:
        self.values: Floats | None = None  # (52, 3); None while no engine would listen
        self.meter: ActionMeter | None = None
        self.together = True  # one side's change applies to the other too
        self.changed: frozenset[int] = frozenset()  # the actions whose settings are not the usual
        self._source: Start | None = None
        self._unsent: set[int] = set()

    def follow(self, source: Start, *, ended: bool) -> None:
        """Take the engine's settings whenever it announces them."""
        if ended or source.tuning is None:
            self.values = self.meter = None
        elif source is not self._source:
            self.values = source.tuning.astype(float)
            self._note(self.values)
        self._source = source

    def toggle(self, meter: ActionMeter) -> None:
        if self.values is not None:
            self.meter = None if meter is self.meter else meter
            first, last = self.values[[meter.actions[0], meter.actions[-1]]]
            self.together = bool((first == last).all())

    def set(self, action: int, column: int, value: float) -> None:
        if self.values is not None and self.meter:
            actions = list(self.meter.actions) if self.together else [action]
            self.values[actions, column] = min(max(0.0, round(value, 2)), SETTINGS[column].most)
            self._unsent.update(actions)
            self._note(self.values)

    def reset(self) -> None:
        for action in self.meter.actions if self.meter else ():
            for column, setting in enumerate(SETTINGS):
                self.set(action, column, setting.usual)

    def take_changes(self) -> list[Tune]:
        changes = []
        while self._unsent and self.values is not None:
            action = self._unsent.pop()
            gain, dead_zone, smoothing = self.values[action].tolist()
            changes.append(
                Tune(action=ACTIONS[action], gain=gain, dead_zone=dead_zone, smoothing=smoothing)
            )
        return changes

    def _note(self, values: Floats) -> None:
        self.changed = frozenset(np.flatnonzero((values != _USUAL).any(axis=1)).tolist())
