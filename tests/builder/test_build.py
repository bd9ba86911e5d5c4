"""`facewire model build`, at a size that takes a minute."""

import numpy as np
import pytest
from support.commands import facewire
from support.needs import skip_unless
from support.tracking import replay, views_of

from facewire._errors import UserError
from facewire._files import DEMO_CLIP
from facewire.builder._build import build_model, choose_detectors
from facewire.builder._makehuman import MakeHuman, wheel_in_cache
from facewire.engine.model._file import load_model, save_model
from facewire.engine.tracking._tracker import Tracker
from facewire.render.avatar._load import load_avatar


def test_a_build_tracks_and_is_repeatable_with_other_workers(tmp_path):
    wheel = wheel_in_cache()
    skip_unless(wheel.exists(), "needs the source data, which `facewire model build` downloads")
    status, output = facewire("model", "build", "--people", 4, "--workers", 2, folder=tmp_path)
    assert status == 0, output
    built = tmp_path / "facewire-model"
    assert len(load_avatar(built / "head.glb").morph_names) == 52

    again, _ = build_model(wheel, choose_detectors(None), 0, 4, 1, lambda *_: None)
    save_model(again, tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == (built / "model.npz").read_bytes()
    states = replay(Tracker(load_model(built / "model.npz")), views_of(DEMO_CLIP)[:20])
    assert np.all([0.2 < state.fit.position[2] < 1 for state in states])


def test_a_damaged_source_is_refused(tmp_path):
    (tmp_path / "anny.whl").write_bytes(b"PK")
    with pytest.raises(UserError, match=r"anny\.whl is not an intact"):
        MakeHuman(tmp_path / "anny.whl")
