"""Runs the detector once for each clip, so that many tests can replay it through a tracker."""

import hashlib
import os
from contextlib import closing
from functools import cache
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from facewire.capture.following.follower import FaceFollower
from facewire.capture.sources.open import open_source
from facewire.core.files import whole_file
from facewire.wire.codec import decode, encode
from facewire.wire.messages import Landmarks
from support.messages import write_take
from support.truth import score_table

SCRATCH = "FACEWIRE_TEST_SCRATCH"  # the variable that names a folder for one test run


@cache
def views_of(path, landmarker=None):
    """Kept on disk as well, for the other processes of this test run."""
    key = hashlib.sha256(Path(path).read_bytes() + str(landmarker).encode()).hexdigest()
    kept = Path(os.environ.get(SCRATCH, "")) / key
    if SCRATCH in os.environ and kept.exists():
        return [decode(data).views[0] for data in msgspec.msgpack.decode(kept.read_bytes())]
    with open_source(str(path)) as source, closing(FaceFollower(landmarker)) as follower:
        views = [follower.step(frame.image, frame.time) for frame in source.frames()]
    if SCRATCH in os.environ:
        messages = (Landmarks(frame=0, time=0, captured=0, views=(view,)) for view in views)
        with whole_file(kept) as scratch:
            scratch.write_bytes(msgspec.msgpack.encode(list(map(encode, messages))))
    return views


def replay(tracker, *cameras, alone=False):
    """The states for one list of views from each camera."""
    return [
        tracker.step(Landmarks(frame=i, time=views[0].time, captured=0, views=views, alone=alone))
        for i, views in enumerate(zip(*cameras, strict=True))
    ]


def lost(view):
    return replace(view, points=None, crop=None)


def actions_of(states):
    return np.array([state.fit.actions for state in states])


def score(clip, states, folder, *options):
    return score_table(clip, write_take(folder / "scored.csv", states), *options)
