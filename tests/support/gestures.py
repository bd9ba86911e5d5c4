"""Measures gestures and the pointer against the reference clips' truth."""

from functools import cache

import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.engine.gestures.recogniser import Recogniser
from facewire.engine.model.file import load_model
from facewire.engine.tracking.tracker import FaceTracker
from support.tracking import replay, views_of
from support.truth import segments_of, truth_of

# What each gesture is in the truth: the strongest of the first actions, less the second.
MEANINGS = {
    "wink_left": (["eyeBlinkLeft"], "eyeBlinkRight"),
    "wink_right": (["eyeBlinkRight"], "eyeBlinkLeft"),
    "smile": (["mouthSmileLeft", "mouthSmileRight"], None),
    "brows_up": (["browInnerUp", "browOuterUpLeft", "browOuterUpRight"], None),
    "mouth_open": (["jawOpen"], None),
    "pucker": (["mouthPucker"], None),
}


@cache
def states_of(video):
    return replay(FaceTracker(load_model()), views_of(video))


def events_of(states, taught=None):
    recogniser = Recogniser(taught or {})
    events = [event for state in states for event in recogniser.step(state.time, state.fit)]
    return events + recogniser.release()


def starts_of(states, name, taught=None):
    return [e.time for e in events_of(states, taught) if (e.name, e.kind) == (name, "start")]


def read_truth(clip):
    """Weights (T, 52), and each frame's segment."""
    return truth_of(clip), segments_of(clip)


def runs_of(chosen):
    frames = np.flatnonzero(chosen)
    return np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)


def performances(weights, name):
    """For each that reaches 0.5: its frames, and the time at which it passes half its peak."""
    own, other = MEANINGS[name]
    strength = weights[:, [ACTION_INDEX[action] for action in own]].max(axis=1)
    strength = strength - (weights[:, ACTION_INDEX[other]] if other else 0)
    for frames in runs_of(strength > 1e-3):
        if (peak := strength[frames].max()) >= 0.5:
            rise = frames[: strength[frames].argmax() + 1]
            yield frames, np.interp(peak / 2, strength[rise], rise) / 30


def delays(states, weights, name):
    """The delay of each start within each performance, and the number of starts outside any."""
    starts = np.array(starts_of(states, name))
    found = [
        starts[(starts >= frames[0] / 30) & (starts <= frames[-1] / 30)] - half
        for frames, half in performances(weights, name)
    ]
    return found, len(starts) - sum(map(len, found))


def excursion(places, frames):
    """The farthest that the pointer gets from where it was in the first of these frames."""
    places = np.array(places)[frames]
    return np.abs(places - places[0]).max()
