"""The whole build, from the source wheel to a model."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from facewire.capture.detectors.bundle import default_bundle
from facewire.capture.detectors.bundle_mesh import BundleMesh
from facewire.capture.detectors.face_mesh import FaceMesh
from facewire.capture.detectors.litert import require_litert
from facewire.capture.detectors.mediapipe_graph import is_usable
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import FaceModel, Head, Layout, Response
from facewire.engine.model.tensor import Tensor
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.offline.builder.action_response import learn_action_response
from facewire.offline.builder.dataset import generate_dataset
from facewire.offline.builder.head import learn_head
from facewire.offline.builder.layout import learn_layout
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.point_response import learn_point_response
from facewire.offline.builder.samples import PersonSample, SampleGenerator

_PILOT_PEOPLE = 20  # the layout is only a mean shape and weights, which few people settle

# Told the name of a stage, and the share of it that has just been done.
Progress = Callable[[str, float], None]


def choose_detectors(landmarker: Path | None) -> dict[str, Path | None]:
    """MediaPipe's mesh if it can run here; the bundle's if it is named, or is all there is."""
    detectors: dict[str, Path | None] = {FaceMesh.detector: None} if is_usable() else {}
    if landmarker or not detectors:
        require_litert("--landmarker")
        detectors[BundleMesh.detector] = bundle = landmarker or default_bundle()
        BundleMesh(bundle).close()  # a damaged file should fail now, and not in half an hour
    return detectors


def build_model(
    wheel: Path,
    detectors: Mapping[str, Path | None],
    seed: int,
    people: int,
    workers: int,
    progress: Progress,
) -> tuple[FaceModel, dict[str, Floats]]:
    """The model, and for each detector the actions' correlations (52,) on unseen people.

    detectors: the Face Landmarker bundle of each, or None for MediaPipe's own mesh.
    """
    source = MakeHuman(wheel)
    responses: dict[str, Response] = {}
    correlations = {}
    for name, bundle in detectors.items():
        advance = partial(progress, f"{name}: finding its landmarks")
        layout = _pilot_layout(source, bundle, seed, min(people, _PILOT_PEOPLE), advance)

        advance = partial(progress, f"{name}: photographing")
        dataset = generate_dataset(wheel, bundle, layout, seed, people, workers, advance)

        advance = partial(progress, f"{name}: learning")
        advance(0)
        if not responses:  # every detector sees the same people, so one head serves all
            head, tensor, shapes = learn_head(np.random.default_rng(seed), source, dataset.neutrals)
            emotions = _emotions(head, tensor, dataset.weights)
        rng = np.random.default_rng([seed, 1])
        actions = learn_action_response(rng, dataset, emotions, advance)
        points = learn_point_response(dataset, layout, shapes, actions)
        responses[name] = Response(layout, actions.response, points)
        correlations[name] = actions.correlations
    return FaceModel(head, tensor, responses), correlations


def _pilot_layout(
    source: MakeHuman, bundle: Path | None, seed: int, people: int, advance: Callable[[float], None]
) -> Layout:
    """The layout from a few people, since the data set's features are aligned on it."""
    generator = SampleGenerator(source, bundle)
    samples: list[PersonSample] = []
    for index in range(people):
        samples += generator.generate(seed, index)
        advance(1 / people)
    return learn_layout(samples)


def _emotions(head: Head, tensor: Tensor, weights: Floats) -> Floats:
    """The tensor's emotions (P, S, 6) for true actions (P, S, 52), on the average person."""
    reader = EmotionReader(*tensor_in_weights(head, tensor))
    average = partial(np.zeros, len(head.identity))
    return np.array([[reader.read(average, w, 0) for w in ws] for ws in weights])
