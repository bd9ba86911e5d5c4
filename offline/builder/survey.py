"""Thousands of sittings, each boiled down to what the tracker would have made of it."""

import multiprocessing
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.model.face_model import Layout
from facewire.engine.tracking.normalisation import Normaliser, upright
from facewire.engine.tracking.texture import texture_evidence
from facewire.offline.builder.layout import choose_landmarks
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.sittings import (
    NEUTRAL_SHOTS,
    SHOTS,
    USUAL_SHOTS,
    Photographer,
    Sitting,
)


@dataclass(frozen=True, slots=True, eq=False)
class Survey:
    """P sittings of S shots."""

    neutrals: Floats  # (P, V, 3) the true heads
    weights: Floats  # (P, S, 52) the true actions
    rotations: Floats  # (P, S, 3, 3) the true camera_from_head
    positions: Floats  # (P, S, 3)
    found: Bools  # (P, S) whether the detector saw a face
    shapes: Floats  # (P, S, 3N) as in `Reading`
    facings: Floats  # (P, S, 2)
    rays: Floats  # (P, S, L, 2) of the chosen landmarks
    uprights: Floats  # (P, S, 2, 2)
    references: Ints  # (P, S, 2) two neutral shots whose mean stands for the learnt neutral
    evidence: Floats  # (P, S, ...) of the texture, against that neutral

    @classmethod
    def joined(cls, parts: Sequence["Survey"]) -> "Survey":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def at_neutral(self, values: Floats) -> Floats:
        """What `values` (P, S, ...) were on the neutral face that each shot is compared with."""
        sittings = np.arange(len(values))[:, None]
        first, second = np.moveaxis(self.references, 2, 0)
        mean: Floats = (values[sittings, first] + values[sittings, second]) / 2
        return mean


def survey_people(
    wheel: Path, bundle: Path | None, layout: Layout, seed: int, people: int, workers: int
) -> Iterator[Survey]:
    """One survey for each person and their mirror image, in order."""
    with multiprocessing.get_context("spawn").Pool(workers, _start_worker) as pool:
        yield from pool.imap(partial(_survey_person, wheel, bundle, layout, seed), range(people))


def _start_worker() -> None:
    """The workers fill the cores already."""
    os.environ["LP_NUM_THREADS"] = "0"  # Mesa's software renderer
    threadpool_limits(1)
    cv2.setNumThreads(1)


@cache
def _photographer(wheel: Path, bundle: Path | None) -> Photographer:
    return Photographer(MakeHuman(wheel), bundle)


def _survey_person(
    wheel: Path, bundle: Path | None, layout: Layout, seed: int, index: int
) -> Survey:
    rng, reader = np.random.default_rng([seed, index, 1]), Normaliser(layout)
    chosen, _ = choose_landmarks(layout)
    sittings = _photographer(wheel, bundle).sittings(seed, index)
    return Survey.joined([_summarise(rng, sitting, reader, chosen) for sitting in sittings])


def _summarise(
    rng: np.random.Generator, sitting: Sitting, reader: Normaliser, chosen: Ints
) -> Survey:
    readings = list(map(reader.read, sitting.points, sitting.crops))
    references = np.array([_pick_references(rng, shot) for shot in range(SHOTS)])
    evidence = [
        texture_evidence(reading.texture, readings[a].towards(readings[b], 0.5).texture)
        for reading, (a, b) in zip(readings, references, strict=True)
    ]
    rays = [s.rays(p[chosen, :2]) for s, p in zip(sitting.shots, sitting.points, strict=True)]
    seen = sitting.scores > 0.5
    return Survey(
        neutrals=sitting.neutral[None],
        weights=np.array([sitting.weights], np.float32),
        rotations=np.array([[shot.rotation for shot in sitting.shots]]),
        positions=np.array([[shot.position for shot in sitting.shots]]),
        found=(seen & seen[references].all(axis=1))[None],
        shapes=np.array([[reading.shape for reading in readings]], np.float32),
        facings=np.array([[reading.facing for reading in readings]], np.float32),
        rays=np.array([rays], np.float32),
        uprights=np.array([list(map(upright, sitting.points))], np.float32),
        references=references[None],
        evidence=np.array([evidence], np.float16),
    )


def _pick_references(rng: np.random.Generator, shot: int) -> Ints:
    """Mostly in the usual pose; but a person may also have been first seen looking away."""
    if rng.random() < 0.12:
        return np.repeat(rng.choice(np.setdiff1d(range(USUAL_SHOTS, NEUTRAL_SHOTS), shot)), 2)
    return rng.choice(np.setdiff1d(range(USUAL_SHOTS), shot), 2)
