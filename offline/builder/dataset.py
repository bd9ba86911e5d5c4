"""The training set: each rendered frame's ground truth, and the tracker's features of it."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np
from threadpoolctl import threadpool_limits

from facewire.core.arrays import Bools, Floats, Ints
from facewire.engine.model.face_model import Layout
from facewire.engine.tracking.features import PARTS, FacePart
from facewire.engine.tracking.normalisation import Normaliser, upright
from facewire.offline.builder.layout import choose_landmarks
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.samples import (
    FRAMES,
    NEUTRAL_FRAMES,
    USUAL_POSE_FRAMES,
    PersonSample,
    SampleGenerator,
)
from facewire.offline.builder.visibility import VisibilityExamples, visibility_examples

_Result = TypeVar("_Result")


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
    redness: Floats  # (P, S, ...) as in `NormalisedFace`
    # Each frame is compared with two references: a neutral one, then any. Each blends two frames.
    references: Ints  # (P, S, 2, 2)
    shares: Floats  # (P, S, 2) of the second of those frames
    texture_features: Floats  # (P, S, 2, ...) against each reference, part after part

    @classmethod
    def concatenate(cls, parts: Sequence["SyntheticDataset"]) -> "SyntheticDataset":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def evidence_of(self, part: FacePart) -> Floats:
        """Its share (P, S, 2, ...) of the texture features."""
        parts = list(PARTS.values())
        start = sum(each.band.size for each in parts[: parts.index(part)])
        return self.texture_features[..., start : start + part.band.size]

    def at_reference(self, values: Floats, which: int) -> Floats:
        """What `values` (P, S, D) were on each frame's neutral reference (0), or its other (1)."""
        samples = np.arange(len(values))[:, None]
        first, second = np.moveaxis(self.references[:, :, which], 2, 0)
        share = self.shares[:, :, which, None]
        blend: Floats = (1 - share) * values[samples, first] + share * values[samples, second]
        return blend


def generate_datasets(
    wheel: Path,
    detectors: Sequence[tuple[Path | None, Layout]],
    seed: int,
    people: int,
    workers: int,
    advance: Callable[[float], None],
) -> list[SyntheticDataset]:
    """For each detector's bundle and layout: each person, and then their mirror image.

    `advance` is told each share that is done.
    """
    parts: list[list[SyntheticDataset]] = [[] for _ in detectors]
    task = partial(_person_datasets, wheel, detectors, seed)
    for person in _each_person(task, people, workers, advance):
        for own, part in zip(parts, person, strict=True):
            own.append(part)
    return [SyntheticDataset.concatenate(parts.pop(0)) for _ in detectors]


def generate_occlusions(
    wheel: Path,
    detectors: Sequence[tuple[Path | None, Layout]],
    seed: int,
    people: int,
    workers: int,
    advance: Callable[[float], None],
) -> list[VisibilityExamples]:
    """For each of these people, with things in front of them. The arguments are as above."""
    task = partial(_person_occlusions, wheel, detectors, seed)
    return [person for person in _each_person(task, people, workers, advance) if person]


def _each_person(
    task: Callable[[int], _Result], people: int, workers: int, advance: Callable[[float], None]
) -> Iterator[_Result]:
    """The task's result for each person's index, in order, from a pool of processes."""
    with multiprocessing.get_context("spawn").Pool(workers, _start_worker) as pool:
        for result in pool.imap(task, range(people)):
            yield result
            advance(1 / people)


def _person_occlusions(
    wheel: Path, detectors: Sequence[tuple[Path | None, Layout]], seed: int, index: int
) -> VisibilityExamples | None:
    bundles, layouts = zip(*detectors, strict=True)
    samples = _generator(wheel, bundles).generate_occluded(seed, index)
    rng = np.random.default_rng([seed, index, 3])
    return visibility_examples(rng, samples, layouts) if samples else None


