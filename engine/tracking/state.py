"""What the tracker has learnt about a person, in a form that can be kept."""

from dataclasses import dataclass

from facewire.core.arrays import Floats
from facewire.engine.tracking.identity import IdentityState
from facewire.engine.tracking.neutral import FaceCluster


@dataclass(frozen=True, slots=True, eq=False)
class FacePrior:
    detector: str  # the numbers mean something only to this detector's response
    identity: Floats  # (U,)
    neutral: Floats  # (3N,) the resting face's landmarks, as in `NormalisedFace.shape`


@dataclass(frozen=True, slots=True, eq=False)
class TrackerState:
    """Enough for another tracker to carry on with this person, in this session."""

    prior: FacePrior
    identity: IdentityState
    # By camera: its detector's number for the person, each part's neutral face, and if it was set.
    neutrals: dict[int, tuple[int, dict[str, FaceCluster], bool]]
    number: int = 0  # the person's, as in `FaceState`
