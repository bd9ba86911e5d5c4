"""The whole build, from the source wheel to a model."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from facewire._arrays import Floats
from facewire.builder._action_response import learn_action_response
from facewire.builder._head import learn_head
from facewire.builder._layout import learn_layout
from facewire.builder._makehuman import MakeHuman
from facewire.builder._point_response import learn_point_response
from facewire.builder._sittings import Photographer, Sitting
from facewire.builder._survey import Survey, survey_people
from facewire.engine.model._face_model import FaceModel, Layout, Response
from facewire.engine.tracking._emotion import EmotionReader, tensor_in_weights

_PILOT_PEOPLE = 20

# Told the name of a stage, and the share of it that has just been done.
Progress = Callable[[str, float], None]


def build_model(
    wheel: Path, seed: int, people: int, workers: int, progress: Progress
) -> tuple[FaceModel, Floats]:
    """The model, and each action's correlation (52,) with the truth on unseen people."""
    source = MakeHuman(wheel)
    layout = pilot_layout(source, None, seed, min(people, _PILOT_PEOPLE), progress)
    parts = []
    for part in survey_people(wheel, None, layout, seed, people, workers):
        parts.append(part)
        progress("Photographing", 1 / people)
    survey = Survey.joined(parts)
    parts.clear()
    return learn_model(source, layout, survey, seed, progress)


def pilot_layout(
    source: MakeHuman, bundle: Path | None, seed: int, people: int, progress: Progress
) -> Layout:
    photographer = Photographer(source, bundle)
    sittings: list[Sitting] = []
    for index in range(people):
        sittings += photographer.sittings(seed, index)
        progress("Finding the landmarks", 1 / people)
    return learn_layout(sittings)


def learn_model(
    source: MakeHuman, layout: Layout, survey: Survey, seed: int, progress: Progress
) -> tuple[FaceModel, Floats]:
    rng = np.random.default_rng(seed)
    head, tensor, shapes = learn_head(rng, source, survey.neutrals)
    progress("Learning shape", 0.5)
    points = learn_point_response(survey, layout, shapes)
    progress("Learning shape", 0.5)
    reader, average = EmotionReader(*tensor_in_weights(head, tensor)), np.zeros(len(head.identity))
    emotions = np.array(
        [[reader.read(lambda: average, w, 0) for w in shots] for shots in survey.weights]
    )
    actions, correlations = learn_action_response(
        rng, survey, emotions, partial(progress, "Learning actions")
    )
    return FaceModel(head, tensor, {"face_mesh": Response(layout, actions, points)}), correlations
