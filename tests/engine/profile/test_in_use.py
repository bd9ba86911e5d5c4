"""Profiles with the real tracker, command and engine."""

import shutil
import threading
from contextlib import ExitStack, closing

import msgspec
import numpy as np
import pytest
import zmq
from support.commands import facewire, wait_until, write_stills
from support.needs import FIXTURES
from support.tracking import replay, score, views_of
from support.truth import rows_of

from facewire.core.actions import ACTION_INDEX
from facewire.core.files import DEMO_CLIP
from facewire.engine.profile.collector import SampleCollector
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.guide import Guide
from facewire.engine.profile.learning import learn
from facewire.engine.profile.profile import Profile
from facewire.engine.profile.steps import choose_steps
from facewire.engine.profile.tuner import apply_profile
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live.jobs import EngineJob
from facewire.live.profile.prompters import TextPrompter, run_prompts
from facewire.live.stages.engine import run_engine
from facewire.live.supervisor_pipe import SupervisorPipe
from facewire.wire.endpoints import private_endpoints
from facewire.wire.links import Inbox, Outbox
from facewire.wire.messages import Landmarks, Start, Tune

VERSION_1 = FIXTURES / "profile-1.toml"
SMILE = ACTION_INDEX["mouthSmileLeft"]


def test_making_one_again_from_a_video_and_using_it(tmp_path):
    def run(*arguments):
        return facewire(*arguments, folder=tmp_path, FACEWIRE_PROFILES=str(tmp_path))

    before = (
        "version = 1\n[tuning]\neyeBlinkLeft.gain = 0  # my patch\n"
        "[ranges]\nmouthSmileLeft = 0.2\ncheekPuff = 0.7\neyeBlinkRight = 0.3\n"
    )
    (path := tmp_path / "Ana.toml").write_text(before)
    status, output = run("profile", "ana", DEMO_CLIP, "--skip", "close", "--seconds", 5)
    assert status == 0, output
    assert "puff" in output.partition("Not found")[2]
    ranges = load_profile(path).ranges
    assert ranges[SMILE] > 0.6
    assert ranges[[ACTION_INDEX["cheekPuff"], ACTION_INDEX["eyeBlinkRight"]]].tolist() == [0.7, 0.3]
    assert "# my patch" in path.read_text()
    assert path.with_name("Ana.toml.bak").read_text() == before
    assert run("profile", "--list")[1].split()[0] == "Ana"

    status, output = run("track", DEMO_CLIP, "--profile", "ana", "--seconds", 1, "-o", "out.csv")
    assert status == 0, output
    rows = rows_of(tmp_path / "out.csv")
    assert max(float(row["eyeBlinkLeft"]) for row in rows) == 0
    assert max(float(row["eyeBlinkRight"]) for row in rows) > 0.9


def test_a_photo_is_refused(tmp_path):
    status, output = facewire("profile", "me.toml", *write_stills(tmp_path, 1), folder=tmp_path)
    assert status == 2
    assert "is a photo" in output
    assert not (tmp_path / "me.toml").exists()


def test_a_prompted_session_counts_only_what_follows_the_prompt(model):
    collector = SampleCollector(FaceTracker(model))
    states = replay(collector, views_of(DEMO_CLIP))
    # The clip puckers at 7.2 s, long after it is asked to.
    steps = choose_steps((), ["smile", "pucker"], more=False)[::-1]
    spans = run_prompts(Guide(steps), TextPrompter(2), ((state, state) for state in states))
    assert list(spans) == steps
    assert spans[steps[0]][1] < 6
    found = learn(Profile(), *collector.result(), {steps[0]: spans[steps[0]]}).found
    assert not found
    assert learn(Profile(), *collector.result(), dict.fromkeys(steps)).found == steps


@pytest.mark.parametrize(("frames", "steady"), [(14, True), (19, False)])
def test_a_blinking_face_is_not_taken_as_neutral(model, frames, steady):
    collector = SampleCollector(FaceTracker(model))
    replay(collector, views_of(DEMO_CLIP)[:frames])
    assert collector.set_neutral_if_steady() is steady


def test_of_two_people_the_one_seen_longer_is_learnt(model):
    views = views_of(DEMO_CLIP)
    passer_by = [msgspec.structs.replace(view, person=9) for view in views[135:145]]
    collector, alone = SampleCollector(FaceTracker(model)), SampleCollector(FaceTracker(model))
    replay(collector, views[:30] + passer_by)
    replay(alone, views[:30])
    series, prior = collector.result()
    assert len(series.times) == 30
    np.testing.assert_array_equal(prior.neutral, alone.result()[1].neutral)


def test_the_engine_applies_a_command_at_once_tells_joiners_and_saves(tmp_path):
    path = shutil.copy(VERSION_1, tmp_path / "me.toml")
    views, stop = views_of(DEMO_CLIP), threading.Event()
    with ExitStack() as stack:
        endpoints = stack.enter_context(private_endpoints())
        context = stack.enter_context(zmq.Context())
        landmarks = stack.enter_context(closing(Outbox(context, endpoints.landmarks, stop)))
        commands = Outbox(context, endpoints.commands, stop, bind=False)
        stack.enter_context(closing(commands))
        faces = stack.enter_context(closing(Inbox(context, endpoints.faces)))
        job = EngineJob(profile=str(path))
        engine = threading.Thread(target=run_engine, args=(job, endpoints, stop, SupervisorPipe()))
        engine.start()
        stack.callback(engine.join)
        stack.callback(stop.set)
        wait_until(lambda: landmarks.has_receiver() and commands.has_receiver(), "the engine")
        landmarks.begin(Start(), lossless=False)
        assert wait_until(faces.receive, "the start").profile == "me"
        frames = iter(range(10**6))

        def smile_in(view):
            frame = next(frames)
            landmarks.send(Landmarks(frame=frame, time=frame / 30, captured=0, views=(view,)))
            return wait_until(faces.receive, "a face").fit.actions[SMILE]

        assert max(smile_in(view) for view in [*views[:15], *views[133:136]]) > 0.7
        commands.send(Tune(action="mouthSmileLeft", gain=0, dead_zone=0, smoothing=0))
        wait_until(lambda: smile_in(views[135]) == 0, "the new gain")
        late = stack.enter_context(closing(Inbox(context, endpoints.faces)))
        wait_until(lambda: load_profile(path).tuning[SMILE, 0] == 0, "the profile to be saved")
        landmarks.send(Landmarks(frame=next(frames), time=0, captured=0, views=(views[0],)))
        assert wait_until(late.receive, "a late start").tuning[SMILE].tolist() == [0, 0, 0]
    assert "# I mumble" in path.read_text()


def test_a_profile_from_another_camera_lifts_a_weak_action(model, shared, tmp_path):
    clip = shared / "truth" / "a"
    collector = SampleCollector(FaceTracker(model))
    replay(collector, views_of(clip / "right.mp4"))
    learnt = learn(Profile(), *collector.result(), dict.fromkeys(choose_steps((), (), more=False)))
    apply_profile(tracker := FaceTracker(model), learnt.profile)
    with_it, without = (
        replay(t, views_of(clip / "left.mp4")) for t in (tracker, FaceTracker(model))
    )
    better, plain = score(clip, with_it, tmp_path), score(clip, without, tmp_path)
    assert better["action_r"] > plain["action_r"] - 0.015
    assert better["rest_sum"] < 0.25
    brow = ACTION_INDEX["browDownLeft"]
    peak, plain_peak = (max(s.fit.actions[brow] for s in each) for each in (with_it, without))
    assert plain_peak < 0.7 and peak > plain_peak + 0.2
