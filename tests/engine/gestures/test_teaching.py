from contextlib import suppress
from threading import Event

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.commands import facewire
from support.control import Script
from support.fuzz import seeded
from support.gestures import starts_of, states_of
from support.messages import write_take
from support.needs import FIXTURES

from facewire.capture.sources.source import RecordedFrame, Source
from facewire.core.actions import ACTIONS, action_weights, named_like
from facewire.core.errors import UserError
from facewire.engine.gestures.taught import Taught, too_alike
from facewire.engine.gestures.teaching import find_gesture
from facewire.engine.profile.file import load_profile, update_profile
from facewire.engine.profile.parsing import BadProfileError, parse_profile
from facewire.live import inputs
from facewire.live.jobs import CaptureJob, EngineJob
from facewire.live.profile import teach


def taught(**moves):
    return Taught(action_weights(moves), np.zeros(52))


def learn(states, spans=()):
    times, actions = zip(*((state.time, state.fit.actions) for state in states), strict=True)
    return find_gesture(np.array(times), np.array(actions), spans)


def thrice(**actions):
    script = Script().add(1)
    for share in (1, 0.8, 1.2):
        script.add(0.7, **{name: share * weight for name, weight in actions.items()}).add(0.5)
        script.add(0.25, eyeBlink=1).add(0.5, eyeLookUp=0.6).add(0.3)
    return script


def test_a_tiny_one_sided_gesture_is_learnt_among_blinks_glances_and_a_yawn():
    shown = learn(thrice(mouthSmileLeft=0.12).add(3, jawOpen=1).states)
    assert [ACTIONS[i] for i in np.flatnonzero(shown.gesture.moves)] == ["mouthSmileLeft"]
    assert len(shown.times) == 3
    trial = Script().add(1).add(0.5, mouthSmile=0.8).add(0.5).add(0.5, mouthSmileRight=0.2).add(1)
    trial.add(0.5, mouthSmileLeft=0.09, eyeBlink=1, mouthLeft=0.03)
    assert starts_of(trial.states, "own", {"own": shown.gesture}) == pytest.approx([3.6])


def test_the_gaze_can_be_taught_and_blinks_alone_cannot():
    assert str(learn(thrice().states).gesture) == "eyeLookUpLeft 0.60, eyeLookUpRight 0.60"
    blinking = Script()
    for _ in range(5):
        blinking.add(1).add(0.25, eyeBlink=1)
    assert learn(blinking.add(1).add(1, jawOpen=1).states) is None


def test_a_face_that_rests_askew_does_not_fire_at_rest():
    script = Script()
    for level in (0.3, 0.45) * 3:
        script.add(1, mouthRight=level)
    gestures = {"own": learn(script.states).gesture}
    assert starts_of(script.states, "own", gestures) == pytest.approx([1.1, 3.1, 5.1])


def test_likenesses_are_found_both_ways():
    gestures = {
        "small": taught(cheekPuff=0.2),
        "large": taught(cheekPuff=0.9, mouthPucker=0.2),
        "half": taught(mouthSmileLeft=0.2),
        "grin": taught(mouthSmile=0.2),
        "gape": taught(jawOpen=0.9, tongueOut=0.9),
    }
    assert {name: too_alike(name, gestures) for name in gestures} == {
        **{"small": ["large"], "large": ["small"]},
        **{"half": [], "grin": ["smile"], "gape": ["mouth_open"]},
    }


def test_what_three_examples_share_is_recognised_from_another_side(shared):
    """The cameras are about 15 degrees apart. The second smile is open; the third has brows up."""
    left, right = (states_of(shared / "truth/a" / f"{s}.mp4") for s in ("left", "right"))
    smiles = [7.6, 28.3, 29.1]
    shown = learn(left, [(time - 0.3, time + 0.3) for time in smiles])
    assert shown.gesture.moves[~named_like("mouthSmile")].max() == 0
    assert starts_of(right, "own", {"own": shown.gesture}) == pytest.approx(smiles[::2], abs=0.35)


