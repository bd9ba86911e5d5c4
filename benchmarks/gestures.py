"""Measures gestures, teaching and the pointer, and lists what fires on real videos.

usage: python benchmarks/gestures.py [SHARED_DIR]
"""

import itertools
import math
import sys
import time
from collections import Counter
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import facewire
from facewire.control.reading import find_map
from facewire.core.actions import action_weights
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.engine.gestures.teaching import find_gesture
from facewire.render.avatar.load import load_avatar
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Framing, Scene
from facewire.render.pose import Pose

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from support import gestures as measure  # noqa: E402
from support.control import Rig  # noqa: E402

LESSONS = {
    "half_smile": {"mouthSmileLeft": 0.85},
    "sneer": {"noseSneerRight": 0.85, "mouthUpperUpRight": 0.6},
    "one_brow_down": {"browDownLeft": 0.85},
    "jaw_aside": {"jawRight": 0.85},
}
# Yaw, pitch and roll in degrees.
ANGLES = [(0, 0, 0)] * 3 + [(20, 0, 0), (-20, 0, 0), (0, 15, 0), (0, -15, 0), (12, -8, 15)]
FPS = 15


def timing(videos):
    for video in videos:
        states, (weights, segments) = measure.states_of(video), measure.read_truth(video.parent)
        found, strays = zip(
            *(measure.delays(states, weights, name) for name in measure.MEANINGS), strict=True
        )
        found = list(itertools.chain(*found))
        late = 1000 * np.concatenate(found)
        began = time.process_time()
        events = measure.events_of(states)
        spent = (time.process_time() - began) / len(states)
        idle = [
            event.name
            for event in events
            if event.kind == "start" and segments[round(event.time * 30)] in ("still", "pose")
        ]
        print(
            f"{video.parent.name}/{video.name}: {sum(len(f) == 1 for f in found)} of {len(found)} "
            f"fire once, {sum(strays)} others; delay {np.median(late):.0f} ms, at most "
            f"{late.max():.0f}; still and pose: {idle}; {1000 * spent:.2f} ms a frame"
        )


def pointer(videos):
    for mode, name in itertools.product(("relative", "absolute"), measure.MEANINGS):
        text = f'[pointer]\nmode = "{mode}"\n[gestures]\n{name} = {{ click = "left" }}'
        if name.startswith("wink"):
            text = find_map("mouse").read_text().replace('= "relative"', f'= "{mode}"')
        resting, clicking = [], []
        for video in videos:
            weights, segments = measure.read_truth(video.parent)
            places = Rig(text).play(measure.states_of(video)).places
            resting += [measure.excursion(places, f) for f in measure.runs_of(segments == "still")]
            made = measure.performances(weights, name)
            clicking += [round(measure.excursion(places, frames)) for frames, _ in made]
        print(f"{mode:8} {name:10} at rest {max(resting):.0f} px; clicks {sorted(clicking)}")


def teaching_across_cameras(clips):
    """Each of a clip's single actions is taught from one view and looked for in the other."""
    for clip in clips:
        weights, segments = measure.read_truth(clip)
        left, right = (measure.states_of(clip / f"{side}.mp4") for side in ("left", "right"))
        times, actions = np.arange(len(left)) / 30, np.array([s.fit.actions for s in left])
        runs = measure.runs_of((segments == "action") & (weights.max(axis=1) > 0.1))
        spans = [(run[0] / 30, run[-1] / 30) for run in runs]
        shown = {str(span): find_gesture(times, actions, [span]) for span in spans}
        taught = {name: each.gesture for name, each in shown.items() if each}
        starts = [e for e in measure.events_of(right, taught) if e.kind == "start"]
        hits = sum(any(e.name == str(s) and s[0] <= e.time <= s[1] for e in starts) for s in spans)
        fired = Counter(str(segments[round(e.time * 30)]) for e in starts if e.name in taught)
        print(
            f"{clip.name}: {len(taught)} of {len(spans)} learnt, {hits} found from the other "
            f"camera, {fired['action'] - hits} on other actions, "
            f"{fired['still'] + fired['pose']} in still and pose"
        )


def teaching_at_angles(strength):
    """The built-in avatar shows each lesson at each angle. The other lessons must not fire it."""
    context = headless_context()
    framing = Framing(fov=math.radians(42), head_share=0.6, head_rise=0.06)
    scene = Scene(context, load_avatar(BUILTIN_AVATAR), (640, 480), framing=framing)
    frames, rng = itertools.count(), np.random.default_rng(0)
    with closing(facewire.Tracker()) as tracker:

        def act(angles, weights):
            turn = FACING @ rotation_from_angles(*np.radians(angles))
            scene.draw(Pose(turn, np.zeros(3), weights))
            return tracker.update(scene.read(), time=next(frames) / FPS)

        takes, before = {}, np.zeros(3)
        for index, angles in enumerate(ANGLES):
            turning = np.linspace(before, angles, 8 if index else 24)
            takes[index, None], before = [act(a, action_weights({})) for a in turning], angles
            for name, moves in LESSONS.items():
                weights = action_weights(moves) * strength * rng.uniform(0.85, 1.15)
                shares = (0, 0, 0.5, 1, 1, 1, 1, 1, 0.5, 0, 0, 0)
                takes[index, name] = [act(angles, share * weights) for share in shares]
    scene.release()
    context.release()
    for teachers in ((0, 1, 2), (0, 3, 4)):
        gestures, right, wrong = facewire.Gestures(), Counter(), 0
        for name in LESSONS:
            with suppress(facewire.UserError):  # which counts as never found
                gestures.teach(name, [face for index in teachers for face in takes[index, name]])
        trials = set(range(3, len(ANGLES))) - set(teachers)
        for (index, made), faces in takes.items():
            for event in (event for face in faces for event in gestures.update(face)):
                if index in trials and event.kind == "start" and event.name in LESSONS:
                    right[made] += event.name == made
                    wrong += event.name != made
        print(
            f"Strength {strength}, taught at {[ANGLES[index] for index in teachers]}: "
            f"{right.total()} of {len(trials) * len(LESSONS)} found {dict(right)}, {wrong} false"
        )


def main(shared):
    clips = [shared / "truth" / name for name in "ab"]
    timing([clip / f"{side}.mp4" for side in ("left", "right") for clip in clips])
    pointer([clip / "left.mp4" for clip in clips])
    teaching_across_cameras(clips)
    for strength in (1.0, 0.4):
        teaching_at_angles(strength)
    for video in sorted((shared / "real" / "videos").iterdir()):
        events = measure.events_of(measure.states_of(video))
        print(video.name, dict(Counter(event.name for event in events if event.kind == "start")))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT.parent / "shared")
