"""Learns to tell a region of a face from something that covers it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import cv2
import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.engine.model.face_model import Layout, VisibilityNetworks
from facewire.engine.model.network import Network
from facewire.engine.tracking.normalisation import Normaliser, Unwrapped
from facewire.engine.tracking.texture import local_contrast
from facewire.engine.tracking.visibility import REGION_POINTS, visibility_features
from facewire.offline.builder.samples import OccludedSample
from facewire.offline.builder.training import random_network, train

_VARIANTS = 4  # of each sample, in other light
_COVERED = (0.2, 0.55)  # shares of a region between which it goes from visible to hidden
_HIDDEN = [96, 48]
_BATCH, _EPOCHS = 256, 12
_NOISE = 0.3  # on the inputs, against quirks of the renders
_WITHOUT_COLOUR, _OVERHEAD = 0.35, 0.35  # shares of the examples


@dataclass(frozen=True, slots=True, eq=False)
class VisibilityExamples:
    """Each has a row for a face, and then one for its mirror image."""

    sides: Floats  # (2N, S)
    mouths: Floats  # (2N, M)
    covered: Floats  # (2N, 3) the left eye, the left brow and the mouth


def visibility_examples(
    rng: np.random.Generator, samples: Sequence[OccludedSample], layouts: Sequence[Layout]
) -> VisibilityExamples:
    normalisers, sides, mouths, covered = list(map(Normaliser, layouts)), [], [], []
    for sample in samples:
        normaliser = normalisers[sample.detector]
        skin, (_, facing) = (
            normaliser.unwrap(sample.points, sample.crop),
            normaliser.align(sample.points),
        )
        shares = np.array([sample.hidden[list(points)].mean() for points in REGION_POINTS])
        for _ in range(_VARIANTS):
            side, mouth = visibility_features(_relit(rng, skin), facing)
            sides.append(side)
            mouths.append(mouth)
            covered.append(ramp(shares, *_COVERED)[[[0, 2, 4], [1, 3, 4]]])
    return VisibilityExamples(*(np.vstack(rows).astype("f2") for rows in (sides, mouths, covered)))


def learn_visibility(seed: int, parts: Sequence[VisibilityExamples]) -> VisibilityNetworks:
    sides, mouths, covered = (
        np.concatenate([getattr(part, field.name) for part in parts])
        for field in fields(VisibilityExamples)
    )
    rng = np.random.default_rng([seed, 3])
    return VisibilityNetworks(
        _learn(rng, sides, covered[:, :2]), _learn(rng, mouths, covered[:, 2:])
    )


def _learn(rng: np.random.Generator, inputs: Floats, targets: Floats) -> Network:
    noises = _NOISE * rng.standard_normal((32 * _BATCH, inputs.shape[1]), np.float32)

    def batches() -> Iterator[tuple[Floats, Floats]]:
        while True:
            rows, start = rng.integers(len(inputs), size=_BATCH), rng.integers(31 * _BATCH)
            yield inputs[rows] + noises[start : start + _BATCH], targets[rows].astype(np.float32)

    network = random_network(rng, [inputs.shape[1], *_HIDDEN, targets.shape[1]])
    return train(network, batches(), max(_EPOCHS * len(inputs) // _BATCH, 300))


def _relit(rng: np.random.Generator, skin: Unwrapped) -> Unwrapped:
    """With another camera's curve, uneven light, and landmarks that are a little off."""
    size = skin.grey.shape[::-1]
    shift = np.eye(2, 3) + rng.normal(0, [0.012, 0.012, 0.6], (2, 3))
    grey = cv2.warpAffine(skin.grey, shift, size, borderMode=cv2.BORDER_REPLICATE)
    if rng.random() < _OVERHEAD:
        grey = grey * _overhead_light(rng, grey.shape)
    if rng.random() < 0.2:
        grey = cv2.GaussianBlur(grey, (0, 0), rng.uniform(0.7, 2))
    mean = float(grey.mean()) + 1
    light = np.exp(rng.normal(0, rng.uniform(0, 0.25), (3, 3)))
    if rng.random() < 0.15:  # half in shadow
        light[:, rng.choice([0, 2])] *= rng.uniform(0.2, 0.7)
    gains = cv2.resize(light * mean * np.exp(rng.normal(0.1, 0.3)), size)
    lit = ((grey / mean) ** np.exp(rng.normal(0.15, 0.3)) * gains).clip(0, 255).astype(np.float32)
    redness = None
    if skin.redness is not None and rng.random() > _WITHOUT_COLOUR:
        blotches = cv2.resize(rng.normal(0, 3, (6, 6)), skin.redness.shape[::-1])
        redness = (skin.redness * np.exp(rng.normal(0, 0.3)) + blotches).astype(np.float32)
    return Unwrapped(lit, local_contrast(lit), redness)


def _overhead_light(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats:
    """Gains for a texture. The renderer casts no shadows, and a lamp above fills the sockets."""
    logs, middle = np.zeros(shape, np.float32), (shape[1] - 1) / 2
    # Each patch's offset from the midline, its row, width and height in texels, and its log gain.
    for patch in (
        (22, 43, 24, 12, 0.35),
        (16, 9, 30, 12, 0.3),
        (18, 27, 29, 20, -0.75),
        (3, 57, 12, 8, -0.5),
    ):
        x, y, width, height, gain = patch * rng.normal(1, [0.08, 0.04, 0.12, 0.12, 0.35])
        for side in (-1, 1):
            box = (middle + side * x, y), (abs(width), abs(height)), rng.normal(0, 12)
            cv2.ellipse(logs, box, [gain * rng.uniform(0.5, 1.2)], -1)
    return np.exp(np.asarray(cv2.GaussianBlur(logs, (0, 0), rng.uniform(0.8, 3)), np.float32))