def test_gestures_are_kept_beside_the_rest_of_a_profile(tmp_path):
    path, original = tmp_path / "p.toml", FIXTURES / "profile-1.toml"
    path.write_text(original.read_text())
    update_profile(path, lambda p: p.with_gesture("Süß", taught(cheekPuff=0.5, jawLeft=0.2)))
    update_profile(path, lambda p: p.with_gesture("other", taught(tongueOut=0.5)))
    update_profile(path, lambda p: p.with_gesture("süß", taught(jawRight=0.3)))
    assert {n: str(g) for n, g in load_profile(path).gestures.items()} == {
        "other": "tongueOut 0.50",
        "Süß": "jawRight 0.30",
    }
    assert path.read_text().startswith(original.read_text())
    update_profile(path, lambda p: p.without_gesture("OTHER").without_gesture("Süß"))
    assert not load_profile(path).gestures


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gestures = 3", "tables"),
        ("[gestures.Wink-Left]\nmoves = {jawOpen = 1}", "built-in"),
        ("[gestures.'a b']\nmoves = {jawOpen = 1}", "cannot name"),
        ("[gestures.own]\nmoves = {jawOpen = 0}", "moves no action"),
        ("[gestures.own]\nmoves = {jawOpen = nan}", "from 0 to 1"),
        ("[gestures.own]\nmove = {jawOpen = 1}", "Did you mean moves"),
    ],
)
def test_a_damaged_gesture_is_refused(tmp_path, text, cause):
    (path := tmp_path / "p.toml").write_text(f"version = 1\n{text}")
    with pytest.raises(UserError, match=f"p.toml.*{cause}"):
        load_profile(path)


NAMES = st.sampled_from(["own", "OWN", "moves", "rest", "jawOpen", "mouthSmile"]) | st.text()
LEAVES = st.floats(0, 1) | st.floats() | st.text(max_size=3) | st.booleans()
TREES = st.recursive(LEAVES, lambda inner: st.dictionaries(NAMES, inner, max_size=2), max_leaves=5)
WEIGHTS = st.dictionaries(st.sampled_from(ACTIONS), st.floats(0, 1), max_size=3) | TREES
SHAPED = st.dictionaries(NAMES, st.fixed_dictionaries({"moves": WEIGHTS, "rest": WEIGHTS}))


@seeded()
@given(TREES | SHAPED)
def test_any_stored_gesture_is_refused_or_usable(section):
    with suppress(BadProfileError):
        for gesture in parse_profile({"version": 1, "gestures": section}).gestures.values():
            assert 0 <= gesture.value(np.full(52, 0.5)) <= 1 and str(gesture)


def test_teaching_using_and_forgetting_from_the_command_line(tmp_path):
    def run(*arguments):
        return facewire(*arguments, folder=tmp_path, FACEWIRE_PROFILES=str(tmp_path / "people"))

    write_take(tmp_path / "shown.csv", thrice(mouthSmile=0.25).states)
    status, said = run("profile", "ana", "shown.csv", "--teach", "grin")
    assert status == 0 and "from 3 examples" in said and "grin is too like smile" in said
    (tmp_path / "map.toml").write_text('[gestures]\ngrin = {key = "g"}\nsmile = {}')
    status, said = run("control", "map.toml", "shown.csv", "--profile=ana", "--dry-run", "--fast")
    assert status == 0 and said.count("key g down") == 3 and "are too alike" in said
    assert run("profile", "ana", "--forget", "Grin")[0] == 0
    assert not load_profile(tmp_path / "people/ana.toml").gestures
    assert "grin" in load_profile(tmp_path / "people/ana.toml.bak").gestures


def test_a_camera_is_led_by_prompts(tmp_path, monkeypatch):
    class Sitter(Source):
        """Follows the prompts, and frowns at length whenever it should relax."""

        name = "camera"
        live, closed, script, actions = True, False, Script(), None

        def frames(self):
            while True:
                state = self.script.add(1 / 30, **self.actions or {}).states[-1]
                yield RecordedFrame(image=None, index=0, time=state.time, message=state, video=())

        def show(self, cue, frame, state):
            moves = {"show": {"cheekPuff": 0.2}, "relax": {"browDown": 0.9}}
            self.actions = cue.progress and moves.get(cue.step.name.split("-")[0])

        def close(self):
            pass

    sitter = Sitter()
    monkeypatch.setattr(inputs, "open_job_source", lambda *_, **__: sitter)
    monkeypatch.setattr(teach, "open_prompter", lambda *_, **__: sitter)
    jobs = CaptureJob(source="0"), EngineJob()
    said = teach.teach_gesture(tmp_path / "p.toml", "puff", [], *jobs, Event(), False)
    assert "3 examples" in said
    assert str(load_profile(tmp_path / "p.toml").gestures["puff"]) == "cheekPuff 0.20"
