"""Checks the mean scores of tracked clips: `python .ci/check_scores.py TRUTH a.csv b.csv`.

Each file is named after its clip in the folder TRUTH.
"""

import json
import subprocess
import sys
from pathlib import Path
from statistics import fmean

BOUNDS = {
    "tracked": (0.99, 1),
    "action_r": (0.8, 1),
    "actions_working": (34, 52),
    "wink_gap": (0.85, 1),
    "blink_peak": (0.9, 1),
    "rest_sum": (0, 0.2),
    "turn_sum": (0, 0.3),
    "rotation_deg": (0, 1.1),
    "jitter_deg": (0, 0.02),
    "jitter_sum": (0, 0.02),
    "lag_frames": (-1, 1),
}


def main(truth: Path, *tracks: Path) -> int:
    commands = [[sys.executable, truth / "score.py", truth / one.stem, one] for one in tracks]
    scores = [json.loads(subprocess.check_output(command)) for command in commands]
    missed = 0
    for name, (low, high) in BOUNDS.items():
        mean = fmean(score[name] for score in scores)
        within = low <= mean <= high
        missed += not within
        print(f"{name:<16}{mean:8.3f}" + ("" if within else f"  is outside {low} to {high}"))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
