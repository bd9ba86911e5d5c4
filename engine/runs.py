"""Stretches of frames that follow one another."""

import numpy as np

from facewire.core.arrays import Bools, Floats, Ints

_LONGEST_GAP_S = 0.5


def unbroken_runs(chosen: Bools, times: Floats) -> list[Ints]:
    """The numbers of the chosen frames (T,), split wherever frames or time are skipped."""
    frames = np.flatnonzero(chosen)
    breaks = (np.diff(frames) > 1) | (np.diff(times[frames]) > _LONGEST_GAP_S)
    return np.split(frames, np.flatnonzero(breaks) + 1) if len(frames) else []
