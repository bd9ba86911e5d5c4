import numpy as np
import pytest
from pytest import approx

from facewire.core.actions import EMOTIONS, MIRRORED, action_weights
from facewire.core.moods import Moods
from facewire.core.presets import gaze_angles, vrm_presets

VOWELS, MOODS = ("aa", "ih", "ou", "ee", "oh"), ("happy", "relaxed", "angry", "sad", "surprised")


def shown(actions, emotion=None, strength=1.0):
    emotions = strength * np.array([name == emotion for name in EMOTIONS])
    weights = action_weights(actions)
    moods = Moods().step(emotions, weights, 0.0)
    return {k: v for k, v in vrm_presets(weights, moods).items() if v}


def test_gaze_to_the_own_left_and_up():
    actions = action_weights({"eyeLookOutLeft": 1, "eyeLookInRight": 1, "eyeLookUp": 0.5})
    assert np.degrees(gaze_angles(actions)) == approx(np.array([[35, -16]] * 2))
    assert np.degrees(gaze_angles(actions[MIRRORED])) == approx(np.array([[-35, -16]] * 2))
    assert shown({"eyeLookOutLeft": 1, "eyeLookInRight": 1}) == {"lookLeft": 1}


def test_blinks_add_up_to_each_eyes_own():
    assert shown({"eyeBlinkLeft": 0.9, "eyeBlinkRight": 0.2}) == approx(
        {"blink": 0.2, "blinkLeft": 0.7}
    )


@pytest.mark.parametrize(
    ("actions", "vowel"),
    [
        ({"jawOpen": 0.7}, "aa"),
        ({"mouthStretch": 0.7}, "ih"),
        ({"mouthPucker": 0.9}, "ou"),
        ({"jawOpen": 0.5, "mouthStretch": 0.8}, "ee"),
        ({"jawOpen": 0.5, "mouthFunnel": 0.8}, "oh"),
    ],
)
def test_vowels(actions, vowel):
    weights = shown(actions)
    assert max(weights, key=weights.get) == vowel


def test_rest_sealed_lips_and_faint_emotions_show_nothing():
    assert shown({}) == shown({"jawOpen": 0.5, "mouthClose": 0.5}) == shown({}, "anger", 0.15) == {}


def test_a_smile_laughs_only_with_an_open_jaw():
    assert shown({}, "happiness") == {"relaxed": 1}
    assert shown({"jawOpen": 0.5}, "happiness")["happy"] == 1


def test_weights_never_overdrive_a_mesh():
    random, moods = np.random.default_rng(0), Moods()
    for _ in range(200):
        actions = random.random(52).round(1)
        weights = vrm_presets(actions, moods.step(random.random(6), actions, random.random()))
        assert min(weights.values()) >= 0 and max(weights.values()) <= 1
        assert max(sum(weights[name] for name in group) for group in (VOWELS, MOODS)) <= 1 + 1e-9
