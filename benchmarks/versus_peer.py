"""The accuracy of facewire and of MediaPipe Face Landmarker, on renders with exact truth.

usage: python benchmarks/versus_peer.py [--shared DIR]

It needs the reference clips and the peer's bundle.
"""

import argparse
import csv
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import peer
from command_cost import run_facewire

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.truth import score_table

from facewire.core.actions import ACTIONS

CLIPS = ("a", "b")
ACCURACY = (
    *("tracked", "action_r", "actions_working", "wink_gap", "blink_peak", "rest_sum", "turn_sum"),
    *("rotation_deg", "position_mm", "jitter_deg", "jitter_sum", "lag_frames"),
)
RESTING_FRAMES = 60


def write_zeroed(raw, out):
    """The peer's weights less their resting values, and stretched to reach 1 again."""
    with raw.open(newline="") as file:
        rows = list(csv.DictReader(file))
    seen = [row for row in rows if row["yaw"]]
    for name in rows[0].keys() & set(ACTIONS):
        rest = np.mean([float(row[name]) for row in seen[:RESTING_FRAMES]])
        for row in seen:
            row[name] = max((float(row[name]) - rest) / (1 - rest), 0)
    with out.open("w", newline="") as file:
        table = csv.DictWriter(file, rows[0])
        table.writeheader()
        table.writerows(rows)


def print_accuracy(scores):
    print("\n| Figure | facewire | Peer | Peer, zeroed |\n|---|---|---|---|")
    for figure in ACCURACY:
        means = (np.mean([clip[figure] for clip in clips]) for clips in scores.values())
        print(f"| `{figure}` | " + " | ".join(f"{mean:.3g}" for mean in means) + " |")
    print("\nNot working:", [clip["not_working"] for clip in scores["facewire"]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path(__file__).parents[2] / "shared")
    shared = parser.parse_args().shared
    bundle = shared / "peer" / "face_landmarker.task"
    if not bundle.exists():
        parser.error(f"{bundle} is missing. Name the reference data with --shared.")

    scores = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for clip in (shared / "truth" / name for name in CLIPS):
            run_facewire("track", clip / "left.mp4", "-o", folder / "facewire.csv", "--overwrite")
            peer.main(bundle, str(clip / "left.mp4"), folder / "peer.csv")
            write_zeroed(folder / "peer.csv", folder / "zeroed.csv")
            for who in ("facewire", "peer", "zeroed"):
                scores[who].append(score_table(clip, folder / f"{who}.csv"))
    print_accuracy(scores)


if __name__ == "__main__":
    main()
