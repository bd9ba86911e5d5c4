"""Smoothstep, colour blending, and the timing with which a lost face fades."""

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.arrays import Floats

# A lost face fades alike on the avatar and in other apps.
HOLD_S = 0.2  # one that is missed for a frame or two should not twitch
EASE_OUT_S = 0.6  # then to rest: shorter looks like a jump, longer like a freeze


def ramp(value: Floats | float, start: Floats | float, end: Floats | float) -> Floats:
    """A smooth step from 0 at `start` to 1 at `end`, which may be the smaller."""
    share = np.clip((value - start) / (end - start), 0, 1)
    return np.asarray(share * share * (3 - 2 * share))


def mix(under: ArrayLike, over: ArrayLike, share: Floats) -> Floats:
    """Colours (..., C), with a share (...) of the one that lies over."""
    mixed: Floats = np.add(under, np.subtract(over, under) * share[..., None])
    return mixed


def linear_from_srgb(srgb: Floats) -> Floats:
    """Both run from 0 to 1."""
    return np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
