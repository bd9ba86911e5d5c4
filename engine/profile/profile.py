"""What is known about one person."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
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
    # (52, 52) row a: how much of every other action seems to come with one unit of action a.
    shapes: Floats = field(default_factory=lambda: np.zeros((len(ACTIONS), len(ACTIONS))))
    prior: FacePrior | None = None
    eye_span_m: float | None = None  # between the outer corners, if a pair has measured it
    gestures: Mapping[str, Taught] = field(default_factory=dict)  # by name
