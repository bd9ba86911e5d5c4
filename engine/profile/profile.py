"""What is known about one person."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion
from facewire.engine.gestures.taught import Taught
from facewire.engine.tracking.state import FacePrior
from facewire.wire.messages import SETTINGS


def usual_tuning() -> Floats:
    return np.tile([float(setting.usual) for setting in SETTINGS], (len(ACTIONS), 1))


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Profile:
    """The defaults change nothing."""

    # (52, 3) chosen by the user, in the order of SETTINGS. The rest is learnt.
    tuning: Floats = field(default_factory=usual_tuning)
    # (52,) what each action reads at the person's full strength.
    ranges: Floats = field(default_factory=lambda: np.ones(len(ACTIONS)))
    # (52, 52) cross-talk. Row a: how much of each other action is read for one unit of action a.
    shapes: Floats = field(default_factory=lambda: np.zeros((len(ACTIONS), len(ACTIONS))))
    prior: FacePrior | None = None
    eye_span_m: float | None = None  # between the outer corners, if a pair has measured it
    gestures: Mapping[str, Taught] = field(default_factory=dict)  # by name

    def with_gesture(self, name: str, gesture: Taught) -> "Profile":
        """A copy with this gesture, which replaces one of the same name, however that is spelt."""
        name = match(name, self.gestures) or name
        return replace(self, gestures={**self.gestures, name: gesture})

    def without_gesture(self, name: str) -> "Profile":
        if not (known := match(name, self.gestures)):
            advice = suggestion(name, self.gestures, "`--gestures` lists them.")
            raise UserError(f"The profile has no taught gesture called {name!r}. {advice}")
        return replace(self, gestures={n: g for n, g in self.gestures.items() if n != known})
