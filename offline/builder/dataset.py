"""The training set: each rendered frame's ground truth, and the tracker's features of it."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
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
from facewire.offline.builder.samples import (
    FRAMES,
    NEUTRAL_FRAMES,
    USUAL_POSE_FRAMES,
    PersonSample,
    SampleGenerator,
)


@dataclass(frozen=True, slots=True, eq=False)
class SyntheticDataset:
    """P samples of S frames."""

    neutrals: Floats  # (P, V, 3) the true heads
    weights: Floats  # (P, S, 52) the true actions
    rotations: Floats  # (P, S, 3, 3) the true camera_from_head
    positions: Floats  # (P, S, 3)
    found: Bools  # (P, S) whether the detector saw a face
    shapes: Floats  # (P, S, 3N) as in `NormalisedFace`
    facings: Floats  # (P, S, 2)
    rays: Floats  # (P, S, L, 2) of the chosen landmarks
    uprights: Floats  # (P, S, 2, 2)
    references: Ints  # (P, S, 2) two neutral frames whose mean stands for the learnt neutral
    texture_features: Floats  # (P, S, ...) against that neutral

    @classmethod
    def concatenate(cls, parts: Sequence["SyntheticDataset"]) -> "SyntheticDataset":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def at_neutral(self, values: Floats) -> Floats:
        """What `values` (P, S, ...) were on the neutral face that each frame is compared with."""
        samples = np.arange(len(values))[:, None]
        first, second = np.moveaxis(self.references, 2, 0)
        mean: Floats = (values[samples, first] + values[samples, second]) / 2
        return mean


def generate_dataset(
    wheel: Path,
    bundle: Path | None,
    layout: Layout,
    seed: int,
    people: int,
    workers: int,
    advance: Callable[[float], None],
) -> SyntheticDataset:
    """Each person and then their mirror image. `advance` is told each share that is done."""
    parts, task = [], partial(_person_dataset, wheel, bundle, layout, seed)
    with multiprocessing.get_context("spawn").Pool(workers, _start_worker) as pool:
        for part in pool.imap(task, range(people)):
            parts.append(part)
            advance(1 / people)
    return SyntheticDataset.concatenate(parts)


def _start_worker() -> None:
    """The workers fill the cores already."""
    os.environ["LP_NUM_THREADS"] = "0"  # Mesa's software renderer
    threadpool_limits(1)
    cv2.setNumThreads(1)


@cache
def _generator(wheel: Path, bundle: Path | None) -> SampleGenerator:
    """One for each worker process."""
    return SampleGenerator(MakeHuman(wheel), bundle)


def _person_dataset(
    wheel: Path, bundle: Path | None, layout: Layout, seed: int, index: int
) -> SyntheticDataset:
    rng, normaliser = np.random.default_rng([seed, index, 1]), Normaliser(layout)
    chosen, _ = choose_landmarks(layout)
    samples = _generator(wheel, bundle).generate(seed, index)
    return SyntheticDataset.concatenate(
        [_features(rng, sample, normaliser, chosen) for sample in samples]
    )


def _features(
    rng: np.random.Generator, sample: PersonSample, normaliser: Normaliser, chosen: Ints
) -> SyntheticDataset:
    faces = list(map(normaliser.read, sample.points, sample.crops))
    references = np.array([_pick_references(rng, frame) for frame in range(FRAMES)])
    evidence = [
        texture_evidence(face.texture, faces[a].towards(faces[b], 0.5).texture)
        for face, (a, b) in zip(faces, references, strict=True)
    ]
    rays = [c.rays(p[chosen, :2]) for c, p in zip(sample.cameras, sample.points, strict=True)]
    seen = sample.scores > 0.5
    return SyntheticDataset(
        neutrals=sample.neutral[None],
        weights=np.array([sample.weights], np.float32),
        rotations=np.array([[camera.rotation for camera in sample.cameras]]),
        positions=np.array([[camera.position for camera in sample.cameras]]),
        found=(seen & seen[references].all(axis=1))[None],
        shapes=np.array([[face.shape for face in faces]], np.float32),
        facings=np.array([[face.facing for face in faces]], np.float32),
        rays=np.array([rays], np.float32),
        uprights=np.array([list(map(upright, sample.points))], np.float32),
        references=references[None],
        texture_features=np.array([evidence], np.float16),
    )


def _pick_references(rng: np.random.Generator, frame: int) -> Ints:
    """Mostly in the usual pose; but a person may also have been first seen looking away."""
    if rng.random() < 0.12:
        return np.repeat(
            rng.choice(np.setdiff1d(range(USUAL_POSE_FRAMES, NEUTRAL_FRAMES), frame)), 2
        )
    return rng.choice(np.setdiff1d(range(USUAL_POSE_FRAMES), frame), 2)
