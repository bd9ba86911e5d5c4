import numpy as np
import pytest

from facewire.core.actions import ACTION_INDEX, LIDS, action_weights
from facewire.engine.tracking.lids import LoweredLids

LOWERED = action_weights({"eyeBlink": 0.85})


def after(frames, read, gaps_mm):
    lids = LoweredLids()
    lids.step(action_weights({}), np.array([8, 8]), 1 / 30)
    return [lids.step(read, np.array(gaps_mm), 1 / 30) for _ in range(frames)][-1]


def test_lids_that_stay_lowered_and_apart_look_down():
    actions = after(15, LOWERED, (3, 4))
    assert actions[LIDS].max() < 0.4
    assert actions[ACTION_INDEX["eyeLookDownLeft"]] > 0.8


@pytest.mark.parametrize(
    ("frames", "read", "gaps_mm"),
    [
        pytest.param(3, LOWERED, (3, 4), id="a blurred blink"),
        pytest.param(60, LOWERED, (0.8, 2.5), id="shut eyes"),
        pytest.param(60, action_weights({"eyeBlinkLeft": 1}), (3, 8), id="a wink"),
        pytest.param(60, LOWERED + action_weights({"eyeSquint": 0.7}), (3, 3), id="a laugh"),
    ],
)
def test_other_lowered_lids_are_left_alone(frames, read, gaps_mm):
    np.testing.assert_array_equal(after(frames, read, gaps_mm), read)
