"""A simulated user points and clicks at targets with a rendered head, as in ISO 9241-411.

    python benchmarks/pointing.py [--map NAME] [--rounds N] [--tremor DEGREES] [--fast]

The loop is closed: the user sees the pointer late, turns their head, and winks. The head is drawn,
tracked and carried out by the map, frame by frame. `--fast` gives the map the true pose with noise
in place of a tracked one. No real person takes part, so the figures compare versions and settings.
"""

import argparse
import cmath
import math
import sys
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path

import cv2
import numpy as np

import facewire
from facewire.control.reading import find_map
from facewire.core.actions import action_weights
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.process import use_one_thread
from facewire.render.avatar.load import load_avatar
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Framing, Scene
from facewire.render.pose import Pose

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.control import Rig
from support.messages import make_fit, make_state

FPS, CENTRE = 30, 960 + 540j
CONDITIONS = ((300, 24), (700, 24), (700, 64))  # a ring's diameter and a target's, in pixels
TARGETS, PRACTICE, TIMEOUT_S = 13, 3, 10.0
SEEING_S = 0.2  # from the screen to a muscle
CAMERA_S = 0.067  # from the head to a frame, and from a pointer to the screen
MOTOR_NOISE, LEAST_NOISE_DEG = 0.12, 0.08  # of a movement's length, and of any movement
WINK_S, WINK_JERK_DEG = 0.45, 0.8
BLINK_EVERY_S = 4.0


class User:
    """Aims in minimum-jerk strokes, looks between them, and learns how far a stroke goes."""

    def __init__(self, random, tremor_deg):
        self.random, self.tremor_deg = random, tremor_deg
        self.head = 0j  # degrees, right and down
        self.frame = 0
        self.strokes = deque([(0.3, 3.0), (1.0, 15.0), (3.0, 100.0), (12.0, 700.0)], maxlen=40)
        self.phases = random.uniform(0, math.tau, (2, 3))

    def shown(self, wink=0.0, jerk=0j):
        """The head's aim with its tremor of 3 to 6 Hz, and the weights."""
        self.frame += 1
        time = self.frame / FPS
        waves = np.sin(math.tau * np.array([3.1, 4.3, 5.9]) * time + self.phases).sum(axis=1)
        blink = float(time % BLINK_EVERY_S > BLINK_EVERY_S - 0.15) * (not wink)
        weights = {"eyeBlinkLeft": max(wink, blink), "eyeBlinkRight": max(0.15 * wink, blink)}
        return self.head + jerk + complex(*waves) * self.tremor_deg / math.sqrt(3), weights

    def degrees_for(self, pixels):
        """By a line through the logarithms of the strokes that went about this far."""
        degrees, went = np.log(np.array(self.strokes)).T
        nearness = np.exp(-np.square(went - math.log(pixels)) / 2) + 1e-3
        slope, offset = np.polyfit(went, degrees, 1, w=np.sqrt(nearness))
        return min(math.exp(offset + slope * math.log(pixels)), 25.0)

    def select(self, target, width, place):
        """Yields a frame at a time. `place()` is the pointer as the user now sees it."""
        boost = 1.0
        while True:
            before, gap = place(), target - place()
            if abs(gap) <= 0.4 * width:
                yield from self.wink()
                continue
            degrees = self.degrees_for(abs(gap)) * boost
            spread = math.hypot(MOTOR_NOISE * degrees, LEAST_NOISE_DEG)
            noise = complex(*self.random.normal(0, (spread, spread / 2)))
            start, stroke = self.head, (degrees + noise) * gap / abs(gap)
            frames = round(FPS * (0.3 + 0.09 * math.sqrt(degrees)))
            for share in np.arange(1, frames + 1) / frames:
                self.head = start + stroke * share**3 * (10 - 15 * share + 6 * share**2)
                yield self.shown()
            yield from self.settle(place)
            went = abs(place() - before)
            boost = 1.5 * boost if went < 1 else 1.0  # nothing happened, so turn further
            if went >= 1:
                self.strokes.append((degrees, went))

    def settle(self, place):
        """Until the pointer is seen to have all but stopped."""
        seen = deque(maxlen=3)
        for waited in range(FPS):
            seen.append(place())
            if waited >= FPS * (SEEING_S + CAMERA_S) and abs(seen[0] - seen[-1]) <= 2:
                return
            yield self.shown()

    def wink(self):
        jerk = cmath.rect(WINK_JERK_DEG, self.random.uniform(0, math.tau))
        for time in np.arange(0, WINK_S + 0.3, 1 / FPS):
            shut = float(np.interp(time, (0, 0.1, WINK_S - 0.1, WINK_S), (0, 1, 1, 0)))
            yield self.shown(shut, jerk * shut)


