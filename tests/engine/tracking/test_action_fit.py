"""Each term of the fit, on the built-in model's own distances."""

import numpy as np
import pytest
from scipy.optimize import lsq_linear

from facewire.core.actions import ACTION_INDEX, ACTIONS, LIDS, action_weights
from facewire.core.geometry import FACING, Rigid, rotation_from_angles
from facewire.engine.tracking.action_fit import ActionFit, LastFrame, ViewDistances, fit_actions
from facewire.engine.tracking.distances import LID_GAPS, LIP_GAP, Distances
from facewire.engine.tracking.emotion import EmotionReader, tensor_in_weights
from facewire.engine.tracking.projection import project


@pytest.fixture(scope="module")
def points(model):
    return model.responses["face_mesh"].points


@pytest.fixture(scope="module")
def by_action(points):
    return Distances(points).by_action


def view_of(by_action, weights):
    resting = np.zeros(len(by_action))
    resting[LID_GAPS] = 8
    return ViewDistances(resting + by_action @ weights, resting, 0 * resting, np.ones_like(resting))


def unsure(weights):
    """A fit whose network read these, and is sure only of the idle ones."""
    return ActionFit(weights, np.where(weights > 0, 0.15, 0.005))


@pytest.mark.parametrize("angles", [(0, 0, 0), (30, -15, 10)])
def test_distances_are_the_heads_own_from_any_side(points, angles):
    distances, weights = Distances(points), action_weights({"jawOpen": 0.4, "mouthSmile": 0.5})

    def seen(face, rotation):
        pose = Rigid(rotation, np.array([0.1, -0.05, 0.4]))
        return distances.seen(project(face, pose)[0], face[:, 2], np.zeros(5), pose)

    moved = points.mean + np.tensordot(weights, points.movement[: len(ACTIONS)], 1)
    change = seen(moved, rotation_from_angles(*np.radians(angles))) - seen(points.mean, FACING)
    np.testing.assert_allclose(change, distances.by_action @ weights, atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_the_bounded_solution_is_a_general_solvers(by_action, seed):
    rng = np.random.default_rng(seed)
    fit = ActionFit(rng.normal(0.3, 0.6, 52).clip(0, 1), rng.uniform(0, 0.2, 52))
    fit.add_reprojection(by_action, [view_of(by_action, rng.random(52) ** 3)])
    root = np.linalg.cholesky(fit._dense + np.diag(fit._diagonal))
    expected = lsq_linear(root.T, np.linalg.solve(root, fit._linear), (0, 1), "bvls").x
    free = np.arange(52) != ACTION_INDEX["mouthClose"]
    np.testing.assert_allclose(fit.solve()[free], expected[free], atol=1e-6)


def test_the_landmarks_correct_a_smile_that_the_network_underrates(by_action):
    fit = unsure(action_weights({"mouthSmile": 0.4}))
    fit.add_reprojection(by_action, [view_of(by_action, action_weights({"mouthSmile": 0.8}))])
    assert fit.solve()[ACTION_INDEX["mouthSmileLeft"]] == pytest.approx(0.8, abs=0.15)


def test_lips_that_touch_are_shut_and_stay_pursed(by_action):
    read = action_weights({"mouthPucker": 0.8, "mouthFunnel": 0.3, "jawOpen": 0.1})
    fit = unsure(read)
    fit.add_contact(by_action, [view_of(by_action, action_weights({}))])
    assert by_action[LIP_GAP] @ read > 3
    assert by_action[LIP_GAP] @ fit.solve() < 0.5
    assert fit.solve()[ACTION_INDEX["mouthPucker"]] > 0.7


def test_lips_that_part_are_open_even_if_the_reference_had_them_so(by_action):
    gap = view_of(by_action, action_weights({"jawOpen": 0.3})).seen
    fit = unsure(action_weights({"jawOpen": 0.02}))
    fit.add_contact(by_action, [ViewDistances(gap, gap, 0 * gap, np.ones_like(gap))])
    assert fit.solve()[ACTION_INDEX["jawOpen"]] > 0.2


def test_only_the_lid_that_meets_the_other_is_shut(by_action):
    view, fit = view_of(by_action, action_weights({})), unsure(action_weights({"eyeBlink": 0.55}))
    view.seen[LID_GAPS] = 0.2, 3.5
    fit.add_contact(by_action, [view])
    np.testing.assert_allclose(fit.solve()[LIDS], [1, 0.55], atol=0.1)


def test_one_lid_that_closes_does_not_turn_its_eye_down(by_action):
    read = action_weights({"eyeLookDown": 0.05, "eyeBlinkLeft": 0.05})
    fit, views = unsure(read), [view_of(by_action, action_weights({"eyeBlinkLeft": 0.4}))]
    fit.add_reprojection(by_action, views)
    fit.add_contact(by_action, views)
    fit.add_one_pitch()
    left, right = fit.solve()[[ACTION_INDEX["eyeLookDownLeft"], ACTION_INDEX["eyeLookDownRight"]]]
    assert left == pytest.approx(right, abs=0.01)


def test_the_tensor_completes_an_emotion_and_another_tensor_does_not(model, by_action):
    tensor = tensor_in_weights(model.head, model.tensor)
    true, hidden = tensor.mean(axis=1)[:, -1].clip(0, 1), ACTION_INDEX["eyeWideLeft"]  # surprise
    read, errors = true.copy(), np.full(52, 0.02)
    read[hidden], errors[hidden] = 0.3 * true[hidden], 0.25
    own, other = (
        fit_actions(read, errors, by_action, [], EmotionReader(each))[hidden]
        for each in (tensor, np.roll(tensor, 7, axis=0))
    )
    assert other < read[hidden] + 0.02 < own - 0.05


def test_time_holds_a_jump_back_and_lets_a_blink_through():
    fit = unsure(action_weights({"mouthDimple": 0.3, "eyeBlink": 1}))
    fit.add_time(LastFrame(np.zeros(52), np.zeros(52), 1 / 30, np.ones(52)))
    assert fit.solve()[ACTION_INDEX["mouthDimpleLeft"]] < 0.2
    assert fit.solve()[LIDS].min() > 0.95


@pytest.mark.parametrize("fps", [15, 30, 60])
def test_time_delays_a_steady_movement_by_less_than_half_a_webcams_frame(fps):
    smile, before, speeds = action_weights({"mouthSmile": 1}), np.zeros(52), np.zeros(52)
    for time in np.arange(1, 0.8 * fps) / fps:
        fit = unsure(time * smile)
        fit.add_time(LastFrame(before, speeds, 1 / fps, np.ones(52)))
        before, speeds = fit.solve(), (fit.solve() - before) * fps
    assert 0 < time - before.max() < 1 / 60


def test_lips_close_no_further_than_the_jaw_has_opened():
    fitted = unsure(action_weights({"mouthClose": 0.6, "jawOpen": 0.1})).solve()
    assert fitted[ACTION_INDEX["mouthClose"]] == pytest.approx(0.1)
