"""What the tracker has learnt about a person, in a form that can be kept."""

from dataclasses import dataclass

from facewire._arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Likeness:
    detector: str  # the numbers mean something only to this detector's response
    identity: Floats  # (U,)
    neutral: Floats  # (3N,) the resting face's landmarks, as in `Reading.shape`
