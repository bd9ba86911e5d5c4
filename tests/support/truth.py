"""The reference clips' ground truth, and measures against it."""

import csv
import json
import subprocess
import sys

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.spatial.transform import Rotation

from facewire.core.actions import ACTIONS

ANGLES = ("yaw", "pitch", "roll")
_POSE_NEUTRAL = ("jaw", "brow", "eyeBlink", "eyeLook")  # these should leave the pose alone


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def columns_of(path, names):
    return np.array([[row[name] for name in names] for row in rows_of(path)], float)


def truth_of(clip, names=ACTIONS):
    return columns_of(clip / "truth.csv", names)


def segments_of(clip):
    return np.array([row["segment"] for row in rows_of(clip / "truth.csv")])


def score_table(clip, table, *options):
    """The figures of the reference scorer."""
    command = [sys.executable, clip.parent / "score.py", clip, table, *options]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def pose_shifts(clip, angles_deg):
    """For each movement, degrees between the pose's error at its peak and at its two ends."""
    true, found = (
        Rotation.from_euler("YXZ", angles, degrees=True)
        for angles in (truth_of(clip, ANGLES), angles_deg)
    )
    errors, weights = np.degrees((true.inv() * found).as_rotvec()), truth_of(clip)
    moving = (segments_of(clip) == "action") & (weights.max(axis=1) > 0)
    for (frames,) in find_objects(label(moving)[0]):
        if ACTIONS[weights[frames].max(axis=0).argmax()].startswith(_POSE_NEUTRAL):
            strength = weights[frames].max(axis=1)
            peak = errors[frames][strength == strength.max()].mean(axis=0)
            yield np.linalg.norm(peak - errors[[frames.start - 1, frames.stop]].mean(axis=0))
