"""The papers' fits and experiments, on landmarks of made-up people."""

import numpy as np
import pytest
from support.database import People

from facewire.core.geometry import rotation_from_angles
from facewire.engine.model.three_way import BoxFit, learn_three_way
from facewire.offline.train.methods import cameras, experiments
from facewire.offline.train.methods.completion import complete
from facewire.offline.train.methods.quality import evaluate_modes
from facewire.offline.train.methods.variants import VARIANTS, automatic_penalty, projection_pursuit


@pytest.fixture(scope="module")
def people():
    return People(small=True)


@pytest.fixture(scope="module")
def faces(people):
    """(P, S, E, D)"""
    return people.tensor(14)[..., people.landmarks68[17:], :].reshape(14, 4, 6, -1)


@pytest.fixture(scope="module")
def fold(faces):
    return experiments.leave_out(faces, 0)


def test_missing_cells_are_completed_far_better_than_by_means(faces):
    truth = faces.reshape(14, 24, -1)
    known = np.random.default_rng(0).random((14, 24)) > 0.2
    filled = np.where(known[..., None], truth, np.nan).astype("f4")
    complete(filled, known)
    additive = truth.mean(0) + truth.mean(1, keepdims=True) - truth.mean((0, 1))
    np.testing.assert_array_equal(filled[known], truth[known])
    assert np.std((filled - truth)[~known]) < 0.5 * np.std((additive - truth)[~known])


def test_the_box_holds_the_training_faces_and_stops_a_caricature(faces):
    model = learn_three_way(faces.reshape(14, 24, -1), 8, 7)
    fit, own = BoxFit(model), model.face(model.people[3], model.expressions[[5, 20, 23]])
    assert np.abs(model.face(*fit(own)) - own).max() < 1e-4
    wild = model.face(20 * model.people[3], model.expressions[[5, 20]])
    for values, (low, high) in zip(fit(wild), model.boxes(), strict=True):
        assert ((values > low - 1e-9) & (values < high + 1e-9)).all()
    assert np.abs(model.face(*fit(wild)) - wild).max() > 0.005
    np.testing.assert_allclose(model.boxes()[1].mean(0), model.expressions.mean(0), atol=1e-6)


@pytest.mark.parametrize("noise", [0.1, 3.0])
def test_the_automatic_weight_is_the_ratio_of_noise_to_spread(noise):
    rng = np.random.default_rng(0)
    design = rng.normal(size=(400, 60))
    target = design @ rng.normal(size=60) + rng.normal(0, noise, 400)
    assert 0.5 < automatic_penalty(design, target) / noise**2 < 2


def test_projection_pursuit_finds_the_rays_of_a_star():
    rays = np.random.default_rng(0).normal(size=(4, 6))
    found = projection_pursuit(np.vstack([strength * rays for strength in (0.3, 0.6, 1)]))
    assert np.linalg.norm(found[:, None] - rays, axis=2).min(axis=0).max() < 1e-6


def test_4d_blends_few_neighbours_and_names_the_emotion(fold):
    person, expressions = fold.variants["4D"].fit(
        list(map(cameras.Observation.in_space, fold.own[-6:]))
    )
    assert person.sum() == pytest.approx(1) and person.min() > -1e-9
    assert (person > 1e-9).sum() <= 5 and (expressions[:, 1:] > 1e-9).sum(axis=1).max() <= 2
    assert (expressions[:, 1:].argmax(axis=1) == np.arange(6)).sum() >= 5


def test_constraints_keep_a_transfer_from_degenerating(fold):
    errors = experiments.transfer_errors(fold, np.random.default_rng(0))
    assert errors.keys() == {prefix + name for name in VARIANTS for prefix in ("", "m")}
    medians = {name: np.median(values, axis=0) for name, values in errors.items()}
    assert medians["base"][0] < medians["4D"][0] < 0.1
    assert all(medians[name][1] < medians["base"][1] / 2 for name in VARIANTS[1:])


def test_a_near_camera_needs_the_projective_model(fold):
    points = fold.own[0].reshape(-1, 3)
    camera = np.diag([600, 600, 1]) @ np.c_[rotation_from_angles(0.3, 0.1, 0), [0.02, 0, 0.3]]
    pixels = cameras.project(camera, points)
    found = cameras.projective_camera(points, pixels)
    np.testing.assert_allclose(cameras.project(found, points), pixels, atol=1e-3)
    (near_projective, near_affine), _, (_, far_affine) = experiments.reprojection_errors(
        fold, "sub", 0
    )[..., 0]
    assert near_projective < near_affine and far_affine < near_affine


def test_the_apathy_point_is_a_better_origin_than_the_posed_neutral(people, faces):
    neutrals = np.array([people[n].neutral[people.landmarks68[17:]].ravel() for n in range(14)])
    origins = experiments.compare_origins(faces, neutrals)
    assert origins.from_lines["apathy"] < origins.from_lines["neutral"] / 4
    assert origins.own["apathy"] < origins.own["neutral"]


def test_more_components_generalise_better_and_are_less_specific(faces):
    identity, expression = evaluate_modes(faces[:, -1], [0, 1])
    for curves in (identity, expression):
        assert curves.compactness[-1] == pytest.approx(1)
        assert curves.generalisation[0, -1] < curves.generalisation[0, 0]
    assert identity.specificity[0, -1] > identity.specificity[0, 0]
