"""The step for what all moments share: the identity, and any unknown focal lengths.

It is the person step and the camera step of Algorithm 2 in Graßhof et al. They alternate the
two; here each moment's pose is eliminated, so that one Gauss-Newton step moves all together.
"""

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.model.face_model import PointResponse
from facewire.engine.tracking.identity import BIN_WIDTH, CALM_SUM, VIEW_WEIGHT
from facewire.offline.register.video.energy import POSE, Unknowns, moments_of
from facewire.offline.register.video.evidence import Evidence

ZOOM_SPREAD = 0.3  # two lenses in three are within 50 to 81 degrees, if 65 is assumed
_PER_BIN = 8
_MAX_KEYFRAMES = 240
_LONGEST_ZOOM_STEP = 0.4


def choose_keyframes(evidence: Evidence, *, photos: bool) -> tuple[Ints, Floats]:
    """Calm moments (M,) from every direction, and their weights (M,).

    A detector repeats its errors whenever it sees the same view, so each direction counts once.
    They are partly shared between directions too, so evidence grows only as a square root.
    """
    calm = 1 / (1 + np.square(evidence.actions.sum(axis=1) / CALM_SUM))
    seen = np.column_stack([camera.weights for camera in evidence.cameras])
    facings = np.where(seen[:, :1] > 0, evidence.cameras[0].facings, evidence.cameras[-1].facings)
    keys = np.column_stack([seen, (facings / BIN_WIDTH).round()])
    bins = np.arange(len(calm)) if photos else np.unique(keys, axis=0, return_inverse=True)[1]
    bins = bins.ravel()
    order = np.argsort(bins, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(bins[order])) + 1)
    groups = sorted(groups, key=lambda group: -calm[group].sum())[:_MAX_KEYFRAMES]
    each = min(_PER_BIN, _MAX_KEYFRAMES // len(groups))
    chosen, weights = [], []
    for group in groups:
        spans = np.array_split(group, min(each, len(group)))
        best = np.array([span[calm[span].argmax()] for span in spans])
        chosen.append(best)
        weights.append(calm[best] / calm[best].sum() * min(1.0, calm[best].sum()))
    scale = VIEW_WEIGHT / np.sqrt(len(groups))
    return np.concatenate(chosen), np.concatenate(weights) * scale


def step_shape(
    model: PointResponse,
    evidence: Evidence,
    unknowns: Unknowns,
    keyframes: tuple[Ints, Floats],
    expected: Floats,
) -> Floats:
    """Move the identity, the lenses and the poses. Returns each zoom's standard deviation (N,).

    expected: (U,) the mean of the identity's standard normal prior.
    """
    moments, weights = keyframes
    grams = moments_of(model, evidence, unknowns, moments, model.identity)
    pose = slice(2, 2 + POSE)
    gains = np.linalg.solve(grams[:, pose, pose], grams[:, pose])
    reduced = grams - grams[:, :, pose] @ gains  # the Schur complement
    misfit = reduced[:, 0, 0] / np.median(reduced[:, 0, 0]).clip(1e-12)
    reduced *= (weights * np.minimum(2 / misfit.clip(1e-12), 1) ** 2)[:, None, None]

    size, modes = len(unknowns.identity), slice(2 + POSE, None)
    lenses = np.zeros(len(moments), int) if evidence.lenses is None else evidence.lenses[moments]
    used, lenses = np.unique(lenses, return_inverse=True)
    member = np.eye(len(used))[lenses] * (evidence.lenses is not None)  # (M, N)
    across = member.T @ reduced[:, 1, modes]
    normal = np.block(
        [
            [reduced[:, modes, modes].sum(axis=0) + np.eye(size), across.T],
            [across, np.diag(reduced[:, 1, 1] @ member + ZOOM_SPREAD**-2)],
        ]
    )
    wanted = np.concatenate(
        [
            reduced[:, modes, 0].sum(axis=0) + expected - unknowns.identity,
            reduced[:, 1, 0] @ member - unknowns.zooms[used] / ZOOM_SPREAD**2,
        ]
    )
    covariance = np.linalg.inv(normal)
    step = covariance @ wanted
    step /= max(1.0, np.abs(step[size:]).max() / _LONGEST_ZOOM_STEP)
    unknowns.identity += step[:size]
    unknowns.zooms[used] += step[size:]
    if evidence.lenses is not None:  # a longer lens sees the same face from further away
        change = np.zeros(len(unknowns.zooms))
        change[used] = step[size:]
        unknowns.translations[:, 2] *= np.exp(change[evidence.lenses])
    spreads = np.full(len(unknowns.zooms), ZOOM_SPREAD)
    spreads[used] = np.sqrt(covariance.diagonal()[size:])
    return spreads
