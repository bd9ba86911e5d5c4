"""The scores that the documentation gives for real people, by the reference scorer's own rules."""

import runpy

import numpy as np
import pytest
from msgspec.structs import replace
from support.tracking import replay, views_of

from facewire.core.actions import ACTION_INDEX, named_like
from facewire.engine.tracking.tracker import FaceTracker

AT_LEAST = {"hit": 0.86, "rest": 0.88, "likeness": 0.87, "lip_r": 0.95, "covered_hit": 0.8}
AT_MOST = {"false": 0.02, "spikes": 4, "covered_false": 0.03}


def weights_of(model, views):
    states = replay(FaceTracker(model), views)
    return np.array([state.fit.actions if state.fit else np.zeros(52) for state in states])


def test_real_people_reach_their_scores(model, shared):
    scorer = runpy.run_path(str(shared / "faces" / "score.py"))
    order = [ACTION_INDEX[name] for name in scorer["NAMES"]]

    class Replayed(scorer["Trial"]):
        def track(self, video, count):
            table = np.zeros((count, 55))
            for row, state in zip(table, replay(FaceTracker(model), views_of(video)), strict=False):
                if fit := state.fit:
                    row[:] = *fit.actions[order], *fit.visible[[0, 1, 3]]
            return table

    trial = Replayed(None, shared / "faces", shared / "real" / "videos", None)
    found = scorer["score_labels"](trial) | scorer["score_likeness"](trial)
    assert {name: found[name] for name, bar in AT_LEAST.items() if not found[name] >= bar} == {}
    assert {name: found[name] for name, bar in AT_MOST.items() if not found[name] <= bar} == {}


@pytest.mark.parametrize(
    ("frame", "action"), [(115, "mouthPucker"), (330, "mouthSmileLeft"), (475, "browInnerUp")]
)
def test_a_real_expression_that_is_held_stays_and_then_goes(model, shared, frame, action):
    views = views_of(shared / "real" / "videos" / "liveportrait_d9.mp4")
    film = views[:8] * 8 + [views[frame]] * 600 + views[:8] * 2
    weights = weights_of(model, [replace(view, time=i / 30) for i, view in enumerate(film)])
    early, late = weights[[90, 660], ACTION_INDEX[action]]
    assert early > 0.4 and late == pytest.approx(early, abs=0.1)
    assert weights[-1, ~named_like("eyeLook")].max() < 0.15
