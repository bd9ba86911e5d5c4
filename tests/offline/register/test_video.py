"""Whole recordings, with the detector's results replayed from the cache."""

import re
from dataclasses import replace as changed

import av
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation
from support.tracking import actions_of, lost, replay, score, views_of
from support.truth import truth_of

from facewire.assets.meshes.write import write_mesh
from facewire.calibration.formats.read import read_rig
from facewire.calibration.formats.write import write_rig
from facewire.capture.sources.source import RecordedFrame, Source
from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.errors import UserError
from facewire.core.geometry import rotation_from_angles
from facewire.core.mesh import Mesh
from facewire.engine.tracking.tracker import FaceTracker
from facewire.live import inputs
from facewire.live.inputs import open_job_source
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.offline.expressions.apexes import find_apexes
from facewire.offline.expressions.series import TimeSeries
from facewire.offline.register.inputs import find_recordings
from facewire.offline.register.video.register import register_photos, register_video
from facewire.wire.messages import Landmarks


class Replay(Source):
    """None in place of a frame's views is a frame that was dropped."""

    name = "the replay"

    def __init__(self, frames, video):
        self._frames, self._video, self.frame_count = frames, video, len(frames)

    def frames(self):
        shown = self._video.frames() if self._video else None
        for index, views in enumerate(self._frames):
            video = next(shown).images if shown else (None,)
            if views is not None:
                views = tuple(replace(view, time=index / 30) for view in views)
                seen = Landmarks(frame=index, time=index / 30, captured=0, views=views)
                yield RecordedFrame(
                    image=None, index=index, time=seen.time, message=seen, video=video
                )

    def close(self):
        if self._video:
            self._video.close()


@pytest.fixture
def register(monkeypatch):
    def run(frames, videos=(), progress=lambda *_: None, live=False, **settings):
        def replayed(job, *, pictures=False):
            run.opened += 1
            replay = Replay(frames, open_job_source(job) if videos and pictures else None)
            replay.live = live
            return replay

        run.opened = 0
        monkeypatch.setattr(inputs, "open_job_source", replayed)
        monkeypatch.setattr("facewire.offline.register.video.source.open_job_source", replayed)
        source, second, *_ = *map(str, videos), None, None
        job = CaptureJob(source=source, second=second)
        return register_video(job, EngineJob(**settings), progress)

    return run


@pytest.fixture(scope="module")
def clip(shared):
    return shared / "truth" / "a"


def frames_of(*videos):
    return list(zip(*map(views_of, videos), strict=True))


def rotation_error(clip, states):
    """In degrees, less the offset at the start."""
    angles = np.radians(truth_of(clip, ["yaw", "pitch", "roll"]))
    pairs = zip(states, angles, strict=False)
    misses = Rotation.from_matrix([s.fit.rotation.T @ rotation_from_angles(*a) for s, a in pairs])
    return np.degrees((misses * misses[:30].mean().inv()).magnitude())[60:].mean()


def test_it_reads_actions_better_than_the_live_tracker_and_without_lag(
    register, clip, model, tmp_path
):
    counts = []
    frames = frames_of(clip / "left.mp4")
    found = register(frames, progress=lambda done, total: counts.append((done, total)))
    ours = score(clip, found.states, tmp_path)
    live = score(clip, replay(FaceTracker(model), views_of(clip / "left.mp4")), tmp_path)
    assert ours["action_r"] > live["action_r"]
    assert ours["lag_frames"] == 0
    assert ours["blink_peak"] > 0.95
    assert ours["rest_sum"] < 0.2
    assert int(found.facts["Focal length"].split()[0]) == pytest.approx(686, rel=0.12)
    assert ours["position_mm"] < live["position_mm"]
    assert counts == sorted(counts)
    assert counts[-1] == (len(frames), len(frames))
    assert not found.to_scale


def test_the_pictures_correct_the_rotation_and_come_with_the_surfaces(register, clip):
    frames = frames_of(clip / "left.mp4")[:200]
    blind = register(frames)
    found = register(frames, [clip / "left.mp4"])
    assert rotation_error(clip, found.states) < 0.6 * rotation_error(clip, blind.states)
    surface = next(found.surfaces())
    (picture,) = surface.pictures
    tip = picture.camera_from_head.apply(surface.vertices[[surface.vertices[:, 2].argmax()]])
    assert np.linalg.norm(picture.camera.project(tip) - frames[0][0].points[4, :2]) < 6
    assert 0 < np.nanmean(surface.errors) < 0.002


