"""One identity for many scans, and smooth actions (Bolkart and Wuhrer, Eq. 2 to 4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.offline.register.scans.fit import (
    FROM_NEAR,
    POSE,
    ScanLandmarks,
    ScanParameters,
    fit,
    identity_prior,
)
from facewire.offline.register.scans.quadratic import Quadratic
from facewire.offline.register.scans.refine import FULL_STEPS, SurfaceRefiner
from facewire.offline.register.scans.target import TargetScan
from facewire.offline.register.scans.template import FITTED, Template

# An action that is weaker than this in the calmest scan is part of the person's neutral face.
_NEUTRAL_LIMITS = np.array([0.12 if ACTIONS[action] == "jawOpen" else 0.35 for action in FITTED])
_MOVED_M = 0.002  # a part that has moved this far has half the weight in the neutral face
# Action weights a second: the prior's deviation, and where it gives way.
_USUAL_SPEED, _FAST_SPEED = 1.5, 5.0
_SWEEPS = 8  # of Gauss-Seidel, forwards and backwards in turn


@dataclass(frozen=True, slots=True, eq=False)
class PlacedScan:
    target: TargetScan
    marks: ScanLandmarks | None
    estimate: ScanParameters
    energy: Quadratic
    free_scale: bool = False


def share_identity(template: Template, keyframes: Sequence[PlacedScan]) -> list[PlacedScan]:
    """Fits each again, with the likelihood of the identity in all the others as its prior."""
    frames = list(keyframes)
    likelihoods = [_identity_likelihood(template, frame) for frame in frames]
    # The model errs alike in all of them, so together they weigh no more than one.
    prior = identity_prior(template.identities, len(frames))
    for index in list(range(len(frames))) * (2 if len(frames) > 1 else 0):
        frame, others = frames[index], likelihoods[:index] + likelihoods[index + 1 :]
        estimate, energy = fit(
            template,
            frame.target,
            frame.marks,
            frame.estimate,
            FROM_NEAR,
            identity_energy=sum(others, prior),
            free_scale=frame.free_scale,
        )
        frames[index] = replace(frame, estimate=estimate, energy=energy)
        likelihoods[index] = _identity_likelihood(template, frames[index])
    return frames


def _identity_likelihood(template: Template, frame: PlacedScan) -> Quadratic:
    actions, count = frame.estimate.actions, template.identities
    free = np.r_[np.ones(POSE, bool), np.zeros(count, bool), (actions > 0) & (actions < 1)]
    kept = np.r_[np.zeros(POSE, bool), np.ones(count, bool), np.zeros(len(FITTED), bool)]
    return frame.energy.marginal(kept, free, np.r_[np.zeros(POSE), frame.estimate.coefficients])


def learn_person(
    template: Template, refiner: SurfaceRefiner, frames: Sequence[PlacedScan]
) -> tuple[Template, Floats]:
    """A template with this person's own neutral face, and their identity (I,).

    The paper takes the first and last frames to be neutral. Here each part of the face is learnt
    from the frames in which it moves least.
    """
    count, vertices = template.identities, template.vertices
    identity = np.mean([frame.estimate.coefficients[:count] for frame in frames], axis=0)
    calmest = min((frame.estimate.actions for frame in frames), key=lambda a: float(a @ a))
    baseline = np.where(calmest < _NEUTRAL_LIMITS, calmest, 0)
    at_rest = np.r_[identity, baseline]
    neutral, landmarks = vertices.at(at_rest), template.landmarks.at(at_rest)
    detail, support = np.zeros_like(neutral), np.zeros((len(neutral), 1))
    bias, total = np.zeros_like(landmarks), np.full((len(landmarks), 1), 1e-9)
    for frame in frames:
        coefficients = np.r_[identity, frame.estimate.actions]
        posed, pose = vertices.at(coefficients), frame.estimate.head_from_scan
        refined, matches = refiner.refine(posed, frame.target, pose, FULL_STEPS)
        weights = _stillness(posed - neutral) * np.where(matches.found, 1, 0.05)[:, None]
        detail += weights * (refined - posed)
        support += weights
        if marks := frame.marks:
            points = template.landmarks.at(coefficients)
            axes, gaps = marks.residuals(points, pose)
            weights = _stillness(points - landmarks)[marks.which]
            bias[marks.which] += weights * np.einsum("mk,mkd->md", gaps, axes)
            total[marks.which] += weights
    neutral = refiner.unfolded(neutral, neutral + detail / support)
    return template.of_person(neutral, landmarks + bias / total), identity


def _stillness(movements: Floats) -> Floats:
    weights: Floats = 1 / (1 + np.square(movements / _MOVED_M).sum(axis=1, keepdims=True))
    return weights


@dataclass(frozen=True, slots=True, eq=False)
class ActionEnergy:
    """All that smoothing needs of a fitted scan."""

    time: float
    estimate: ScanParameters
    energy: Quadratic  # of the actions, with the pose at its best
    pose_from_actions: Floats  # (7, A) how that best pose follows them

    @staticmethod
    def of(time: float, estimate: ScanParameters, energy: Quadratic) -> "ActionEnergy":
        pose = np.arange(len(energy.vector)) < POSE
        follows = -np.linalg.solve(energy.matrix[:POSE, :POSE], energy.matrix[:POSE, POSE:])
        return ActionEnergy(time, estimate, energy.marginal(~pose, pose, energy.vector), follows)


def smooth(frames: Sequence[ActionEnergy]) -> list[ScanParameters]:
    """Adds Eq. 4's penalty on change, but lets it give way to a blink or a sudden opening."""
    actions = [frame.estimate.actions for frame in frames]
    low, high = np.zeros(len(FITTED)), np.ones(len(FITTED))
    order = list(range(len(frames)))
    for sweep in range(_SWEEPS):
        for index in order[::-1] if sweep % 2 else order:
            energy = frames[index].energy
            for other in (index - 1, index + 1):
                if 0 <= other < len(frames):
                    seconds = abs(frames[other].time - frames[index].time)
                    speeds = (actions[other] - actions[index]) / seconds
                    weights = (_USUAL_SPEED * seconds) ** -2 / (1 + (speeds / _FAST_SPEED) ** 2)
                    energy += Quadratic(np.diag(weights), weights * actions[other])
            actions[index] = energy.minimum(low, high, actions[index])
    steps = (
        f.pose_from_actions @ (a - f.estimate.actions) for f, a in zip(frames, actions, strict=True)
    )
    return [
        ScanParameters(frame.estimate.head_from_scan.following(step), smoothed)
        for frame, step, smoothed in zip(frames, steps, actions, strict=True)
    ]
