import numpy as np
import pytest
from sklearn.linear_model import ElasticNet

from facewire.core.geometry import rotation_from_angles
from facewire.engine.model.dictionary import fit_landmarks
from facewire.offline.train.methods.elastic_net import learn_dictionary, sparse_codes


@pytest.fixture(scope="module")
def bumps():
    """Faces made of six separate bumps, and those bumps."""
    rng = np.random.default_rng(0)
    mean, parts = rng.uniform(-0.08, 0.08, (120, 3)), np.zeros((6, 120, 3))
    for index, part in enumerate(parts):
        part[20 * index : 20 * index + 20] = rng.normal(0, 0.002, (20, 3))
    return mean + np.tensordot(rng.normal(size=(80, 6)), parts, 1), parts


def test_the_codes_are_those_of_an_independent_elastic_net():
    rng = np.random.default_rng(1)
    atoms, sample = rng.normal(size=(8, 30)), rng.normal(size=(1, 30))
    codes = sparse_codes(sample, atoms, np.zeros((1, 8)), 6.0, 2.0, 500)
    peer = ElasticNet((3.0 + 2.0) / 30, l1_ratio=0.6, fit_intercept=False, tol=1e-10)
    np.testing.assert_allclose(codes[0], peer.fit(atoms.T, sample[0]).coef_, atol=1e-6)
    assert 0 < np.count_nonzero(codes) < 8


def test_local_atoms_find_the_separate_parts(bumps):
    shapes, parts = bumps
    dictionary = learn_dictionary(shapes, 6, sparsity=0.15)
    units = parts.reshape(6, -1) / np.linalg.norm(parts.reshape(6, -1), axis=1)[:, None]
    assert np.abs(units @ dictionary.atoms.reshape(6, -1).T).max(axis=1).min() > 0.97


def test_the_closed_form_fit_recovers_a_face_from_its_picture(bumps):
    shapes, _ = bumps
    dictionary = learn_dictionary(shapes[1:], 6)
    pixels = 2000 * shapes[0] @ rotation_from_angles(0.4, -0.2, 0.1)[:2].T + [320, 240]
    coefficients, matrix, shift = fit_landmarks(
        dictionary.mean, dictionary.atoms, dictionary.weights, pixels, 0.0002, rounds=3
    )
    face = dictionary.shape(coefficients)
    assert np.abs(face - shapes[0]).mean() < 0.05 * np.abs(dictionary.mean - shapes[0]).mean()
    assert np.abs(face @ matrix.T + shift - pixels).mean() < 0.2