def rendered(stack):
    """From what the user shows to a face state, through a picture and the tracker."""
    context = headless_context()
    stack.callback(context.release)
    framing = Framing(fov=math.radians(42), head_share=0.62, head_rise=0.06)
    scene = Scene(context, load_avatar(BUILTIN_AVATAR), (480, 360), framing=framing)
    stack.callback(scene.release)
    tracker = stack.enter_context(closing(facewire.Tracker()))
    grain = np.random.default_rng(1).normal(0, 2.5, (7, 360, 480, 3)).round().astype(np.int16)

    def state(frame, rotation, weights):
        scene.draw(Pose(FACING @ rotation, np.zeros(3), action_weights(weights)))
        picture = cv2.add(scene.read(), grain[frame % len(grain)], dtype=cv2.CV_8U)
        return tracker.update(picture, time=frame / FPS)._state

    return state


def ideal(_):
    random = np.random.default_rng(1)

    def state(frame, rotation, weights):
        noise = FACING @ rotation_from_angles(*np.radians(random.normal(0, 0.04, 3)))
        return make_state(frame, make_fit(weights, rotation=rotation @ noise))

    return state


def ring(diameter):
    """Each target lies nearly opposite the last."""
    steps = np.arange(PRACTICE + TARGETS) * (TARGETS // 2 + 1) / TARGETS
    return CENTRE + diameter / 2 * np.exp(1j * math.tau * steps)


def session(text, track, user, rounds):
    """For each condition: each trial's start, target, click or None, and seconds."""
    rig, clicks = Rig(text), []
    rig.desktop.click = lambda *_: clicks.append(complex(*rig.desktop.place()))
    seen = deque([CENTRE], maxlen=round(FPS * (SEEING_S + CAMERA_S)))

    def play(aim, weights):
        rotation = rotation_from_angles(-math.radians(aim.real), math.radians(aim.imag), 0)
        seen.append(rig.play([track(user.frame, rotation, weights)]).places[-1])

    for _ in range(2 * FPS):
        play(*user.shown())
    trials = {condition: [] for condition in CONDITIONS}
    for diameter, width in CONDITIONS * rounds:
        for number, target in enumerate(ring(diameter)):
            start, began, count = rig.places[-1], user.frame, len(clicks)
            for aim, weights in user.select(target, width, lambda: seen[0]):
                play(aim, weights)
                # A trial lasts until the eye is open again, since the next cannot begin before.
                clicked = len(clicks) > count and not weights["eyeBlinkLeft"]
                if clicked or user.frame - began > TIMEOUT_S * FPS:
                    break
            if number >= PRACTICE:
                click = clicks[count] if len(clicks) > count else None
                trials[diameter, width].append((start, target, click, (user.frame - began) / FPS))
    return trials


def measures(trials, width):
    """Hits, mean seconds, and throughput in bits a second from the effective width."""
    hits = sum(c is not None and abs(c - target) <= width / 2 for _, target, c, _ in trials)
    start, target, click, _ = map(np.array, zip(*(t for t in trials if t[2]), strict=True))
    along = ((click - target) * np.conj(target - start)).real / abs(target - start)
    effective = np.mean(abs(target - start) + along) / (4.133 * along.std(ddof=1))
    seconds = np.mean([trial[3] for trial in trials])
    return hits, seconds, math.log2(effective + 1) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--map", default="mouse")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--tremor", type=float, default=0.1, help="degrees, root mean square")
    parser.add_argument("--fast", action="store_true")
    args = parser.parse_args()
    use_one_thread()
    with ExitStack() as stack:
        track = (ideal if args.fast else rendered)(stack)
        user = User(np.random.default_rng(0), args.tremor)
        trials = session(find_map(args.map).read_text("utf-8"), track, user, args.rounds)
    print(f"A simulated user with a tremor of {args.tremor}°, and the map {args.map}")
    print("ring px  target px      hits   errors  seconds  bits/s  never clicked")
    for (diameter, width), made in trials.items():
        hits, seconds, throughput = measures(made, width)
        errors = 1 - hits / len(made)
        print(
            f"{diameter:7}{width:11}{hits:6}/{len(made):<3}{errors:9.1%}"
            f"{seconds:9.2f}{throughput:8.2f}{sum(trial[2] is None for trial in made):15}"
        )


if __name__ == "__main__":
    main()
