"""The whole build, from the source wheel to a model."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from facewire.capture.detectors.bundle import default_bundle
from facewire.capture.detectors.bundle_mesh import BundleMesh
from facewire.capture.detectors.face_mesh import FaceMesh
from facewire.capture.detectors.litert import require_litert
from facewire.capture.detectors.mediapipe_graph import is_usable
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import FaceModel, Layout, Response
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.offline.builder.action_response import learn_action_response
from facewire.offline.builder.head import learn_head
from facewire.offline.builder.layout import learn_layout
from facewire.offline.builder.makehuman import MakeHuman
from facewire.offline.builder.point_response import learn_point_response
from facewire.offline.builder.sittings import Photographer, Sitting
from facewire.offline.builder.survey import Survey, survey_people

_PILOT_PEOPLE = 20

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

    def surveys() -> Iterator[tuple[str, Layout, Survey]]:
        for name, bundle in detectors.items():
            advance = partial(progress, f"{name}: finding its landmarks")
            layout = pilot_layout(source, bundle, seed, min(people, _PILOT_PEOPLE), advance)
            parts = []
            for part in survey_people(wheel, bundle, layout, seed, people, workers):
                parts.append(part)
                progress(f"{name}: photographing", 1 / people)
            survey = Survey.joined(parts)
            parts.clear()
            yield name, layout, survey

    return learn_model(source, surveys(), seed, progress)


def pilot_layout(
    source: MakeHuman, bundle: Path | None, seed: int, people: int, advance: Callable[[float], None]
) -> Layout:
    photographer = Photographer(source, bundle)
    sittings: list[Sitting] = []
    for index in range(people):
        sittings += photographer.sittings(seed, index)
        advance(1 / people)
    return learn_layout(sittings)


def learn_model(
    source: MakeHuman, surveys: Iterable[tuple[str, Layout, Survey]], seed: int, progress: Progress
) -> tuple[FaceModel, dict[str, Floats]]:
    """Every survey is of the same people, so the first one gives the head."""
    responses: dict[str, Response] = {}
    correlations = {}
    for name, layout, survey in surveys:
        advance = partial(progress, f"{name}: learning")
        advance(0)
        if not responses:
            head, tensor, shapes = learn_head(np.random.default_rng(seed), source, survey.neutrals)
            reader = EmotionReader(*tensor_in_weights(head, tensor))
            average = partial(np.zeros, len(head.identity))
            emotions = np.array([[reader.read(average, w, 0) for w in ws] for ws in survey.weights])
        actions = learn_action_response(np.random.default_rng([seed, 1]), survey, emotions, advance)
        points = learn_point_response(survey, layout, shapes, actions)
        responses[name] = Response(layout, actions.response, points)
        correlations[name] = actions.correlations
    return FaceModel(head, tensor, responses), correlations
