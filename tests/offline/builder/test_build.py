"""`facewire model build`, at a size that takes a minute."""

import numpy as np
import pytest
from PIL import Image
from support.commands import read_video
from support.needs import need_mediapipe, skip_unless
from support.tracking import replay, views_of
from typer.testing import CliRunner

from facewire.cli.main import app
from facewire.core import looks
from facewire.core.errors import UserError
from facewire.core.files import DEMO_CLIP
from facewire.engine.model.file import load_model, save_model
from facewire.engine.tracking.tracker import FaceTracker
from facewire.offline.builder import demo
from facewire.offline.builder.avatar.hair.chart import Scalp
from facewire.offline.builder.avatar.hair.crop import make_crop
from facewire.offline.builder.avatar.hair.ponytail import make_ponytail
from facewire.offline.builder.avatar.person import make_person
from facewire.offline.builder.avatar.recipes import RECIPES
from facewire.offline.builder.build import build_model, choose_detectors
from facewire.offline.builder.head import identities_in
from facewire.offline.builder.makehuman import MakeHuman, wheel_in_cache
from facewire.offline.builder.people import Population
from facewire.render.avatar.load import load_avatar


def test_a_build_tracks_and_is_repeatable_with_other_workers(tmp_path, monkeypatch):
    need_mediapipe()
    wheel = wheel_in_cache()
    skip_unless(wheel.exists(), "needs the source data, which `facewire model build` downloads")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_FRAMES", 5)  # the whole clip takes as long as the model
    some = {name: looks.LOOKS[name] for name in ("bob", "silver")}  # each takes 8 s
    monkeypatch.setattr(looks, "LOOKS", some)
    result = CliRunner().invoke(app, "model build --people 4 --workers 2", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    built = tmp_path / "facewire-model"
    for look in some.values():
        assert len(load_avatar(built / look.path.name).morph_names) == 52
    for picture in (looks.ICON, *(look.thumbnail for look in some.values())):
        fresh, old = (np.array(Image.open(path), int) for path in (built / picture.name, picture))
        assert np.abs(fresh - old).mean() < 3
    clip, shipped = (read_video(path)[1][:5] for path in (built / "demo.mp4", DEMO_CLIP))
    assert np.abs(np.array(clip, int) - shipped).mean() < 3

    again, _ = build_model(wheel, choose_detectors(None), 0, 4, 1, lambda *_: None)
    save_model(again, tmp_path / "again.npz")
    assert (tmp_path / "again.npz").read_bytes() == (built / "model.npz").read_bytes()
    states = replay(FaceTracker(load_model(built / "model.npz")), views_of(DEMO_CLIP)[:20])
    assert np.all([0.2 < state.fit.position[2] < 1 for state in states])


@pytest.mark.parametrize(("name", "make"), [("crop", make_crop), ("ponytail", make_ponytail)])
def test_the_other_looks_have_the_hair_that_the_builder_makes(name, make):
    wheel = wheel_in_cache()
    skip_unless(wheel.exists(), "needs the source data, which `facewire model build` downloads")
    source, recipe = MakeHuman(wheel), RECIPES[name]
    hair = make(Scalp(source, make_person(source, recipe)), recipe.hair)
    shipped = load_avatar(looks.LOOKS[name].path).surfaces[0]
    np.testing.assert_allclose(hair.meshes[0].points, shipped.positions, atol=1e-5)


def test_a_damaged_source_is_refused(tmp_path):
    (tmp_path / "anny.whl").write_bytes(b"PK")
    with pytest.raises(UserError, match=r"anny\.whl is not an intact"):
        MakeHuman(tmp_path / "anny.whl")


def test_new_people_have_standard_normal_identities_in_the_kept_head(model):
    wheel = wheel_in_cache()
    skip_unless(wheel.exists(), "needs the source data, which `facewire model build` downloads")
    source, rng = MakeHuman(wheel), np.random.default_rng(1)
    population = Population(source)
    neutrals = np.array([population.neutral(rng) for _ in range(30)])
    identities = identities_in(model.head, source, neutrals)
    assert abs(identities.mean()) < 0.15 and 0.8 < identities.std() < 1.2