def test_stereo_measures_the_surface_beyond_the_model(register, clip, model, tmp_path):
    videos = clip / "left.mp4", clip / "right.mp4"
    found = register(frames_of(*videos)[:200], videos, rig=(clip / "rig.yml",))
    assert found.to_scale
    assert rotation_error(clip, found.states) < 0.36
    write_mesh(tmp_path / "face.obj", Mesh(found.neutral, found.triangles))
    figures = score(clip, found.states, tmp_path, "--mesh", tmp_path / "face.obj")
    assert figures["shape_mm"] < 1.0
    assert figures["position_mm"] < 3
    surface = next(found.surfaces())
    assert len(surface.pictures) == 2
    assert 0 < np.linalg.norm(surface.vertices - found.neutral, axis=1).mean() < 0.0003
    assert np.nanmean(surface.errors) < 0.001


def test_a_second_camera_that_is_late_and_loses_the_face_is_brought_into_step(register, clip):
    frames = frames_of(clip / "left.mp4", clip / "right.mp4")[:260]
    late = [(left, frames[max(i - 1, 0)][1]) for i, (left, _) in enumerate(frames)]
    late[100:110] = [(left, lost(right)) for left, right in late[100:110]]
    late[150:160] = [(lost(left), right) for left, right in late[150:160]]
    found = register(late, rig=(clip / "rig.yml",))
    assert int(found.facts["Second camera"].split()[0]) == pytest.approx(33, abs=8)
    assert not found.failures
    places = np.array([state.fit.position for state in found.states])
    assert np.linalg.norm(places - truth_of(clip, "xyz")[:260], axis=1).mean() < 0.003


def test_an_expression_in_the_first_frames_is_read_with_hindsight(register, clip, model):
    truth = truth_of(clip, ACTIONS)
    action = ACTION_INDEX["jawLeft"]
    start = int(truth[:800, action].argmax())
    views = views_of(clip / "left.mp4")[start : start + 150]
    assert actions_of(replay(FaceTracker(model), views[:1]))[0, action] < 0.3
    assert register([(view,) for view in views]).states[0].fit.actions[action] > 0.5


def test_a_frown_is_read_where_the_recording_never_comes_back_to_rest(register, shared):
    views = views_of(shared / "real/videos/pyfeat_WolfgangLanger_Pexels.mp4")
    states = register([(view,) for view in views]).states
    assert np.median(actions_of(states)[30:90, ACTION_INDEX["browDownLeft"]]) > 0.3
    series = TimeSeries.of(states, to_scale=False, photos=False)
    assert [apex.label for apex in find_apexes(series)] == ["uncertain", "happiness", "happiness"]


def test_other_people_lost_faces_and_dropped_frames_fail_with_their_cause(register, shared):
    videos = shared / "real" / "videos"
    ours, other = (views_of(videos / f"liveportrait_{name}.mp4") for name in ("d13", "d9"))
    views = ours[:30] + [replace(view, person=1) for view in other[:40]]
    views += [replace(view, person=2) for view in ours[160:190]] + [lost(ours[0])]
    frames = [(view,) for view in views]
    frames[10] = None
    found = register(frames)
    assert [state.frame for state in found.states] == list(range(101))
    assert sorted(found.failures) == [10, *range(30, 70), 100]
    assert "not recorded" in found.failures[10]
    assert "someone else" in found.failures[50]
    assert "No face" in found.failures[100]
    assert found.states[10].time == pytest.approx(10 / 30)
    good = [state.frame for state in found.states if state.fit]
    assert [surface.frame for surface in found.surfaces()] == good
    assert np.flatnonzero(np.isfinite(found.errors)).tolist() == good


