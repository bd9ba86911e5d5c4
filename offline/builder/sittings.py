"""Sittings: one sampled person, photographed many times and measured by the detector."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

from facewire.capture.detectors.bundle_mesh import BundleMesh
from facewire.capture.detectors.face_mesh import FaceMesh
from facewire.capture.detectors.region import Region
from facewire.core.actions import ACTIONS, MIRRORED
from facewire.core.arrays import Floats, Image
from facewire.core.geometry import MIRROR, rotation_from_angles
from facewire.offline.builder.expressions import random_expression
from facewire.offline.builder.looks import a_moment_later, obstructed, random_look, through_camera
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.people import Population
from facewire.offline.builder.studio import SIDE_PX, Shot, Studio
from facewire.wire.messages import Crop

SHOTS = 48
# A sitting begins with neutral shots: first in the person's usual pose, then looking away.
USUAL_SHOTS, NEUTRAL_SHOTS = 4, 8


@dataclass(frozen=True, slots=True)
class Sitting:
    neutral: Floats  # (V, 3)
    weights: Floats  # (SHOTS, 52)
    shots: list[Shot]
    points: Floats  # (SHOTS, 478, 3) as the detector reported them
    scores: Floats  # (SHOTS,)
    crops: list[Crop]


class Photographer:
    def __init__(self, source: MakeHuman, bundle: Path | None) -> None:
        """With a Face Landmarker `bundle`, its network is the detector."""
        self._population = Population(source)
        self._studio = Studio(source)
        self._detector = BundleMesh(bundle) if bundle else FaceMesh()
        template = self._population.template
        self._opposite = KDTree(template).query(template * MIRROR)[1]
        self._face = np.flatnonzero((source.vertex_mask("face") > 0.5) & (template[:, 1] < 0.052))

    def sittings(self, seed: int, index: int) -> tuple[Sitting, Sitting]:
        """One person and their mirror image, which costs no second rendering.

        The same seed and index give the same result, in any process and in any order.
        """
        rng = np.random.default_rng([seed, index])
        person, look = self._population.person(rng), random_look(rng, SIDE_PX)
        weights = np.zeros((SHOTS, len(ACTIONS)))
        weights[NEUTRAL_SHOTS:] = [random_expression(rng) for _ in range(SHOTS - NEUTRAL_SHOTS)]
        shots = _random_shots(rng)
        pictures: list[Image] = []
        faces = []
        for expression, shot in zip(weights, shots, strict=True):
            picture = self._studio.photograph(person, a_moment_later(rng, look), expression, shot)
            if len(pictures) >= NEUTRAL_SHOTS and rng.random() < 0.03:
                picture = obstructed(rng, picture)
            pictures.append(through_camera(rng, picture, look))
            faces.append(self._studio.posed(person, expression)[self._face])
        return (
            self._measured(rng, person.neutral, weights, shots, pictures, faces),
            self._measured(
                rng,
                person.neutral[self._opposite] * MIRROR,
                weights[:, MIRRORED],
                [Shot(shot.rotation * np.outer(MIRROR, MIRROR), shot.distance) for shot in shots],
                [np.asarray(cv2.flip(picture, 1), np.uint8) for picture in pictures],
                [face * MIRROR for face in faces],
            ),
        )

    def _measured(
        self,
        rng: np.random.Generator,
        neutral: Floats,
        weights: Floats,
        shots: list[Shot],
        pictures: list[Image],
        faces: list[Floats],
    ) -> Sitting:
        found = [
            self._detector.locate(picture, _region(rng, face, shot))
            for picture, face, shot in zip(pictures, faces, shots, strict=True)
        ]
        points, scores, crops = zip(*found, strict=True)
        return Sitting(neutral, weights, shots, np.array(points), np.array(scores), list(crops))


def _random_shots(rng: np.random.Generator) -> list[Shot]:
    """People mostly hold one pose, and now and then look well away from it."""
    usual = rng.normal(0, [8, 8, 3])
    distance = np.exp(rng.uniform(np.log(0.35), np.log(1.1)))
    away = rng.random((SHOTS, 1)) < 0.5
    away[:USUAL_SHOTS] = False
    away[USUAL_SHOTS:NEUTRAL_SHOTS] = True
    angles = usual + rng.normal(size=(SHOTS, 3)) * np.where(away, [21, 12, 9], [3, 2.5, 2])
    angles = np.radians(np.clip(angles, [-55, -35, -30], [55, 35, 30]))
    return [Shot(rotation_from_angles(*a), distance * rng.normal(1, 0.05)) for a in angles]


def _region(rng: np.random.Generator, face: Floats, shot: Shot) -> Region:
    """About where the last frame's landmarks would have put the crop."""
    right, left = shot.project(np.array([[-0.044, 0, 0], [0.044, 0, 0]]))
    region = Region.around(shot.project(face), left - right)
    dx, dy, growth, turn = rng.normal(0, 0.008, 4).tolist()
    return Region(
        region.x + dx * region.side,
        region.y + dy * region.side,
        region.side * (1 + 2 * growth),
        region.angle + 2 * turn,
    )
