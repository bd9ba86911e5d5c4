"""Runs the detector once for each clip, so that many tests can replay it through a tracker."""

import csv
import json
import subprocess
import sys
from contextlib import closing
from functools import cache

import numpy as np

from facewire.capture._follower import FaceFollower
from facewire.capture._open import open_source
from facewire.pipeline._csv import COLUMNS, csv_row
from facewire.wire._messages import Landmarks


@cache
def views_of(path, landmarker=None):
    with open_source(str(path)) as source, closing(FaceFollower(landmarker)) as follower:
        return [follower.step(frame.image, frame.time) for frame in source.frames()]


def replay(tracker, *cameras, alone=False):
    """The states for one list of views from each camera."""
    return [
        tracker.step(Landmarks(frame=i, time=views[0].time, captured=0, views=views, alone=alone))
        for i, views in enumerate(zip(*cameras, strict=True))
    ]


def actions_of(states):
    return np.array([state.fit.actions for state in states])


def score(clip, states, folder, *options):
    """The figures of the reference scorer."""
    with (folder / "scored.csv").open("w", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *map(csv_row, states)])
    command = [sys.executable, clip.parent / "score.py", clip, folder / "scored.csv", *options]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
