"""A face's changes over time, and the two ways to make them in Bolkart and Wuhrer, section 5.1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.engine.model.face_model import Head

_MAX_TARGETS = 24  # trades a sequence's detail against the size of a GLB
_RESIDUAL_ENERGY = 1e-5  # the share of a sequence's energy that its targets may miss


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class FaceMotion:
    """T frames for any face. A still has one."""

    times: Floats  # (T,) seconds
    relaxed: Floats  # (T,) how much of the face's own expression is taken away
    reshaped: Floats  # (T,) how much of the donor's proportions it takes
    actions: Floats  # (T, 52)
    targets: Floats  # (K, V, 3) further offsets of the model's head
    weights: Floats  # (T, K)
    rotations: Floats | None = None  # (T, 3, 3) in the head frame


def ease_in(seconds: float, fps: float) -> tuple[Floats, Floats]:
    """Times (T,), and an envelope (T,) that rises from 0 to 1 with a short hold at each end."""
    times = np.arange(max(round(seconds * fps), 2)) / fps
    return times, ramp(times / times[-1], 0.1, 0.8)


def best_match(head: Head, person: Floats, others: Sequence[Floats]) -> int:
    """Which resting face (V, 3) is nearest to the person's in identity space.

    Each mode counts by its size, as the paper weighs them by their singular values.
    """
    modes = head.identity.reshape(len(head.identity), -1)
    axes = modes / np.linalg.norm(modes, axis=1, keepdims=True)
    return int(np.argmin([np.linalg.norm(axes @ (other - person).ravel()) for other in others]))


def pca_targets(fields: Floats) -> tuple[Floats, Floats]:
    """Principal components (K, V, 3) of displacements (T, V, 3), and weights (T, K) within ±1."""
    rows = fields.reshape(len(fields), -1)
    energies, axes = np.linalg.eigh((rows @ rows.T).astype(float))
    energies, axes = energies[::-1], axes[:, ::-1]
    missed = energies.sum() - energies.cumsum()
    axes = axes[:, : min(1 + int((missed > _RESIDUAL_ENERGY * energies.sum()).sum()), _MAX_TARGETS)]
    peaks = axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]
    return ((axes * peaks).T @ rows).reshape(-1, *fields.shape[1:]), axes / peaks
