"""The follower on scenes pasted together from photos, and on the reference clips."""

import itertools

import cv2
import numpy as np
import pytest
from matplotlib.cbook import get_sample_data
from support.needs import need_mediapipe

from facewire.capture.detectors import mediapipe_graph
from facewire.capture.detectors.box_network import BoxNetwork
from facewire.capture.detectors.landmark_network import LandmarkNetwork
from facewire.capture.detectors.region import region_around
from facewire.capture.following.face_finder import FaceFinder
from facewire.capture.following.follower import FaceFollower
from facewire.capture.following.person import PATIENCE_S
from facewire.capture.sources.images import read_image
from facewire.capture.sources.open import open_source

FPS = 15
NOSE = 1


@pytest.fixture(params=["face_mesh", "landmarker"])
def landmarker(request):
    """The follower's argument, for each set of networks."""
    return need_mediapipe() if request.param == "face_mesh" else request.getfixturevalue("bundle")


@pytest.fixture
def follower():
    follower = FaceFollower()
    yield follower
    follower.close()


@pytest.fixture(scope="module")
def hopper():
    """The public-domain portrait that comes with matplotlib, with the nose in the middle."""
    return read_image(get_sample_data("grace_hopper.jpg", asfileobj=False))[:440, 45:485]


@pytest.fixture(scope="module")
def heads(shared):
    def head(name):
        photo = read_image(shared / "real/photos" / f"{name}.jpg")
        small = cv2.resize(photo, (300, 300), interpolation=cv2.INTER_AREA)
        return small[40:270, 80:220]

    names = {"ann": "003_neutral", "ann_smiling": "003_smiling", "bob": "021_neutral"}
    return {key: head(name) for key, name in names.items()}


def scene(*placed, size=(640, 360)):
    """Pictures given as (picture, x, y, scale, degrees), each in front of those before it."""
    image = np.full((size[1], size[0], 3), 120, np.uint8)
    for picture, x, y, scale, degrees in placed:
        middle = np.array(picture.shape[1::-1]) / 2
        move = cv2.getRotationMatrix2D(middle, degrees, scale)
        move[:, 2] += (x, y) - middle
        cv2.warpAffine(picture, move, size, dst=image, borderMode=cv2.BORDER_TRANSPARENT)
    return image


def at(picture, x, scale=1.0):
    return picture, x, 180, scale, 0


def play(follower, images):
    return [follower.step(image, index / FPS) for index, image in enumerate(images)]


def is_at(view, x, within=30):
    return view.points is not None and abs(view.points[NOSE, 0] - x) < within


@pytest.mark.parametrize(
    ("size", "x", "y", "scale", "degrees"),
    [
        pytest.param((640, 480), 320, 240, 0.8, 0, id="ordinary"),
        pytest.param((640, 480), 320, 240, 2.8, 0, id="very near"),
        pytest.param((1920, 1080), 1500, 300, 0.3, 0, id="small"),
        pytest.param((1080, 1920), 300, 1500, 0.6, 0, id="portrait"),
        pytest.param((640, 480), 320, 240, 0.7, 85, id="lying"),
        pytest.param((640, 480), 320, 240, 0.7, 180, id="upside down"),
    ],
)
def test_finds_a_face_in_the_first_frame(follower, hopper, size, x, y, scale, degrees):
    view = follower.step(scene((hopper, x, y, scale, degrees), size=size), 0.0)
    assert (view.width, view.height, view.person) == (*size, 0)
    assert view.points.shape == (478, 3) and view.points.dtype == np.float32
    assert np.hypot(*(view.points[NOSE, :2] - (x, y))) < 30 * scale
    assert np.cos(region_around(view.points).angle + np.radians(degrees)) > 0.98


def test_landmarks_are_settled_at_once_and_after_a_jump(follower, hopper):
    views = play(follower, [scene(at(hopper, x, 0.7)) for x in [300] * 4 + [345] * 4])
    for first, last in (views[0], views[3]), (views[4], views[7]):
        assert np.abs(first.points - last.points)[:, :2].mean() < 0.6
    assert views[7].person == 0


def test_a_steady_frame_is_one_pass_of_the_landmark_network(follower, hopper, monkeypatch):
    follower.step(scene(at(hopper, 300, 0.7)), 0.0)
    calls, locate = [], LandmarkNetwork.landmarks_in
    monkeypatch.setattr(
        LandmarkNetwork, "landmarks_in", lambda *given: calls.append(1) or locate(*given)
    )
    monkeypatch.setattr("facewire.capture.detectors.box_network.BoxNetwork.detect", None)
    for step in range(1, 21):
        view = follower.step(scene(at(hopper, 300 + 3 * step, 0.7)), step / FPS)
        assert is_at(view, 300 + 3 * step)
    assert len(calls) == 20


