"""Emotions are put on real faces and taken off them. benchmarks/animate_emotions.py has more."""

import numpy as np
import pytest
from support.portraits import changed, landmarks_mm, lip_fullness, video_frame

import facewire
from facewire.core.actions import EMOTIONS
from facewire.offline.animate.landmarks import BROWS, EYES
from facewire.offline.animate.photo.action_units import limit_brows
from facewire.offline.animate.photo.detection import find_face
from facewire.offline.animate.photo.held import crease_depths
from facewire.offline.animate.photo.portrait import plane_of
from facewire.offline.animate.photo.skin import Skin
from facewire.offline.animate.pixels import shrunk, to_floats


@pytest.fixture(scope="module")
def read():
    with facewire.Tracker() as tracker:
        yield lambda picture: tracker.update(picture, photo=True)


def creases(resources, picture):
    points = find_face(resources, picture, "", None, "")
    plane, _ = plane_of(points, resources.response.layout)
    return crease_depths(Skin(to_floats(picture, 255), plane, plane.to_mm(points[:, :2])))


@pytest.mark.parametrize("emotion", EMOTIONS)
def test_the_tracker_names_each_emotion_in_a_stranger(resources, portrait, read, emotion):
    made = changed(resources, portrait("062_neutral"), emotions={emotion: 1})
    assert read(made).emotion == emotion


@pytest.mark.parametrize(
    ("clip", "frame", "emotion", "crease"),
    [("liveportrait_d3.mp4", 140, "anger", 0), ("liveportrait_d9.mp4", 512, "surprise", 1)],
)
def test_a_real_expression_goes_with_its_wrinkles(
    resources, shared, read, clip, frame, emotion, crease
):
    photo = np.ascontiguousarray(shrunk(video_frame(clip, frame), 512))
    relaxed = changed(resources, photo, neutral=True)
    assert read(photo).emotion == emotion and read(relaxed).emotion is None
    assert creases(resources, relaxed)[crease] < 0.5 * creases(resources, photo)[crease]


@pytest.mark.parametrize("person", ["003", "008"])
def test_relaxed_lips_do_not_swell(resources, portrait, person):
    relaxed = changed(resources, portrait(f"{person}_smiling"), neutral=True)
    real = lip_fullness(resources, portrait(f"{person}_neutral"))
    assert lip_fullness(resources, relaxed) / real == pytest.approx(1, abs=0.11)


def test_a_brow_stops_above_its_lid_and_rises_freely(resources, portrait):
    points = landmarks_mm(resources, portrait("008_neutral")) * (1, -1)
    brow, lid = BROWS[0][1][2], EYES[0].upper[0][4]
    moves = np.zeros_like(points)
    moves[[number for chains in BROWS for chain in chains for number in chain], 1] = 40
    room = points[lid, 1] - points[brow, 1]
    assert 0.5 * room < limit_brows(points, moves)[brow, 1] < room
    np.testing.assert_array_equal(limit_brows(points, -moves), -moves)
