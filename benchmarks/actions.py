"""Each action's correlation and peak on the reference clips, and how far actions shift the pose.

usage: python benchmarks/actions.py A.csv B.csv [--shared DIR]

The files are `facewire track`'s, or the peer's, for `left.mp4` of the clips a and b.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.ndimage import find_objects, label
from scipy.spatial.transform import Rotation

from facewire._actions import ACTIONS

POSE_NEUTRAL = ("jaw", "brow", "eyeBlink", "eyeLook")  # these should leave the pose alone


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


def turns(table):
    angles = np.column_stack([table[name] for name in ("yaw", "pitch", "roll")])
    return Rotation.from_euler("YXZ", angles, degrees=True)


def pose_shifts(truth, tracked):
    """For each movement, degrees between the pose's error at its peak and at its two ends."""
    errors = np.degrees((turns(truth).inv() * turns(tracked)).as_rotvec())
    weights = np.column_stack([truth[name] for name in ACTIONS])
    moving = (truth["segment"] == "action") & (weights.max(axis=1) > 0)
    for (frames,) in find_objects(label(moving)[0]):
        if ACTIONS[weights[frames].max(axis=0).argmax()].startswith(POSE_NEUTRAL):
            strength = weights[frames].max(axis=1)
            peak = errors[frames][strength == strength.max()].mean(axis=0)
            yield np.linalg.norm(peak - errors[[frames.start - 1, frames.stop]].mean(axis=0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tracked", type=Path, nargs=2)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    options = parser.parse_args()
    truths = [read(options.shared / "truth" / clip / "truth.csv") for clip in "ab"]
    pairs = list(zip(truths, map(read, options.tracked), strict=True))
    for name in ACTIONS:
        cells = [
            f"{np.corrcoef(truth[name], ours[name])[0, 1]:.2f} {ours[name][made].mean():.2f}"
            for truth, ours in pairs
            if (made := truth[name] > 0.75).any() and name in ours.dtype.names
        ]
        print(f"{name:<20}", "   ".join(cells) or "not performed")
    shifts = [shift for pair in pairs for shift in pose_shifts(*pair)]
    print(f"Pose shift: mean {np.mean(shifts):.2f}, largest {max(shifts):.2f} degrees")


if __name__ == "__main__":
    main()