@pytest.fixture
def searches(monkeypatch):
    """One entry for each window that a detection network is shown."""
    windows, detect = [], BoxNetwork.detect
    monkeypatch.setattr(BoxNetwork, "detect", lambda *given: windows.append(1) or detect(*given))
    return windows


def room(frame, *people, television=True):
    image = scene(*people)
    image[:60, :80] = 255 * (television and frame % 2)
    return image


@pytest.mark.parametrize("television", [False, True])
def test_an_empty_room_is_seldom_searched_and_whoever_enters_is_soon_found(
    follower, hopper, searches, television
):
    for frame in range(450):
        if frame == 150:
            searches.clear()
        follower.step(room(frame, television=television), frame / 30)
    assert len(searches) <= 55 * (1 if mediapipe_graph.is_usable() else 3)  # windows in a batch
    views = [
        follower.step(room(n, at(hopper, 400, 0.7), television=television), n / 30)
        for n in range(450, 465)
    ]
    assert is_at(views[-1 if television else 1], 400)


def test_a_face_is_found_in_a_restless_room_when_the_clock_stands_still(follower, hopper):
    for frame in range(100):
        follower.step(room(frame), 0.0)
    assert is_at([follower.step(room(n, at(hopper, 400, 0.7)), 0.0) for n in range(30)][-1], 400)


