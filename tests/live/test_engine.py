import numpy as np
import pytest
from support.tracking import actions_of, replay, views_of

from facewire.core.files import DEMO_CLIP
from facewire.live.engine import Engine, EngineState
from facewire.live.jobs import EngineJob
from facewire.wire.codec import pack, unpack
from facewire.wire.messages import Tune


def test_a_new_engine_carries_on_with_the_neutral_face_shape_and_settings():
    views = views_of(DEMO_CLIP)
    plain = actions_of(replay(Engine(EngineJob()), views))
    grimace = int(plain[:-10].sum(axis=1).argmax())
    first = Engine(EngineJob())
    replay(first, views[:grimace])
    first.tune(Tune(action="jawOpen", gain=0.5, dead_zone=0.1, smoothing=2))
    first.set_neutral()  # one that no engine would choose by itself
    replay(first, views[grimace : grimace + 1] * 5)

    second = Engine(EngineJob())
    second.resume(unpack(pack(first.state()), EngineState))
    wanted, got = (replay(engine, views[grimace:]) for engine in (first, second))
    assert np.abs(actions_of(wanted) - plain[grimace:]).max() > 0.5
    assert np.abs(actions_of(wanted) - actions_of(got))[5:].max() < 0.1
    assert got[0].fit.position == pytest.approx(wanted[0].fit.position, abs=0.003)
