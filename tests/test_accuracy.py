"""The scores that the documentation promises, on the reference clips and photos."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation
from support.tracking import replay, score, views_of
from support.truth import ANGLES, pose_shifts, truth_of

from facewire.core.actions import EMOTIONS, action_weights
from facewire.core.geometry import angles_from_rotation
from facewire.engine.tracking.normalisation import Aligner
from facewire.engine.tracking.tracker import FaceTracker

SMILE = action_weights({"mouthSmile": 1}) > 0
AT_LEAST = {
    "tracked": 0.99,
    "action_r": 0.875,
    "actions_working": 38,
    "wink_gap": 0.9,
    "blink_peak": 0.9,
}
AT_MOST = {
    "rest_sum": 0.2,
    "turn_sum": 0.35,
    "rotation_deg": 0.8,
    "jitter_deg": 0.02,
    "jitter_sum": 0.02,
    "lag_frames": 0,
}


@pytest.fixture(scope="module")
def clips(shared):
    return [shared / "truth" / name for name in "ab"]


@pytest.fixture(scope="module")
def photo_pairs(shared):
    """Each of the twelve people's neutral view and smiling view."""
    neutrals = sorted((shared / "real" / "photos").glob("*_neutral.jpg"))
    assert len(neutrals) == 12
    smiles = [path.with_name(path.name.replace("neutral", "smiling")) for path in neutrals]
    return [(views_of(a)[0], views_of(b)[0]) for a, b in zip(neutrals, smiles, strict=True)]


@pytest.fixture(scope="module")
def tracks(model, clips):
    return [replay(FaceTracker(model), views_of(clip / "left.mp4")) for clip in clips]


def test_one_webcam_reaches_its_scores(clips, tracks, tmp_path):
    scores = [score(clip, states, tmp_path) for clip, states in zip(clips, tracks, strict=True)]
    mean = {name: np.mean([one[name] for one in scores]) for name in AT_LEAST | AT_MOST}
    assert {name: mean[name] for name, bar in AT_LEAST.items() if not mean[name] >= bar} == {}
    assert {name: mean[name] for name, bar in AT_MOST.items() if not mean[name] <= bar} == {}


def test_jaw_brows_blinks_and_gaze_hardly_shift_the_pose(clips, tracks):
    shifts = []
    for clip, states in zip(clips, tracks, strict=True):
        angles = np.degrees([angles_from_rotation(state.fit.rotation) for state in states])
        shifts += pose_shifts(clip, angles)
    assert np.mean(shifts) < 0.5
    assert max(shifts) < 1.1


def test_a_turning_head_does_not_judder(clips, tracks):
    """Flow and the network take turns, and each has an error of its own."""
    for clip, states in zip(clips, tracks, strict=True):
        true = Rotation.from_euler("YXZ", truth_of(clip, ANGLES), degrees=True)
        found = Rotation.from_matrix([state.fit.rotation for state in states])
        steps = [(each[:-1].inv() * each[1:]).magnitude() for each in (true, found)]
        assert np.degrees(np.subtract(*steps)).std() < 0.26


def test_starting_in_the_middle_of_an_expression_costs_little(model, clips, tracks, tmp_path):
    for clip, whole, first in zip(clips, tracks, (445, 301), strict=True):
        cut = replay(FaceTracker(model), views_of(clip / "left.mp4")[first:])
        renumbered = [replace(state, frame=state.frame - first) for state in whole[first:]]
        late, early = (score(clip, s, tmp_path, "--first", str(first)) for s in (cut, renumbered))
        assert late["action_r"] >= early["action_r"] - 0.05


def test_a_photo_of_a_plain_smile_reads_as_one(model, photo_pairs):
    """Two of the twelve barely smile: their lips move by 1.6 mm."""
    happiness = EMOTIONS.index("happiness")
    fits = [[s.fit for s in replay(FaceTracker(model), pair, alone=True)] for pair in photo_pairs]
    before, after = np.array([[fit.emotions[happiness] for fit in pair] for pair in fits]).T
    assert before.max() < 0.1
    assert (after > 0.25).sum() >= 10
    assert np.median([smiling.actions[SMILE].mean() for _, smiling in fits]) > 0.6


def test_a_smile_reads_as_strongly_on_dark_skin_as_on_light(model, photo_pairs):
    rows = []
    for rest, smile in photo_pairs:
        align = Aligner(model.responses[rest.detector].layout)
        corners = (align(smile.points)[0] - align(rest.points)[0])[[61, 291], :2]
        film = [replace(view, time=i / 30) for i, view in enumerate([rest] * 100 + [smile] * 3)]
        read = replay(FaceTracker(model), film)[-1].fit.actions[SMILE].mean()
        rows.append((np.median(rest.crop.grey[70:120, 60:130]), read, np.hypot(*corners.T).mean()))
    darkest, _, lightest = np.array(sorted(rows)).reshape(3, 4, 3).sum(axis=1)
    assert darkest[1] / darkest[2] > 0.8 * lightest[1] / lightest[2]
