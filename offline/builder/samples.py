"""Renders one random person in many frames, and runs the detectors on each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial import KDTree

from facewire.capture.detectors.bundle_mesh import BundleMesh
from facewire.capture.detectors.face_mesh import FaceMesh
from facewire.capture.detectors.region import Region
from facewire.core.actions import ACTIONS, LIDS, MIRRORED
from facewire.core.arrays import Floats, Image
from facewire.core.geometry import MIRROR, rotation_from_angles
from facewire.offline.builder.expressions import random_expression, random_gaze
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.occluders import occluded
from facewire.offline.builder.people import Population
from facewire.offline.builder.randomisation import (
    add_camera_noise,
    add_clutter,
    add_distance,
    jitter_lighting,
    random_scene,
)
from facewire.offline.builder.renderer import SIDE_PX, PinholeView, TrainingRenderer
from facewire.wire.messages import Crop

FRAMES = 48  # per person; enough views to triangulate each landmark on that head
# A sample begins with neutral frames: first in the person's usual pose, then looking away.
USUAL_POSE_FRAMES, NEUTRAL_FRAMES = 4, 8
_OCCLUDED_VIEWS, _OCCLUSIONS = 16, 3  # of a person, and of each view


@dataclass(frozen=True, slots=True)
class PersonSample:
    neutral: Floats  # (V, 3)
    weights: Floats  # (FRAMES, 52)
    cameras: list[PinholeView]
    points: Floats  # (FRAMES, 478, 3) as the detector reported them
    scores: Floats  # (FRAMES,)
    crops: list[Crop]


@dataclass(frozen=True, slots=True)
class OccludedSample:
    detector: int  # among the generator's
    points: Floats  # (478, 3) as it reported them
    crop: Crop
    hidden: Floats  # (478,) how much each landmark's true place is covered


class SampleGenerator:
    def __init__(self, source: MakeHuman, bundles: Sequence[Path | None]) -> None:
        """bundles: for each detector, its Face Landmarker bundle, or None for MediaPipe's mesh."""
        self._population = Population(source)
        self._renderer = TrainingRenderer(source)
        self._detectors = [BundleMesh(bundle) if bundle else FaceMesh() for bundle in bundles]
        template = self._population.template
        self._opposite = KDTree(template).query(template * MIRROR)[1]
        self._face = np.flatnonzero((source.vertex_mask("face") > 0.5) & (template[:, 1] < 0.052))

    def generate(self, seed: int, index: int) -> list[tuple[PersonSample, PersonSample]]:
        """For each detector, one person and their mirror image. All share one rendering.

        The same seed and index give the same result, in any process and in any order.
        """
        rng = np.random.default_rng([seed, index])
        person, scene = self._population.person(rng), random_scene(rng, SIDE_PX)
        cameras = _random_cameras(rng)
        weights = np.zeros((FRAMES, len(ACTIONS)))
        pictures, faces = [], []
        for number, (expression, camera) in enumerate(zip(weights, cameras, strict=True)):
            if number >= NEUTRAL_FRAMES:
                expression += random_expression(rng)
            x, y, z = -camera.rotation.T @ camera.position
            to_camera = np.clip(np.arctan2([x, y], z) / scene.gaze_reach[:2], -0.8, 0.8)
            gaze = random_gaze(rng, to_camera, resting=number < NEUTRAL_FRAMES)
            expression += gaze * (1 - expression[LIDS].min())
            picture = self._renderer.render(person, jitter_lighting(rng, scene), expression, camera)
            pictures.append(add_camera_noise(rng, add_clutter(rng, picture), scene))
            faces.append(self._renderer.posed(person, expression)[self._face])
        flipped = [
            PinholeView(camera.rotation * np.outer(MIRROR, MIRROR), camera.distance)
            for camera in cameras
        ]
        own = self._detected(rng, person.neutral, weights, cameras, pictures, faces)
        mirrored = self._detected(
            rng,
            person.neutral[self._opposite] * MIRROR,
            weights[:, MIRRORED],
            flipped,
            [np.asarray(cv2.flip(picture, 1), np.uint8) for picture in pictures],
            [face * MIRROR for face in faces],
        )
        return list(zip(own, mirrored, strict=True))

    def generate_occluded(self, seed: int, index: int) -> list[OccludedSample]:
        """Another person, with things in front of them, as one of the detectors sees them."""
        rng, choice = np.random.default_rng([seed, index, 2]), index % len(self._detectors)
        person, detector, samples = self._population.person(rng), self._detectors[choice], []
        for camera in _random_cameras(rng)[-_OCCLUDED_VIEWS:]:
            scene, weights = (
                random_scene(rng, SIDE_PX),
                random_expression(rng) * (rng.random() < 0.8),
            )
            weights += random_gaze(rng, np.zeros(2), resting=False) * (1 - weights[LIDS].min())
            picture = self._renderer.render(person, replace(scene, glasses=None), weights, camera)
            face = self._renderer.posed(person, weights)[self._face]
            clear, *_ = detector.locate(picture, _region(rng, face, camera))
            for _ in range(_OCCLUSIONS):
                covered, hidden = occluded(rng, picture, clear)
                covered = add_camera_noise(rng, add_distance(rng, covered), scene)
                points, score, crop = detector.locate(covered, _region(rng, face, camera))
                if score > 0.5:
                    x, y = clear[:, :2].round().astype(int).clip(0, SIDE_PX - 1).T
                    samples.append(OccludedSample(choice, points, crop, hidden[y, x]))
        return samples

    def _detected(
        self,
        rng: np.random.Generator,
        neutral: Floats,
        weights: Floats,
        cameras: list[PinholeView],
        pictures: list[Image],
        faces: list[Floats],
    ) -> list[PersonSample]:
        regions = [_region(rng, face, camera) for face, camera in zip(faces, cameras, strict=True)]
        samples = []
        for detector in self._detectors:
            points, scores, crops = zip(*map(detector.locate, pictures, regions), strict=True)
            found = np.array(points), np.array(scores), list(crops)
            samples.append(PersonSample(neutral, weights, cameras, *found))
        return samples


def _random_cameras(rng: np.random.Generator) -> list[PinholeView]:
    """People mostly hold one pose, and now and then look well away from it."""
    usual = rng.normal(0, [8, 8, 3])
    distance = np.exp(rng.uniform(np.log(0.35), np.log(1.1)))
    away = rng.random((FRAMES, 1)) < 0.5
    away[:USUAL_POSE_FRAMES] = False
    away[USUAL_POSE_FRAMES:NEUTRAL_FRAMES] = True
    angles = usual + rng.normal(size=(FRAMES, 3)) * np.where(away, [21, 12, 9], [3, 2.5, 2])
    angles = np.radians(np.clip(angles, [-55, -35, -30], [55, 35, 30]))
    return [PinholeView(rotation_from_angles(*a), distance * rng.normal(1, 0.05)) for a in angles]


def _region(rng: np.random.Generator, face: Floats, camera: PinholeView) -> Region:
    """About where the last frame's landmarks would have put the crop."""
    right, left = camera.project(np.array([[-0.044, 0, 0], [0.044, 0, 0]]))
    region = Region.around(camera.project(face), left - right)
    dx, dy, growth, turn = rng.normal(0, 0.008, 4).tolist()
    return Region(
        region.x + dx * region.side,
        region.y + dy * region.side,
        region.side * (1 + 2 * growth),
        region.angle + 2 * turn,
    )
