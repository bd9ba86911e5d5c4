import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from facewire.core.actions import ACTIONS, MIRRORED, action_weights
from facewire.core.geometry import (
    FACING,
    angles_from_rotation,
    nearest_rotation,
    rotation_from_angles,
    rotation_from_vector,
    vector_from_rotation,
)


@pytest.mark.parametrize("angles", np.random.default_rng(0).uniform(-1.4, 1.4, (5, 3)))
def test_angles_follow_the_convention_and_come_back(angles):
    rotation = rotation_from_angles(*angles)
    np.testing.assert_allclose(rotation, FACING @ Rotation.from_euler("YXZ", angles).as_matrix())
    np.testing.assert_allclose(angles_from_rotation(rotation), angles)


def test_positive_angles_turn_left_nod_down_and_lift_the_left_ear():
    nose, left_ear = np.array([0, 0, 1]), np.array([1, 0, 0])
    assert (rotation_from_angles(0.3, 0, 0) @ nose)[0] > 0  # the own left is the picture's right
    assert (rotation_from_angles(0, 0.3, 0) @ nose)[1] > 0
    assert (rotation_from_angles(0, 0, 0.3) @ left_ear)[1] < 0


@pytest.mark.parametrize("length", [0, 1e-9, 1e-4, 0.5, 3])
def test_rotation_vectors_of_any_length_come_back(length):
    vector = length * np.array([2, -1, 2]) / 3
    rotation = rotation_from_vector(vector)
    np.testing.assert_allclose(rotation, Rotation.from_rotvec(vector).as_matrix(), atol=1e-12)
    np.testing.assert_allclose(vector_from_rotation(rotation), vector, atol=1e-12)


def test_the_nearest_rotation_is_never_a_reflection():
    np.testing.assert_allclose(nearest_rotation(np.diag([3.0, 2.0, -0.1])), np.eye(3), atol=1e-12)


def test_a_mirror_swaps_the_twenty_pairs():
    assert np.count_nonzero(np.arange(len(ACTIONS)) - MIRRORED) == 40
    left = action_weights({"eyeLookOutLeft": 1, "jawLeft": 0.5})
    assert (left[MIRRORED] == action_weights({"eyeLookOutRight": 1, "jawRight": 0.5})).all()
