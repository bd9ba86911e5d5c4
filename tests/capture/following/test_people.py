"""Whom to follow, and following several, in scenes pasted together from real clips."""

from contextlib import closing

import cv2
import numpy as np
import pytest
from support import crowd

import facewire
from facewire.capture.following.followers import Followers
from facewire.capture.sources.images import read_image
from facewire.capture.sources.source import Frame
from facewire.live.engine import Engine
from facewire.live.jobs import EngineJob

pytestmark = pytest.mark.usefixtures("shared")
FPS = 15


def states_of(frames, people):
    with closing(Followers(people=people)) as followers:
        engine = Engine(EngineJob())
        return [engine.step(followers.step(frame)) for frame in frames]


def test_four_people_who_cross_leave_and_return_keep_their_numbers_and_weights():
    together = states_of(crowd.scene(), 4)
    for person in range(4):
        own = [state.each()[person] for state in together]
        seen = [state for state in own if state.fit]
        assert {state.person for state in own} == {person}
        for state in seen:
            assert (
                abs(state.fit.landmarks[:, 0].mean() - crowd.place_of(person, state.frame)[0]) < 80
            )
        plain = [state for state in own if crowd.is_in_plain_view(person, state.frame)]
        assert np.mean([state.fit is not None for state in plain]) > 0.97
        alone = states_of(crowd.scene([person]), 1)
        pairs = [(s.fit.actions, alone[s.frame].fit.actions) for s in seen if alone[s.frame].fit]
        assert np.corrcoef(np.swapaxes(pairs, 0, 1).reshape(2, -1))[0, 1] > 0.95


@pytest.fixture(scope="module")
def room(shared):
    """Gives frames at 15 fps. Each stretch is seconds, and who is there: "photo" or a number."""
    photo = cv2.resize(read_image(shared / "real/photos/021_neutral.jpg"), (230, 230))
    clips = {who: [f.image for f in crowd.scene([who], 60)] for who in (0, 1, 3)}

    def frames(*stretches):
        present = [who for seconds, *who in stretches for _ in range(round(seconds * FPS))]
        for index, who in enumerate(present):
            image = np.full_like(clips[0][0], 120)
            for person in set(who) - {"photo"}:
                x = round(crowd.place_of(person, 0)[0])
                source = clips[person][abs((2 * index + 58) % 116 - 58)]
                image[:, x - 120 : x + 120] = source[:, x - 120 : x + 120]
            if "photo" in who:
                image[100:330, 680:910] = photo
            yield Frame(image=image, time=index / FPS, index=index)

    return frames


def where(state):
    return round(state.fit.landmarks[:, 0].mean() / 100) if state.fit else None


@pytest.mark.parametrize("other", ["photo", 3])
def test_whoever_left_gets_their_place_number_and_neutral_face_back(room, other):
    states = states_of(room((2, 1), (1, 1, other), (4, other), (2, 1, other)), 1)
    assert [(s.person, where(s)) for s in (states[44], states[-FPS])] == [(0, 5)] * 2
    assert states[7 * FPS - 1].person == 1 and where(states[7 * FPS - 1]) > 7
    np.testing.assert_allclose(states[-FPS].fit.identity, states[44].fit.identity, atol=0.5)


def test_a_stranger_takes_a_place_that_was_left_under_a_new_number(room):
    states = states_of(room((1, 0, 1), (4, 1, 3), (1, 0, 1, 3)), 2)
    numbers = [[(each.person, where(each)) for each in states[i].each()] for i in (10, 40, 70, -1)]
    assert numbers == [[(0, 2), (1, 5)], [(0, None), (1, 5)], [(2, 11), (1, 5)], [(2, 11), (1, 5)]]


def test_a_photo_gives_its_place_among_several_to_a_live_face(room):
    states = states_of(room((1.5, 0, "photo"), (1.5, 0, 1, "photo")), 2)
    assert [[where(each) for each in states[i].each()] for i in (20, -1)] == [[2, 8], [2, 5]]


def test_a_point_or_a_turn_chooses_someone_else_for_good(room):
    faces, choices = [], {10: (1100, 300), 40: None, 50: None}
    with facewire.Tracker() as tracker:
        for frame in room((4, 0, 1, 3)):
            if frame.index in choices:
                tracker.follow(choices[frame.index])
            faces.append(tracker.update(frame.image, time=frame.time))
    places = [round((f.box[0] + f.box[2] / 2) / 100) for f in faces]
    assert places[10:] == [11] * 30 + [2] * 10 + [5] * 10
    assert len({(face.person, place) for face, place in zip(faces, places, strict=True)}) == 3
    assert faces[-1].unfollowed == 2 and faces[-1].landmarks.shape == (478, 2)
