from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import minimize, nnls

from facewire.engine.model.multilinear import hosvd, mode_product
from facewire.engine.model.sparse_solver import SparseSolver, supports_within
from facewire.engine.model.tensor import apathetic_faces, apathy_point, learn_tensor
from facewire.engine.model.tensor_fit import EMOTIONS_AT_ONCE, PERSON_NEIGHBOURS, TensorFit

SIZE, PEOPLE, EMOTIONS = 90, 12, 6
STRENGTHS = np.array([0.25, 0.5, 0.75, 1.0])


def database(style, seed=0):
    """Faces (D, P, S, E) that never rest, with their planted apathetic faces and emotions."""
    rng = np.random.default_rng(seed)
    apathetic = rng.normal(size=(SIZE, 1)) + 0.5 * rng.normal(size=(SIZE, PEOPLE))
    emotions = rng.normal(size=(SIZE, 1, EMOTIONS))
    emotions = emotions + style * rng.normal(size=(SIZE, PEOPLE, EMOTIONS))
    faces = apathetic[:, :, None, None] + STRENGTHS[:, None] * emotions[:, :, None]
    return faces, apathetic, emotions


def rebuilt(core, factors):
    for mode, factor in enumerate(factors):
        core = mode_product(core, factor, mode)
    return core


def test_hosvd_of_full_rank_reconstructs_with_orthonormal_factors():
    tensor = np.random.default_rng(0).normal(size=(70, 5, 4, 3))
    core, factors = hosvd(tensor, (60, 5, 4, 3))
    np.testing.assert_allclose(rebuilt(core, factors), tensor, atol=1e-9)
    for factor in factors:
        np.testing.assert_allclose(factor.T @ factor, np.eye(factor.shape[1]), atol=1e-9)
        assert (factor[0] >= 0).all()


def test_truncated_hosvd_keeps_a_tensor_of_that_rank_and_no_lower():
    rng = np.random.default_rng(1)
    factors = [rng.normal(size=shape) for shape in [(20, 3), (8, 2), (5, 2)]]
    tensor = rebuilt(rng.normal(size=(3, 2, 2)), factors)
    np.testing.assert_allclose(rebuilt(*hosvd(tensor, (3, 2, 2))), tensor, atol=1e-9)
    assert np.abs(rebuilt(*hosvd(tensor, (2, 2, 2))) - tensor).max() > 0.01


def test_mismatched_sizes_are_named():
    with pytest.raises(ValueError, match=r"\(2, 3\).*\(4, 5\)"):
        mode_product(np.zeros((2, 3)), np.zeros((4, 5)), 1)


def test_the_apathy_point_is_where_the_emotions_lines_meet():
    faces, apathetic, _ = database(style=0)
    np.testing.assert_allclose(apathy_point(faces), apathetic.mean(axis=1), atol=1e-8)


def test_the_apathy_point_minimises_equation_47_for_lines_that_miss():
    rng = np.random.default_rng(2)
    origins, directions = rng.normal(size=(2, 10, EMOTIONS))
    faces = (origins[:, None] + STRENGTHS[:, None] * directions[:, None])[:, None]
    units = directions / np.linalg.norm(directions, axis=0)

    def cost(x):
        away = x[:, None] - origins
        return np.square(away - units * (units * away).sum(axis=0)).sum()

    np.testing.assert_allclose(apathy_point(faces), minimize(cost, np.zeros(10)).x, atol=1e-4)


def test_everyones_apathetic_face_is_recovered_despite_their_styles():
    faces, apathetic, _ = database(style=0.3)
    assert np.abs(apathetic_faces(faces) - apathetic).max() < 0.02


def test_one_strength_mode_gives_back_every_face():
    faces, _, _ = database(style=0.3)
    tensor = learn_tensor(faces, shape_rank=PEOPLE * EMOTIONS)
    np.testing.assert_allclose(tensor.strength_factor / tensor.strength_factor[-1], STRENGTHS, 0.01)
    for person, level, emotion in [(0, 0, 0), (5, 3, 2), (11, 1, 5)]:
        face = tensor.face(np.eye(PEOPLE)[person], STRENGTHS[level] * np.eye(EMOTIONS)[emotion])
        np.testing.assert_allclose(face, faces[:, person, level, emotion], atol=0.01)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("unit_sum", [False, True])
def test_the_sparse_solver_agrees_with_a_general_one(seed, unit_sum):
    rng = np.random.default_rng(seed)
    design, target = rng.normal(size=(15, 7)), rng.normal(size=15)
    neighbourhoods = list(combinations(range(7), 3))[::4]
    solver = SparseSolver(design.T @ design, supports_within(neighbourhoods), unit_sum=unit_sum)

    stiff = 1e5 * unit_sum
    rows, right = np.vstack([design, np.full(7, stiff)]), np.append(target, stiff)
    best = min(neighbourhoods, key=lambda members: nnls(rows[:, members], right)[1])
    expected = np.zeros(7)
    expected[list(best)] = nnls(rows[:, best], right)[0]
    np.testing.assert_allclose(solver.solve(target @ design), expected, atol=1e-5)


def test_the_alternating_fit_recovers_person_emotion_and_strength():
    _, _, emotions = database(style=0.3)
    nearest = np.linalg.norm(emotions - emotions[:, [3]], axis=(0, 2)).argsort()[1]
    person = 0.7 * np.eye(PEOPLE)[3] + 0.3 * np.eye(PEOPLE)[nearest]
    scale = 100  # as from little noise, so that the priors hardly pull
    fit, own = TensorFit(scale * emotions), scale * np.einsum("bpe,p->be", emotions, person)
    for emotion in np.tile(np.eye(EMOTIONS), (20, 1)):
        fit.refine_person(own @ emotion)
    np.testing.assert_allclose(fit.person, person, atol=0.03)
    emotion = np.array([0, 0, 0.2, 0.6, 0, 0])
    np.testing.assert_allclose(fit.emotion(own @ emotion), emotion, atol=0.01)


def test_the_fit_keeps_its_constraints_on_any_input():
    _, _, emotions = database(style=0.3)
    fit, rng = TensorFit(emotions), np.random.default_rng(3)
    for expression in rng.normal(0, 3, size=(10, SIZE)):
        fit.refine_person(expression)
        assert fit.person.min() >= 0
        assert fit.person.sum() == pytest.approx(1)
        assert np.count_nonzero(fit.person) <= PERSON_NEIGHBOURS
        assert fit.emotion(expression).min() >= 0
        assert np.count_nonzero(fit.emotion(expression)) <= EMOTIONS_AT_ONCE
