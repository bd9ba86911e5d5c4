"""What the fit takes in: each camera's sightings of the person."""

from collections.abc import Callable
from dataclasses import dataclass

from facewire.core.arrays import Floats, Ints
from facewire.engine.tracking.normalisation import NormalisedFace


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Trail:
    """One camera's K sightings, in order."""

    moments: Ints  # (K,) which of the sequence's T moments each belongs to
    times: Floats  # (K,) the camera's own timestamps
    shots: Ints  # (K,) changes at a cut, after which the light and the lens may differ
    rays: Floats  # (K, L, 2) of the chosen landmarks
    uprights: Floats  # (K, 2, 2) each levels the eyes
    facings: Floats  # (K, 2) as in `NormalisedFace`
    rotations: Floats  # (K, 3, 3) camera_from_rig
    translations: Floats  # (K, 3)
    reading: Callable[[int], NormalisedFace]  # these are too large to keep in memory
