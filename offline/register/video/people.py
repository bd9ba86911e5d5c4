"""Tells which shots of a film show the same person."""

from collections.abc import Sequence

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.engine.tracking.normalisation import NormalisedFace

# The correlation of two mean textures. One person's seldom falls below it, two people's seldom
# reach it. This is not face recognition: it only sorts the few people of one film.
_ALIKE = 0.6


def portrait(readings: Sequence[NormalisedFace]) -> Floats:
    """The mean texture, mostly of the frontal faces, with no mean and unit length."""
    weights = np.array([1 / (1 + seen.facing @ seen.facing / 0.2**2) ** 2 for seen in readings])
    mean: Floats = np.dot(weights, [seen.texture.ravel() for seen in readings])
    mean -= mean.mean()
    normalised: Floats = mean / max(float(np.linalg.norm(mean)), 1e-9)
    return normalised


def main_person(portraits: Floats, lengths: Ints) -> list[int]:
    """The shots of whoever is seen longest, from each shot's portrait (S, D) and length (S,)."""
    leaders: list[int] = []
    people = np.zeros(len(lengths), int)
    for shot in np.argsort(-lengths, kind="stable").tolist():
        likeness = portraits[leaders] @ portraits[shot]
        if leaders and likeness.max() >= _ALIKE:
            people[shot] = likeness.argmax()
        else:
            people[shot] = len(leaders)
            leaders.append(shot)
    return [int(shot) for shot in np.flatnonzero(people == np.bincount(people, lengths).argmax())]
