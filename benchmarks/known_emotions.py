"""Tracks rendered people who make six known emotions, with the tensor and with noise in its place.

The people are the builder's, from a seed that trained nothing.
"""

from contextlib import closing

import numpy as np
from threadpoolctl import threadpool_limits
from without_term import noise_like

from facewire.capture.following.follower import FaceFollower
from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.geometry import rotation_from_angles
from facewire.engine.model.file import load_model
from facewire.engine.tracking import tracker
from facewire.offline.builder.expressions import personal_emotions
from facewire.offline.builder.makehuman import MakeHuman, fetch_wheel
from facewire.offline.builder.people import Population
from facewire.offline.builder.randomisation import add_camera_noise, random_scene
from facewire.offline.builder.renderer import SIDE_PX, PinholeView, TrainingRenderer
from facewire.wire.messages import Landmarks

PEOPLE, SEED, FRAMES, FPS = 30, 12345, 6, 10


def filmed(rng, population, renderer, follower):
    """One person's views, at rest and then in each emotion, and the emotions' weights (6, 52)."""
    person, scene = population.person(rng), random_scene(rng, SIDE_PX)
    camera = PinholeView(rotation_from_angles(*np.radians(rng.normal(0, [8, 8, 3]))), 0.6)
    emotions = personal_emotions(rng) * rng.uniform(0.6, 1, (len(EMOTIONS), 1))
    follower.forget()
    views = []
    for weights in [np.zeros(len(ACTIONS)), *emotions]:
        picture = renderer.render(person, scene, weights, camera)
        for _ in range(FRAMES):
            views.append(follower.step(add_camera_noise(rng, picture, scene), len(views) / FPS))
    return views, emotions


def scored(model, views, emotions):
    """The share of emotions that are named rightly, and the weights' root mean square error."""
    engine = tracker.FaceTracker(model)
    engine.set_neutral()
    fits = [
        engine.step(Landmarks(frame=frame, time=view.time, captured=0, views=(view,))).fit
        for frame, view in enumerate(views)
    ][2 * FRAMES - 1 :: FRAMES]
    named = np.mean([fit.emotions.argmax() == index for index, fit in enumerate(fits)])
    return named, np.sqrt(np.mean(np.square([fit.actions for fit in fits] - emotions)))


def main():
    source, model, rng = MakeHuman(fetch_wheel()), load_model(), np.random.default_rng(SEED)
    population, renderer = Population(source), TrainingRenderer(source)
    with closing(FaceFollower()) as follower:
        people = [filmed(rng, population, renderer, follower) for _ in range(PEOPLE)]
    people = [one for one in people if all(view.points is not None for view in one[0])]
    real = np.array([scored(model, *one) for one in people])
    tracker.tensor_in_weights = noise_like
    noise = np.array([scored(model, *one) for one in people])
    print(f"{len(people)} people\n\n| Tensor | Named rightly | Weights' RMS error |\n|---|---|---|")
    for name, scores in (("The model's", real), ("Noise", noise)):
        print("| {} | {:.2f} | {:.4f} |".format(name, *scores.mean(axis=0)))
    print(f"\nNoise has the larger error for {(noise[:, 1] > real[:, 1]).sum()} people.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
