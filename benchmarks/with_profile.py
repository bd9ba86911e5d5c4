"""Scores the reference clips with and without a personal profile.

usage: python benchmarks/with_profile.py [TRUTH_DIR]

Each clip's left.mp4 is scored. A profile is learnt from a video alone, never from truth.csv.
"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from facewire.core.actions import ACTIONS
from facewire.engine.model.file import load_model
from facewire.engine.profile.adjust import Adjuster
from facewire.engine.profile.collector import SampleCollector
from facewire.engine.profile.learning import learn
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import choose_steps
from facewire.engine.profile.tuner import apply_profile
from facewire.engine.tracking.tracker import FaceTracker

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support.tracking import actions_of, replay, score, views_of  # noqa: E402
from support.truth import truth_of  # noqa: E402

FIGURES = ("action_r", "actions_working", "wink_gap", "blink_peak", "rest_sum", "turn_sum")
ERRORS = ("mean error", "error while made", "error at peaks", "false weight")
# The video that each profile is learnt from, and whether with --more.
CASES = {
    "No profile": None,
    "From `right.mp4`": ("right.mp4", False),
    "From `right.mp4`, `--more`": ("right.mp4", True),
    "From `left.mp4` itself": ("left.mp4", False),
}


def profile_from(model, video, more):
    sitting = SampleCollector(FaceTracker(model))
    replay(sitting, views_of(video))
    spans = dict.fromkeys(choose_steps((), (), more=more))
    lesson = learn(Profile(), *sitting.result(), spans)
    missed = ", ".join(step.name for step in spans if step not in lesson.found)
    print(f"{video}{' --more' * more}: not found: {missed or 'none'}", file=sys.stderr)
    return lesson.profile


def measure(model, clip, profile):
    tracker = FaceTracker(model)
    apply_profile(tracker, profile)
    states = replay(tracker, views_of(clip / "left.mp4"))
    with tempfile.TemporaryDirectory() as folder:
        figures = score(clip, states, Path(folder))
    truth = truth_of(clip)
    error = np.abs(actions_of(states) - truth)
    unmade = (error * (truth == 0)).sum(axis=1)[truth.any(axis=1)]
    errors = error.mean(), error[truth > 0].mean(), error[truth > 0.75].mean(), unmade.mean()
    return [*(figures[name] for name in FIGURES), *errors]


def main():
    truth = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared" / "truth"
    model, columns = load_model(), []
    for case in CASES.values():
        rows = []
        for clip in (truth / "a", truth / "b"):
            profile = profile_from(model, clip / case[0], case[1]) if case else Profile()
            rows.append(measure(model, clip, profile))
        columns.append(np.mean(rows, axis=0))
    print(f"| Figure | {' | '.join(CASES)} |\n|{'---|' * (len(CASES) + 1)}")
    labels = [*(f"`{name}`" for name in FIGURES), *map(str.capitalize, ERRORS)]
    for label, values in zip(labels, np.transpose(columns), strict=True):
        print(f"| {label} | {' | '.join(f'{value:.3g}' for value in values)} |")
    adjust, weights = Adjuster(profile), np.full(len(ACTIONS), 0.1, np.float32)
    seconds = min(timeit.repeat(lambda: adjust(weights), number=200, repeat=20)) / 200
    print(f"\nApplying a profile takes {seconds * 1e6:.0f} microseconds a frame.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