def test_a_video_is_opened_four_times_and_a_take_without_pixels_once(register, clip):
    frames = frames_of(clip / "left.mp4")[:5]
    assert len(list(register(frames, [clip / "left.mp4"]).surfaces())) == 5
    assert register.opened == 4
    blank = [(replace(v, crop=replace(v.crop, grey=0 * v.crop.grey)),) for (v,) in frames]
    assert len(list(register(blank).surfaces())) == 5
    assert register.opened == 1


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_shortest_videos_register(register, clip, count):
    found = register(frames_of(clip / "left.mp4")[:count], [clip / "left.mp4"], fov_deg=60)
    assert len(list(found.surfaces())) == count
    assert found.states[-1].fit.position[2] == pytest.approx(0.587, abs=0.04)
    assert found.facts["Focal length"] == "as given"


def test_no_face_and_a_live_source_are_the_users_to_mend(register, clip):
    (view,) = frames_of(clip / "left.mp4")[0]
    with pytest.raises(UserError, match="no face in the replay"):
        register([(lost(view),)] * 5)
    with pytest.raises(UserError, match="--record"):
        register([(view,)], live=True)


def test_photos_share_one_identity_and_a_bad_one_does_not_stop_the_rest(shared, tmp_path):
    photos, broken = shared / "real" / "photos", tmp_path / "broken.jpg"
    broken.write_bytes(b"not a photo")
    paths = [photos / "004_neutral.jpg", broken, photos / "004_smiling.jpg"]
    found = register_photos(paths, CaptureJob(source=None), EngineJob(), lambda *_: None)
    assert "broken.jpg" in found.failures[1]
    resting, smiling = found.states[0].fit, found.states[2].fit
    assert np.array_equal(resting.identity, smiling.identity)
    smile = ACTION_INDEX["mouthSmileLeft"]
    assert smiling.actions[smile] > resting.actions[smile] + 0.3
    assert [(s.frame, len(s.pictures)) for s in found.surfaces()] == [(0, 1), (2, 1)]


def test_a_take_of_finished_weights_gives_meshes_as_recorded(shared, model):
    job = CaptureJob(source=str(shared / "real" / "takes" / "MySlate_3_iPhone.csv"))
    found = register_video(changed(job, seconds=1), EngineJob(), lambda *_: None)
    *_, last = found.surfaces()
    moves = np.tensordot(found.states[last.frame].fit.actions, model.head.actions, 1)
    assert np.abs(moves).max() > 0.001
    assert np.allclose(last.vertices, model.head.mean + moves, atol=1e-6)


def test_pairs_of_stills_are_read_apart_and_measured_with_the_rigs_uncertainty(clip, tmp_path):
    jaw = truth_of(clip, ["jawOpen"])[:, 0]
    poses = sorted([5, 80, int(jaw[:800].argmax()), 1080])
    for side in ("left", "right"):
        (tmp_path / side).mkdir()
        with av.open(str(clip / f"{side}.mp4")) as video:
            for number, frame in enumerate(video.decode(video=0)):
                if number in poses:
                    frame.to_image().save(tmp_path / side / f"{number}.jpg", quality=95)
    rig, stds = read_rig([clip / "rig.yml"], [(640, 480)] * 2), np.full(24, 1e-9)
    stds[-3] = 0.0015 / 2.2  # so the baseline's margin is 1%, and with it the size's
    write_rig(rig, tmp_path / "rig.yml", np.diag(stds**2))
    (pairs,) = find_recordings([str(tmp_path)], tmp_path / "out", "auto", False).recordings
    job = EngineJob(rig=pairs.rig)
    found = register_photos(pairs.files, CaptureJob(source=None), job, lambda *_: 0, pairs.partners)
    read = np.array([state.fit.actions[ACTION_INDEX["jawOpen"]] for state in found.states])
    assert read[jaw[poses] == 0].max() < 0.1 and read[jaw[poses].argmax()] > 0.6
    places = np.array([state.fit.position for state in found.states])
    assert found.to_scale and np.abs(places - truth_of(clip, "xyz")[poses]).max() < 0.006
    distance_mm, _, size, _ = map(float, re.findall(r"\d+\.?\d*", found.facts["Calibration"]))
    assert distance_mm == pytest.approx(5.9, rel=0.1) and size == pytest.approx(1, rel=0.1)
