"""What the tracker has learnt about a person, in a form that can be kept."""

from dataclasses import dataclass

from facewire._arrays import Floats
from facewire.engine.tracking._identity import Settled
from facewire.engine.tracking._neutral import Group


@dataclass(frozen=True, slots=True, eq=False)
class Likeness:
    detector: str  # the numbers mean something only to this detector's response
    identity: Floats  # (U,)
    neutral: Floats  # (3N,) the resting face's landmarks, as in `Reading.shape`


@dataclass(frozen=True, slots=True, eq=False)
class Acquaintance:
    """Enough for another tracker to carry on with this person, in this sitting."""

    likeness: Likeness
    identity: Settled
    # By camera: its detector's number for the person, their neutral face, and whether they set it.
    neutrals: dict[int, tuple[int, Group, bool]]
