"""Each action's correlation and peak on the reference clips, and how far actions shift the pose.

usage: python benchmarks/actions.py A.csv B.csv [--shared DIR]

The files are `facewire track`'s, or the peer's, for `left.mp4` of the clips a and b.
"""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.truth import ANGLES, columns_of, pose_shifts, truth_of

from facewire.core.actions import ACTIONS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tracked", type=Path, nargs=2)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    options = parser.parse_args()
    clips = [options.shared / "truth" / clip for clip in "ab"]
    pairs = list(zip(clips, options.tracked, strict=True))
    tables = [
        (truth_of(clip), np.genfromtxt(path, delimiter=",", names=True)) for clip, path in pairs
    ]
    for index, name in enumerate(ACTIONS):
        cells = [
            f"{np.corrcoef(truth[:, index], ours[name])[0, 1]:.2f} {ours[name][made].mean():.2f}"
            for truth, ours in tables
            if (made := truth[:, index] > 0.75).any() and name in ours.dtype.names
        ]
        print(f"{name:<20}", "   ".join(cells) or "not performed")
    shifts = [each for clip, path in pairs for each in pose_shifts(clip, columns_of(path, ANGLES))]
    print(f"Pose shift: mean {np.mean(shifts):.2f}, largest {max(shifts):.2f} degrees")


if __name__ == "__main__":
    main()
