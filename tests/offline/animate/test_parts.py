"""The maths of prototypes and motion, and the files that `animate` reads and writes."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded
from support.needs import FIXTURES

import facewire
from facewire.cli.animate import _strengths
from facewire.core.errors import UserError
from facewire.core.geometry import rotation_from_angles
from facewire.offline.animate.expression import EmotionMix, named_actions
from facewire.offline.animate.learn import PairFit, summarise
from facewire.offline.animate.metadata import SOURCE_TYPE
from facewire.offline.animate.motion import best_match, pca_targets
from facewire.offline.animate.pairs import PhotoPair, find_pairs
from facewire.offline.animate.pixels import Photo, read_photo, write_photo
from facewire.offline.animate.prototype_file import read_prototypes, write_prototypes
from facewire.offline.animate.prototypes import Prototype, mode_of, two_step_fit

FIXTURE = FIXTURES / "prototypes-1.json"


def test_the_two_step_fit_finds_the_expression_whatever_the_person_and_the_camera(resources):
    layout, head = resources.response.layout, resources.head
    atoms, rng = resources.at_landmarks(resources.dictionary.atoms), np.random.default_rng(0)
    smile = np.tensordot(
        named_actions({"mouthSmile": 0.8, "jawOpen": 0.2}), resources.action_offsets, 1
    )
    person = layout.template + resources.at_landmarks(
        np.tensordot(rng.normal(size=len(head.identity)), head.identity, 1)
    )
    neutral = 2000 * person[:, :2] + 300
    expressive = 3100 * ((person + smile) @ rotation_from_angles(0.1, 0, 0.2).T)[:, :2] - 50
    found = two_step_fit(neutral, expressive, layout, atoms, resources.dictionary.weights)
    error = (np.tensordot(found, atoms, 1) - smile)[:468, :2]
    assert np.linalg.norm(error) < 0.25 * np.linalg.norm(smile[:468, :2])


def test_the_mode_passes_over_an_outlier_that_the_mean_follows():
    samples = np.vstack([np.random.default_rng(0).normal(1, 0.1, (9, 4)), np.full(4, 30)])
    assert mode_of(samples) == pytest.approx(np.ones(4), abs=0.15)


def test_svr_suits_the_prototype_to_a_stranger():
    rng = np.random.default_rng(0)
    people, link = rng.normal(size=(25, 3)), rng.normal(size=(3, 5))
    samples = [
        PairFit(PhotoPair(str(n), "grin", Path(), Path()), one, 1 + one @ link)
        for n, one in enumerate(people[1:])
    ]
    svr, mean = (
        np.linalg.norm(summarise(samples, method).for_person(people[0]) - 1 - people[0] @ link)
        for method in ("svr", "mean")
    )
    assert svr < 0.3 * mean


def test_a_few_targets_restore_a_sequence():
    rng = np.random.default_rng(0)
    fields = np.tensordot(rng.normal(size=(20, 3)), rng.normal(size=(3, 50, 3)), 1)
    targets, weights = pca_targets(fields)
    assert len(targets) == 3 and np.abs(weights).max() == pytest.approx(1)
    assert np.tensordot(weights, targets, 1) == pytest.approx(fields)


def test_the_best_match_is_the_most_alike_person(model):
    head, rng = model.head, np.random.default_rng(0)
    people = head.mean + np.tensordot(rng.normal(size=(6, len(head.identity))), head.identity, 1)
    assert best_match(head, 0.7 * people[4] + 0.3 * people[1], people) == 4


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize("kind", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_a_lossless_picture_is_read_back_exactly(suffix, kind, channels, tmp_path):
    pixels = np.random.default_rng(0).integers(0, np.iinfo(kind).max, (7, 5, channels), kind)
    write_photo(path := tmp_path / f"a{suffix}", Photo(pixels))
    np.testing.assert_array_equal(read_photo(path).pixels, pixels, strict=True)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp"])
def test_another_library_finds_that_a_picture_is_synthetic(suffix, tmp_path):
    write_photo(path := tmp_path / f"a{suffix}", Photo(np.full((8, 8, 3), 99, np.uint8)))
    with PIL.Image.open(path) as picture:
        assert SOURCE_TYPE.encode() in picture.info["xmp"]
        assert np.array(picture) == pytest.approx(99, abs=1)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photo_is_stood_upright(orientation, tmp_path):
    from PIL.ImageOps import exif_transpose

    exif = PIL.Image.Exif()
    exif[274] = orientation
    PIL.Image.fromarray(np.arange(6, dtype=np.uint8).reshape(2, 3)).save(
        path := tmp_path / "a.png", exif=exif
    )
    with PIL.Image.open(path) as stored:
        np.testing.assert_array_equal(read_photo(path).pixels[..., 0], exif_transpose(stored))


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("utf-8", "file,person,expression\n1.jpg,Zoë,neutral\né 2.jpg,Zoë,happy\n"),
        ("utf-16", "Shoot\r\n\r\nPhoto;Subject;Emotion\r\n1.jpg;Zoë;Neutral\r\né 2.jpg;Zoë;Joy"),
    ],
)
def test_a_list_of_photos_is_read_as_a_spreadsheet_saves_it(encoding, text, tmp_path):
    photos = [tmp_path / "1.jpg", tmp_path / "é 2.jpg"]
    for photo in photos:
        photo.touch()
    (tmp_path / "list.csv").write_bytes(text.encode(encoding))
    (pair,) = find_pairs(tmp_path / "list.csv")
    assert [pair.expression, pair.neutral, pair.expressive] == ["happiness", *photos]


def test_strengths_are_read_as_people_type_them():
    typed = ["anger", "fear=0,5", "sad : 25 %", "fear=.25"]
    assert _strengths("--emotion", typed) == {"anger": 1, "fear": 0.75, "sad": 0.25}
    with pytest.raises(UserError, match="Give one in each option"):
        _strengths("--emotion", ["anger=1,fear=1"])
    with pytest.raises(UserError, match="happiness"):
        EmotionMix({"hapiness": 1}, {})
    with pytest.raises(UserError, match="It is an action"):
        EmotionMix({"jawOpen": 1}, {})


@pytest.mark.parametrize(
    ("out", "settings", "words"),
    [
        ("b.png", {}, "Nothing would change"),
        ("b.png", {"emotions": {"fear": 80}}, "from -1 to 2"),
        ("b.png", {"emotions": {"fear": float("nan")}}, "from -1 to 2"),
        ("b.png", {"take": "take.csv"}, "cannot hold motion"),
        ("b.docx", {"neutral": True}, "end the name with"),
        ("a.png", {"neutral": True}, "would overwrite"),
        ("b.png", {"neutral": True}, "is damaged"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(out, settings, words, tmp_path):
    (source := tmp_path / "a.png").write_text("mine")
    with pytest.raises(UserError, match=words):
        facewire.animate(source, tmp_path / out, **settings)
    assert list(tmp_path.iterdir()) == [source] and source.read_text() == "mine"


def test_stored_prototypes_of_version_1_open(resources, tmp_path):
    (grin,) = read_prototypes(FIXTURE, resources).values()
    assert grin.pairs == 3 and grin.coefficients[:2].tolist() == [0.01, 0]
    write_prototypes(
        tmp_path / "p.json", {"far": Prototype(1e4 * grin.coefficients, 1)}, "", resources
    )
    with pytest.raises(UserError, match="too far"):
        read_prototypes(tmp_path / "p.json", resources)


_JSON = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["people", "duals", "gamma", "pairs"]), inner)
    ),
)


@seeded(60)
@given(st.sampled_from(["version", "prototypes", "coefficients", "regression"]), _JSON)
def test_damaged_prototypes_open_or_get_a_message(resources, tmp_path, key, value):
    fields = json.loads(FIXTURE.read_text())
    (fields if key in fields else fields["prototypes"]["grin"])[key] = value
    (tmp_path / "p.json").write_text(json.dumps(fields))
    with suppress(UserError):
        for prototype in read_prototypes(tmp_path / "p.json", resources).values():
            assert len(prototype.coefficients) == len(resources.dictionary.atoms)
