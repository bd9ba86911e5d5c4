"""`run --record`, and takes as sources."""

import json
import subprocess
import sys

import numpy as np
import pytest
from support.commands import PATIENCE, facewire, read_video, started, wait_until
from support.live import NetworkCamera, subscriber
from support.messages import make_landmarks, make_state
from support.needs import posix_only
from support.tracking import actions_of, replay, views_of
from support.truth import rows_of

from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.core.outputs import Output
from facewire.live.engine import Engine
from facewire.live.jobs import CaptureJob, EngineJob, RecordJob
from facewire.live.performance import read_performance
from facewire.live.recording.session import _Session
from facewire.takes.reader import Take
from facewire.wire.messages import Start


def performed(path, **settings):
    return read_performance(CaptureJob(source=str(path)), EngineJob(**settings))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("запись 1")
    arguments = ("--seconds=2", "--fov=60", "--record=take.mcap", "--send=json://")
    status, output = facewire("run", DEMO_CLIP, *arguments, folder=folder)
    assert status == 0, output
    return folder / "take.mcap", output


def test_a_take_holds_what_was_tracked_and_sent(recorded):
    path, output = recorded
    wanted = replay(Engine(EngineJob(fov_deg=60)), views_of(DEMO_CLIP)[:60])
    played = performed(path)
    assert actions_of(played.states) == pytest.approx(actions_of(wanted), abs=1e-4)
    assert [state.time for state in played.states] == [state.time for state in wanted]
    assert played.neutral.vertices.shape == (4320, 3)
    sent = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    assert [line["frame"] for line in sent] == list(range(60))
    header = Take(path).header
    assert (header.model, len(header.model_sha256), header.fov_deg) == ("built-in", 64, 60)
    pictures = [picture for *_, (picture,) in Take(path).footage(pictures=True)]
    assert np.abs(np.array(pictures, int) - read_video(DEMO_CLIP)[1][:60]).mean() < 3


def test_it_is_fitted_again_with_its_own_lens_or_another(recorded, tmp_path):
    path, _ = recorded
    played = performed(path).states
    status, output = facewire("track", path, "--refit", "-o", "again.csv", folder=tmp_path)
    assert status == 0, output
    rows = rows_of(tmp_path / "again.csv")
    for name, wanted in (("z", [s.fit.position[2] for s in played]), ("tracked", [1] * 60)):
        assert [float(row[name]) for row in rows] == pytest.approx(wanted, abs=0.002)
    narrow = performed(path, fov_deg=30).states
    assert narrow[-1].fit.position[2] > 1.8 * played[-1].fit.position[2]
    assert np.abs(actions_of(narrow) - actions_of(played)).max() < 0.1


def test_it_plays_on_an_avatar_with_the_persons_own_face(recorded, tmp_path):
    options = ("--video=out.mp4", "--size=160x120", "--seconds=0.5", "--background=#0000ff")
    status, output = facewire("run", recorded[0], "--avatar=me", *options, folder=tmp_path)
    assert status == 0, output
    assert "built-in head stays" not in output
    times, frames = read_video(tmp_path / "out.mp4")
    assert times == pytest.approx(np.arange(15) / 30, abs=1e-3)
    assert frames[0][0, 0] == pytest.approx([0, 0, 255], abs=6)


def test_a_stereo_take_brings_its_rig_and_profile(shared, tmp_path):
    clip = shared / "truth" / "a"
    (tmp_path / "ana.toml").write_text("version = 1\n[tuning.jawOpen]\ngain = 0\n")
    sources = (clip / "left.mp4", clip / "right.mp4", "--rig", clip / "rig.yml")
    options = ("--profile=ana.toml", "--seconds=0.5", "--record=pair.mcap", "--no-record-video")
    status, output = facewire("run", *sources, *options, folder=tmp_path)
    assert status == 0, output
    take = Take(tmp_path / "pair.mcap")
    (rig,), profile = take.unpack(tmp_path)
    assert rig.read_bytes() == (clip / "rig.yml").read_bytes()
    assert profile.read_bytes() == (tmp_path / "ana.toml").read_bytes()
    assert (take.header.profile, take.header.video) == ("ana", False)
    played, fitted = (performed(take.path, profile=name) for name in (None, str(profile)))
    assert played.to_scale
    assert fitted.states[-1].fit.position == pytest.approx(played.states[-1].fit.position, abs=3e-3)


def test_a_live_link_take_plays_and_cannot_be_fitted(tmp_path):
    rows = (f"10:00:00:{frame:02}.000,61,{frame / 10}" for frame in range(6))
    (tmp_path / "phone.csv").write_text("\n".join(["Timecode,BlendShapeCount,JawOpen", *rows]))
    options = ("--send=json://", "--record=copy.mcap")
    status, output = facewire("run", "phone.csv", *options, folder=tmp_path)
    assert status == 0, output
    sent = [json.loads(line) for line in output.splitlines() if line.startswith("{")]
    assert sent[-1]["jawOpen"] == 0.5
    assert len(list(Take(tmp_path / "copy.mcap").states())) == len(sent) == 6
    with pytest.raises(UserError, match="cannot be fitted again"):
        performed(tmp_path / "phone.csv", fov_deg=50)


def test_a_take_begun_in_a_run_starts_with_a_frame_that_has_its_footage(tmp_path):
    session = _Session(RecordJob(engine=EngineJob()), Output(path=tmp_path / "take.mcap"))
    for message in (Start(), make_landmarks(8), make_landmarks(9)):
        session.from_capture(message)
    for frame in (7, 8, 9):  # the engine is a frame behind
        session.from_engine(make_state(frame))
    assert session.finish() == "2 frames in 0.0 s"
    frames = Take(tmp_path / "take.mcap").footage(pictures=False, states=True)
    assert [(landmarks.frame, state.frame) for landmarks, state, _ in frames] == [(0, 0), (1, 1)]


def test_no_take_is_replaced_by_a_run_that_fails(tmp_path):
    (path := tmp_path / "take.mcap").write_text("precious")
    status, _ = facewire("run", "missing.mp4", "--record", path, "--overwrite", folder=tmp_path)
    assert (status, path.read_text()) == (2, "precious")


def test_a_killed_run_leaves_a_take_that_opens(tmp_path):
    with (
        NetworkCamera() as camera,
        subscriber() as (port, receive),
        started("run", camera.url, "--record=t.mcap", "--publish", port, folder=tmp_path) as run,
    ):
        last = wait_until(lambda: (m := receive()).get("time", 0) > 2 and m, "two seconds")
        run.kill()
    assert list(Take(tmp_path / "t.mcap").states())[-1].captured > last["captured"] - 1


@posix_only
def test_a_full_disk_ends_the_take_and_not_the_tracking(tmp_path):
    import resource

    arguments = ("--seconds=2", "--record=t.mcap", "--markers", "--send=json://")
    done = subprocess.run(
        [sys.executable, "-m", "facewire", "run", DEMO_CLIP, "--headless", *arguments],
        cwd=tmp_path,
        input="action!\n",
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (900_000, 900_000)),
    )
    assert done.returncode == 2, done.stderr
    assert "s are kept" in done.stderr
    assert len(done.stdout.splitlines()) == 60
    take = Take(tmp_path / "t.mcap")
    assert 10 < len(list(take.states())) < 60
    assert [marker.label for marker in take.contents.markers] == ["action!"]
