"""Tells lids that follow a downward gaze from a blink, which looks the same in one frame."""

import numpy as np

from facewire.core.actions import LIDS, named_like
from facewire.core.arrays import Floats

_LOWERED = 0.2  # both blinks pass this
_APART_MM = (1.3, 2.2)  # lids may touch at the first gap, and surely do not at the second
# In dim light the detectors leave so much more between lids that look shut.
_BLURRED_MM, _LOOKS_SHUT = 1.5, 0.95
_LASTING_S = (0.12, 0.3)  # a blink passes sooner through its half-shut part
_NARROWED = (0.3, 0.6)  # squints that explain such lids: a laugh, or a wink's other eye
_GAZE_SHUTS = 0.55  # the share of the eye that a full downward gaze closes
_DOWN, _UP, _SQUINT = (
    np.flatnonzero(named_like(f"eye{n}")) for n in ("LookDown", "LookUp", "Squint")
)


class LoweredLids:
    """Both lids lowered, apart and staying there mean that the eyes look down."""

    def __init__(self) -> None:
        self._lowered_s = _LASTING_S[1]  # a first frame is seldom in the middle of a blink

    @property
    def is_deciding(self) -> bool:
        """Whether time alone will change the result."""
        return 0 < self._lowered_s < _LASTING_S[1]

    def step(self, read: Floats, gaps_mm: Floats, elapsed_s: float) -> Floats:
        """The actions (52,), with such a closure moved to the gaze. gaps_mm: (2,) as seen."""
        closure, gap = min(read[LIDS].tolist()), min(gaps_mm.tolist())
        gap -= _BLURRED_MM * max(closure - _LOOKS_SHUT, 0) / (1 - _LOOKS_SHUT)
        if closure < _LOWERED or gap < _APART_MM[0]:
            self._lowered_s = 0.0
            return read
        self._lowered_s += elapsed_s
        moved = closure * (
            np.interp(gap, _APART_MM, (0, 1))
            * np.interp(self._lowered_s, _LASTING_S, (0, 1))
            * np.interp(read[_SQUINT].max(), _NARROWED, (1, 0))
        )
        actions = read.copy()
        actions[LIDS] -= _GAZE_SHUTS * moved
        down = read[_DOWN] - read[_UP] + moved
        actions[_DOWN], actions[_UP] = down.clip(0, 1), (-down).clip(0, 1)
        return actions
