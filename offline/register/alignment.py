"""Aligns sequences in time by how far the face has moved.

Two people make one expression at different speeds, but pass through much the same shapes. Measured
along its own path, each sequence runs from 0 to 1, and equal values are corresponding frames.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from facewire.core.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Aligned:
    """A sequence at equal steps along its path (Bolkart and Wuhrer, section 4.2)."""

    lengths: Floats  # (N,) the share of the path that each frame with a mesh has covered
    frames: Floats  # (S,) fractional
    fields: Floats  # (S, V, 3)


def arc_length(sequence: Floats, smoothing: float = 0.0) -> Floats:
    """(T,) the share of its path that `sequence` (T, ...) has covered at each frame.

    Noise adds length even at rest; `smoothing` is the deviation, in frames, of a blur against it.
    A sequence that never moves advances evenly.
    """
    path = np.asarray(sequence, float).reshape(len(sequence), -1)
    if smoothing > 0:
        path = gaussian_filter1d(path, smoothing, axis=0, mode="nearest")
    covered: Floats = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))]
    return covered / covered[-1] if covered[-1] > 0 else np.linspace(0, 1, len(path))


def frames_at(lengths: Floats, shares: Floats) -> Floats:
    """(N,) the fractional frames at which `lengths` (T,) first reaches each of `shares` (N,)."""
    after = np.searchsorted(lengths, shares).clip(0, len(lengths) - 1)
    before = np.maximum(after - 1, 0)
    steps = lengths[after] - lengths[before]
    frames: Floats = before + ((shares - lengths[before]) / np.where(steps, steps, np.inf)).clip(
        0, 1
    )
    return frames


def sample_frames(sequence: Floats, frames: Floats) -> Floats:
    """(N, ...) `sequence` (T, ...) interpolated at the fractional `frames` (N,)."""
    before = np.floor(frames).astype(int).clip(0, len(sequence) - 1)
    after = np.minimum(before + 1, len(sequence) - 1)
    share = (frames - before).reshape(-1, *[1] * (sequence.ndim - 1))
    samples: Floats = (1 - share) * sequence[before] + share * sequence[after]
    return samples


def resample_by_arc_length(sequence: Floats, count: int, smoothing: float = 0.0) -> Floats:
    """(count, ...) shapes at equal steps along the path of `sequence` (T, ...)."""
    frames = frames_at(arc_length(sequence, smoothing), np.linspace(0, 1, count))
    return sample_frames(sequence, frames)