def _start_worker() -> None:
    """The workers fill the cores already."""
    os.environ["LP_NUM_THREADS"] = "0"  # Mesa's software renderer
    threadpool_limits(1)
    cv2.setNumThreads(1)


@cache
def _generator(wheel: Path, bundles: tuple[Path | None, ...]) -> SampleGenerator:
    """One for each worker process."""
    return SampleGenerator(MakeHuman(wheel), bundles)


def _person_datasets(
    wheel: Path, detectors: Sequence[tuple[Path | None, Layout]], seed: int, index: int
) -> list[SyntheticDataset]:
    bundles, layouts = zip(*detectors, strict=True)
    samples = _generator(wheel, bundles).generate(seed, index)
    return [person_dataset(seed, index, *pair) for pair in zip(samples, layouts, strict=True)]


def person_dataset(
    seed: int, index: int, samples: Sequence[PersonSample], layout: Layout
) -> SyntheticDataset:
    rng, normaliser = np.random.default_rng([seed, index, 1]), Normaliser(layout)
    chosen, _ = choose_landmarks(layout)
    return SyntheticDataset.concatenate(
        [_features(rng, sample, normaliser, chosen) for sample in samples]
    )


def _features(
    rng: np.random.Generator, sample: PersonSample, normaliser: Normaliser, chosen: Ints
) -> SyntheticDataset:
    faces = list(map(normaliser.read, sample.points, sample.crops))
    picks = [_pick_references(rng, frame) for frame in range(FRAMES)]
    references, shares = (np.array(part) for part in zip(*picks, strict=True))
    textures = [face.texture for face in faces]
    evidence = [
        [
            _evidence(texture, textures[a] + share * (textures[b] - textures[a]))
            for (a, b), share in zip(pairs, blends.tolist(), strict=True)
        ]
        for texture, pairs, blends in zip(textures, references, shares, strict=True)
    ]
    rays = [c.rays(p[chosen, :2]) for c, p in zip(sample.cameras, sample.points, strict=True)]
    seen = sample.scores > 0.5
    return SyntheticDataset(
        neutrals=sample.neutral[None],
        weights=np.array([sample.weights], np.float32),
        rotations=np.array([[camera.rotation for camera in sample.cameras]]),
        positions=np.array([[camera.position for camera in sample.cameras]]),
        found=(seen & seen[references].all(axis=(1, 2)))[None],
        shapes=np.array([[face.shape for face in faces]], np.float32),
        facings=np.array([[face.facing for face in faces]], np.float32),
        rays=np.array([rays], np.float32),
        uprights=np.array([list(map(upright, sample.points))], np.float32),
        redness=np.array([[face.redness for face in faces]], np.float32),
        references=references[None],
        shares=shares[None].astype(np.float32),
        texture_features=np.array([evidence], np.float16),
    )


def _evidence(texture: Floats, reference: Floats) -> Floats:
    return np.concatenate([part.band.evidence(texture, reference) for part in PARTS.values()])


def _pick_references(rng: np.random.Generator, frame: int) -> tuple[Ints, Floats]:
    """A frame's entries in `SyntheticDataset.references` and `.shares`."""
    usual = np.setdiff1d(range(USUAL_POSE_FRAMES), frame)
    away = np.setdiff1d(range(USUAL_POSE_FRAMES, NEUTRAL_FRAMES), frame)
    # Mostly in the usual pose; but a person may also have been first seen looking away.
    neutral = np.repeat(rng.choice(away), 2) if rng.random() < 0.12 else rng.choice(usual, 2)
    if rng.random() < 0.12:  # the start of this very expression
        other, share = frame, rng.uniform(0.2, 0.7)
    else:
        other, share = int(rng.integers(NEUTRAL_FRAMES, FRAMES)), min(rng.uniform(0.4, 2.5), 1)
    return np.array([neutral, [rng.choice(usual), other]]), np.array([0.5, share])
