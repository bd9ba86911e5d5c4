"""One identity for many scans, and smooth actions (Bolkart and Wuhrer, Eq. 2 to 4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.arrays import Floats
from facewire.offline.register.scans.fit import FROM_NEAR, POSE, Estimate, Marks, fit
from facewire.offline.register.scans.prior import identity_prior
from facewire.offline.register.scans.refine import WHOLLY, Refiner
from facewire.offline.register.scans.solver import Quadratic
from facewire.offline.register.scans.target import Target
from facewire.offline.register.scans.template import FITTED, Template

# An action that is weaker than this in the calmest scan is part of the person's looks.
_RESTING = np.array([0.12 if ACTIONS[action] == "jawOpen" else 0.35 for action in FITTED])
_MOVED_M = 0.002
_USUAL_SPEED, _FAST_SPEED = 1.5, 5.0  # of an action, in a second
_SWEEPS = 8


@dataclass(frozen=True, slots=True, eq=False)
class Keyframe:
    target: Target
    marks: Marks | None
    estimate: Estimate
    energy: Quadratic
    free_scale: bool = False


def share_identity(template: Template, keyframes: Sequence[Keyframe]) -> list[Keyframe]:
    """Fits each again, with what all the others say of the identity."""
    frames = list(keyframes)
    evidence = [_identity_evidence(template, frame) for frame in frames]
    # The model errs alike in all of them, so together they weigh no more than one.
    prior = identity_prior(template.identities, len(frames))
    for index in list(range(len(frames))) * (2 if len(frames) > 1 else 0):
        frame, others = frames[index], evidence[:index] + evidence[index + 1 :]
        estimate, energy = fit(
            template,
            frame.target,
            frame.marks,
            frame.estimate,
            FROM_NEAR,
            belief=sum(others, prior),
            free_scale=frame.free_scale,
        )
        frames[index] = replace(frame, estimate=estimate, energy=energy)
        evidence[index] = _identity_evidence(template, frames[index])
    return frames


def _identity_evidence(template: Template, frame: Keyframe) -> Quadratic:
    actions, count = frame.estimate.actions, template.identities
    free = np.r_[np.ones(POSE, bool), np.zeros(count, bool), (actions > 0) & (actions < 1)]
    kept = np.r_[np.zeros(POSE, bool), np.ones(count, bool), np.zeros(len(FITTED), bool)]
    return frame.energy.marginal(kept, free, np.r_[np.zeros(POSE), frame.estimate.coefficients])


def learn_person(
    template: Template, refiner: Refiner, frames: Sequence[Keyframe]
) -> tuple[Template, Floats]:
    """A template with this person's own resting face, and their identity (I,).

    The paper takes the first and last frames to be neutral. Here each part of the face is learnt
    from the frames in which it moves least.
    """
    count, vertices = template.identities, template.vertices
    identity = np.mean([frame.estimate.coefficients[:count] for frame in frames], axis=0)
    calmest = min((frame.estimate.actions for frame in frames), key=lambda a: float(a @ a))
    looks = np.where(calmest < _RESTING, calmest, 0)
    resting = np.r_[identity, looks]
    neutral, landmarks = vertices.at(resting), template.landmarks.at(resting)
    detail, support = np.zeros_like(neutral), np.zeros((len(neutral), 1))
    bias, sightings = np.zeros_like(landmarks), np.full((len(landmarks), 1), 1e-9)
    for frame in frames:
        coefficients = np.r_[identity, frame.estimate.actions]
        posed, pose = vertices.at(coefficients), frame.estimate.head_from_scan
        refined, matches = refiner.refine(posed, frame.target, pose, WHOLLY)
        weights = _stillness(posed - neutral) * np.where(matches.found, 1, 0.05)[:, None]
        detail += weights * (refined - posed)
        support += weights
        if marks := frame.marks:
            points = template.landmarks.at(coefficients)
            axes, gaps = marks.misses(points, pose)
            weights = _stillness(points - landmarks)[marks.which]
            bias[marks.which] += weights * np.einsum("mk,mkd->md", gaps, axes)
            sightings[marks.which] += weights
    neutral = refiner.unfolded(neutral, neutral + detail / support)
    return template.of_person(neutral, landmarks + bias / sightings), identity


def _stillness(movements: Floats) -> Floats:
    weights: Floats = 1 / (1 + np.square(movements / _MOVED_M).sum(axis=1, keepdims=True))
    return weights


@dataclass(frozen=True, slots=True, eq=False)
class Frame:
    """All that smoothing needs of a fitted scan."""

    time: float
    estimate: Estimate
    energy: Quadratic  # of the actions, with the pose at its best
    pose_from_actions: Floats  # (7, A) how that best pose follows them

    @staticmethod
    def of(time: float, estimate: Estimate, energy: Quadratic) -> "Frame":
        pose = np.arange(len(energy.vector)) < POSE
        follows = -np.linalg.solve(energy.matrix[:POSE, :POSE], energy.matrix[:POSE, POSE:])
        return Frame(time, estimate, energy.marginal(~pose, pose, energy.vector), follows)


def smooth(frames: Sequence[Frame]) -> list[Estimate]:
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
        Estimate(frame.estimate.head_from_scan.following(step), smoothed)
        for frame, step, smoothed in zip(frames, steps, actions, strict=True)
    ]
