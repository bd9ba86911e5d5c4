import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.engine.model.network import Network
from facewire.offline.builder.expressions import random_expression, random_gaze
from facewire.offline.builder.training import gradients, random_network, train


def test_backpropagation_matches_finite_differences():
    rng = np.random.default_rng(0)
    weights = [rng.normal(0, 0.5, shape) for shape in [(4, 6), (6, 5), (5, 3)]]
    biases = [rng.normal(size=size) for size in (6, 5, 3)]
    network = Network(tuple(weights), tuple(biases))
    inputs, targets = rng.normal(size=(9, 4)), rng.choice([0, 0.4, 1], (9, 3))

    def loss():
        outputs = network(inputs)
        return -(targets * np.log(outputs) + (1 - targets) * np.log1p(-outputs)).sum() / len(inputs)

    for parameter, gradient in zip(
        weights + biases, gradients(network, inputs, targets), strict=True
    ):
        direction = 1e-6 * rng.normal(size=parameter.shape)
        before = loss()
        parameter += direction
        np.testing.assert_allclose(loss() - before, np.vdot(gradient, direction), rtol=1e-3)


def test_training_learns_a_curved_rule():
    rng = np.random.default_rng(0)

    def batch():
        inputs = rng.uniform(-1, 1, (64, 2)).astype(np.float32)
        return inputs, np.maximum(inputs[:, :1] * inputs[:, 1:], 0)

    network = train(random_network(rng, [2, 32, 32, 1]), (batch() for _ in range(1500)), 1500)
    inputs, targets = batch()
    assert np.abs(network(inputs) - targets).mean() < 0.015


def test_sampled_expressions_use_every_action_and_are_possible():
    rng = np.random.default_rng(0)
    weights = np.array(
        [random_expression(rng) + random_gaze(rng, np.zeros(2), resting=False) for _ in range(2000)]
    )
    assert (weights.max(axis=0) > 0.5).all()
    assert weights.min() >= 0
    assert weights.max() <= 1
    column = {name: weights[:, index] for name, index in ACTION_INDEX.items()}
    assert (column["mouthClose"] <= column["jawOpen"]).all()
    assert not (column["eyeLookOutLeft"] * column["eyeLookOutRight"]).any()
    assert (np.minimum(column["eyeLookInLeft"], column["eyeLookInRight"]) > 0.4).any()
    winks = (column["eyeBlinkLeft"] == 1) & (column["eyeBlinkRight"] < 0.5)
    assert column["eyeSquintRight"][winks].mean() > 0.1


def test_a_network_learns_how_far_off_it_will_be():
    rng = np.random.default_rng(0)

    def batch():
        inputs = rng.choice([-1, 1], (64, 1)).astype(np.float32)
        return inputs, (0.5 + 0.3 * (inputs > 0) * rng.choice([-1, 1], (64, 1))).astype(np.float32)

    network = train(random_network(rng, [1, 16, 2]), (batch() for _ in range(4000)), 4000)
    np.testing.assert_allclose(
        network(np.array([[-1.0], [1.0]])), [[0.5, 0], [0.5, 0.3]], atol=0.06
    )