def test_someone_who_comes_into_a_dim_room_is_noticed_as_soon(follower, heads):
    alone, both = scene(at(heads["ann"], 150)), scene(at(heads["ann"], 150), at(heads["bob"], 480))
    play(follower, [alone // 6] * 2 * FPS + [both // 6] * FPS)
    assert follower.unfollowed == 1


def test_a_change_that_goes_unseen_only_delays_the_search(follower, heads, monkeypatch):
    monkeypatch.setattr("facewire.capture.following.change.ChangeDetector.changed", lambda *_: 0)
    alone, both = scene(at(heads["ann"], 150)), scene(at(heads["ann"], 150), at(heads["bob"], 480))
    play(follower, [alone] * 2 * FPS + [both] * 6 * FPS)
    assert follower.unfollowed == 1


def test_the_room_around_a_face_is_searched_only_when_it_changes(follower, heads, searches):
    alone, both = scene(at(heads["ann"], 150)), scene(at(heads["ann"], 150), at(heads["bob"], 480))
    play(follower, [alone] * 2 * FPS)
    searches.clear()
    for frame in range(2 * FPS, 4 * FPS):
        follower.step(alone, frame / FPS)
    assert not searches and not follower.unfollowed
    for frame in range(4 * FPS, 5 * FPS):
        follower.step(both, frame / FPS)
    assert follower.unfollowed == 1


def test_someone_who_comes_back_keeps_their_number(follower, hopper):
    away = [scene()] * int((PATIENCE_S + 1) * FPS)
    views = play(follower, [scene(at(hopper, 150, 0.7)), *away, *[scene(at(hopper, 480, 0.5))] * 6])
    assert all(view.points is None and view.confidence == 0 for view in views[1:-6])
    assert is_at(views[-1], 480) and views[-1].person == 0


def test_frames_may_change_size_or_be_tiny(follower, hopper):
    sizes = [(640, 360), (1, 1), (333, 401)]
    views = play(follower, [scene(at(hopper, 170, 0.7), size=size) for size in sizes])
    assert [is_at(view, 170) for view in views] == [True, False, True]


def test_views_name_their_detector_and_it_stays_quiet(capfd, hopper, landmarker):
    follower = FaceFollower(landmarker)
    views = play(follower, [scene(at(hopper, 300, 0.7)), scene()])
    assert {view.detector for view in views} == {"landmarker" if landmarker else "face_mesh"}
    follower.close()
    assert capfd.readouterr() == ("", "")


def test_starts_with_the_larger_face_and_stays_when_the_other_grows(follower, heads):
    grow = np.linspace(0.7, 1.5, 10)
    views = play(follower, [scene(at(heads["bob"], 150, s), at(heads["ann"], 480)) for s in grow])
    assert all(is_at(view, 480) and view.person == 0 for view in views)


@pytest.mark.parametrize("arrives_later", [False, True])
def test_waits_for_the_person_before_taking_a_bystander(follower, heads, arrives_later):
    ann, bob = at(heads["ann"], 200, 1.1), at(heads["bob"], 420)
    start = [scene(ann) if arrives_later else scene(ann, bob), *[scene(ann, bob)] * 3]
    views = play(follower, [*start, *[scene(bob)] * 5, scene(ann, bob)])
    assert [view.points is None for view in views] == [False] * 4 + [True] * 5 + [False]
    assert is_at(views[-1], 200) and views[-1].person == 0

    gone = views[-1].time
    assert follower.step(scene(bob), gone + 0.1).points is None
    assert follower.step(scene(bob), gone + PATIENCE_S - 0.1).points is None
    successor = follower.step(scene(bob), gone + PATIENCE_S + 0.1)
    assert is_at(successor, 420) and successor.person == 1


@pytest.mark.parametrize("step", [10, 30])
@pytest.mark.parametrize("arrives_later", [False, True])
def test_stays_on_the_person_when_someone_crosses_in_front(follower, heads, step, arrives_later):
    ann = at(heads["ann"], 320, 1.05)
    path = range(110, 531, step)
    crossing = [scene(ann, at(heads["bob"], x)) for x in path]
    views = play(follower, [scene(ann)] * arrives_later + crossing)
    assert {view.person for view in views} == {0}
    for x, view in zip(path, views[arrives_later:], strict=True):
        if abs(x - 320) > 140:
            assert is_at(view, 320), x
        elif abs(x - 320) > 60:
            assert not is_at(view, x), x


def test_follows_the_person_when_two_swap_places_unseen(follower, heads):
    before = scene(at(heads["ann"], 200, 1.1), at(heads["bob"], 440))
    after = scene(at(heads["ann"], 440, 1.1), at(heads["bob"], 200))
    views = play(follower, [before, before, scene(), after, after])
    assert is_at(views[1], 200) and is_at(views[3], 440) and views[4].person == 0


@pytest.mark.parametrize("x", [320, 120])
def test_a_cut_to_someone_else_raises_the_number_at_once(follower, heads, x):
    views = play(follower, [scene(at(heads["ann"], 320))] * 2 + [scene(at(heads["bob"], x))] * 2)
    assert [view.person for view in views] == [0, 0, 1, 1]
    assert is_at(views[2], x)


def test_light_and_expression_are_not_another_person(follower, heads):
    plain, smiling = scene(at(heads["ann"], 320)), scene(at(heads["ann_smiling"], 320))
    shadow = 0.65 + 0.35 * np.tanh((np.arange(640) - 320) / 6)[:, None]
    gains = [0.15, 1.8, shadow, shadow[::-1], np.array([1.1, 0.8, 0.4]), 1]
    lit = [
        (image * gain).clip(0, 255).astype(np.uint8)
        for gain, image in zip(gains, itertools.cycle([smiling, plain]), strict=False)
    ]
    views = [follower.step(image, index * 2.0) for index, image in enumerate([plain, *lit])]
    assert all(is_at(view, 320) and view.person == 0 for view in views)


def test_something_passing_over_the_face_is_not_another_person(follower, shared):
    numbers = set()
    with open_source(str(shared / "real/videos/liveportrait_d13.mp4")) as source:
        for frame in itertools.islice(source.frames(), 90, 170, 2):
            cv2.circle(frame.image, (8 * (frame.index - 100), 240), 90, (190, 140, 120), -1)
            view = follower.step(frame.image, frame.time)
            numbers.add(view.person)
    assert numbers == {0} and view.points is not None


def test_turning_the_head_starts_no_search_for_bystanders(follower, shared, monkeypatch):
    searches, looks, look = [], [], FaceFinder.has_neighbour
    monkeypatch.setattr(FaceFinder, "others", lambda *_: searches.append(1) or [])
    monkeypatch.setattr(FaceFinder, "has_neighbour", lambda *given: looks.append(1) or look(*given))
    with open_source(str(shared / "truth/a/left.mp4")) as source:
        for frame in itertools.islice(source.frames(), 55, 150):
            assert follower.step(frame.image, frame.time).points is not None
    assert looks and len(searches) <= 2  # those that are made every two seconds in any case


def views_of(follower, path, every=1):
    with open_source(str(path)) as source:
        frames = itertools.islice(source.frames(), 0, None, every)
        return [follower.step(frame.image, frame.time) for frame in frames]


def test_a_folder_of_photos_changes_number_only_between_people(follower, shared):
    views = views_of(follower, shared / "real/photos")
    assert all(view.points is not None for view in views)
    rises = np.diff([view.person for view in views])
    assert not rises[0::2].any()  # from someone's neutral photo to their smiling one
    assert rises[1::2].sum() >= 7


@pytest.mark.parametrize(
    "clip",
    [
        "intel_bird.mkv",
        "intel_face-demographics-walking-and-pause.gif",
        "intel_head-pose-face-detection-female-and-male.gif",
        "intel_head-pose-face-detection-female.gif",
    ],
)
def test_real_clips_are_followed_throughout(follower, shared, clip):
    views = views_of(follower, shared / "real/videos" / clip)
    assert all(view.points is not None and view.person == 0 for view in views)
    assert np.abs(np.diff([view.points[NOSE, 0] for view in views])).max() < 25


def test_bottles_and_lettering_are_not_faces(follower, shared):
    videos = shared / "real/videos"
    views = views_of(follower, videos / "intel_bottle-detection.mp4", every=16)
    assert all(view.points is None for view in views)
    views = views_of(follower, videos / "pyfeat_face_noface.mov", every=4)
    assert [view.points is not None for view in views] == [True] * 18 + [False] * 25
