"""What the calibration's own uncertainty does to a registration."""

import numpy as np

from facewire.calibration.formats.read import StoredRig
from facewire.calibration.uncertainty import head_margins
from facewire.core.arrays import Floats

_UNKNOWN = "its uncertainty is not in the file, and adds to all errors here; `calibrate` stores it"


def describe_calibration(stored: StoredRig, places: Floats, *, stereo: bool) -> str:
    """For the report. places: (T, 3) of the head in the rig's frame, in metres."""
    covariance, sizes = stored.covariance, [each.size for each in stored.stored if each.size]
    if covariance is None or len(sizes) < len(stored.stored):
        return _UNKNOWN
    lenses_given = not covariance[0, 0]
    if lenses_given and not stereo:
        return _UNKNOWN
    rig = stored.rig(sizes)
    margins = head_margins(rig, covariance, np.median(places, axis=0), stereo=stereo)
    size = f", and its size by {margins.size:.2%}" if stereo else ""
    return (
        f"may shift the head by {1000 * margins.distance_m:.1f} mm in distance and "
        f"{1000 * margins.across_m:.1f} mm across{size} (95% intervals"
        f"{', without the error of the lenses, which were given' * lenses_given})"
    )
