"""Emotions for recordings that hold only actions: a phone's take, or meshes."""

from dataclasses import replace

import numpy as np

from facewire.core.actions import EMOTIONS
from facewire.core.arrays import Floats
from facewire.engine.model.face_model import FaceModel
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.offline.expressions.frame_measures import without_resting_levels
from facewire.offline.expressions.series import TimeSeries


def read_emotions(model: FaceModel, times: Floats, actions: Floats) -> Floats:
    """(T, 6) from actions (T, 52). Both are NaN in a frame without a face."""
    reader = EmotionReader(tensor_in_weights(model.head, model.tensor))
    emotions = np.full((len(times), len(EMOTIONS)), np.nan, np.float32)
    for row in np.flatnonzero(np.isfinite(actions[:, 0])):
        emotions[row] = reader.read(actions[row], float(times[row]))
    return emotions


def with_emotions(series: TimeSeries, model: FaceModel, *, phone: bool) -> TimeSeries:
    """phone: whether the actions are a phone's, which do not read 0 at rest."""
    actions = without_resting_levels(series.actions) if phone else series.actions
    return replace(series, actions=actions, emotions=read_emotions(model, series.times, actions))
