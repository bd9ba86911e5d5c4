"""Pictures of avatars, drawn with real OpenGL."""

from dataclasses import replace

import cv2
import moderngl
import numpy as np
import pytest
from support.gltf import BODY, figure

from facewire.core.actions import ACTIONS, action_weights
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.avatar.baking import BakedSurface
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar
from facewire.render.background import parse_background
from facewire.render.gl import camera, morphing, skinning
from facewire.render.gl.antialias import smooth_edges
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import FRAMINGS, Framing, Scene
from facewire.render.pose import Pose

SIZE = (320, 240)
CLOSE_UP = Framing(head_share=1.3, head_rise=0.1)
MARKER = (0.0, 1.0, 0.0, 1.0)


@pytest.fixture(scope="module")
def context():
    context = headless_context()
    yield context
    context.release()


@pytest.fixture(scope="module")
def avatar():
    return load_avatar(BUILTIN_AVATAR)


@pytest.fixture
def open_scene(context):
    scenes = []

    def open_scene(avatar, size=SIZE, **options):
        scenes.append(Scene(context, avatar, size, **options))
        return scenes[-1]

    yield open_scene
    for scene in scenes:
        scene.release()
    assert context.error == "GL_NO_ERROR"


def picture(scene, yaw=0, pitch=0, roll=0, **actions):
    turn = FACING @ rotation_from_angles(*np.radians([yaw, pitch, roll]))
    scene.draw(Pose(turn, np.zeros(3), action_weights(actions)))
    return scene.read().astype(int)


def changed(before, after):
    return np.abs(before - after).max(axis=2) > 25


def marked(avatar, name, **material):
    """The avatar with one mesh in flat green."""
    index = [surface.name for surface in avatar.surfaces].index(name)
    surfaces = list(avatar.surfaces)
    surface = surfaces[index]
    material = {"colour": MARKER, "texture": None, "unlit": True, **material}
    flat = replace(surface.material, **material)
    surfaces[index] = replace(surface, material=flat, colours=np.ones_like(surface.colours))
    return replace(avatar, surfaces=tuple(surfaces))


def green(image):
    """Rows and columns (N, 2) of the marked pixels."""
    return np.argwhere(image[..., 1] - image[..., [0, 2]].max(axis=2) > 100)


@pytest.mark.parametrize("software", [True, False])
def test_the_own_left_eye_winks_at_the_right_of_the_picture(open_scene, avatar, software):
    scene = open_scene(avatar, software=software)
    rows, columns = np.nonzero(changed(picture(scene), picture(scene, eyeBlinkLeft=1)))
    assert len(rows) > 60
    assert columns.min() > SIZE[0] / 2
    assert 0.3 < rows.mean() / SIZE[1] < 0.5


def test_both_qualities_draw_the_same_portrait(open_scene, avatar):
    cheap, fine = (picture(open_scene(avatar, software=t), yaw=15) for t in (True, False))
    assert 0 < np.abs(cheap - fine).mean() < 2


def test_every_action_shows(open_scene, avatar):
    scene = open_scene(avatar, framing=CLOSE_UP)
    before = picture(scene, jawOpen=0.3)
    for name in ACTIONS:
        assert changed(before, picture(scene, **{"jawOpen": 0.3, name: 1})).sum() > 10, name


def test_the_head_turns_as_the_conventions_say_and_the_shoulders_far_less(open_scene, avatar):
    scene = open_scene(marked(avatar, "Eyes"))
    rest = picture(scene)
    middle = green(rest).mean(axis=0)
    assert green(picture(scene, yaw=25)).mean(axis=0)[1] > middle[1] + 10
    assert green(picture(scene, pitch=20)).mean(axis=0)[0] > middle[0] + 10
    rolled = picture(scene, roll=20)
    assert np.corrcoef(green(rolled).T)[0, 1] < -0.8
    assert changed(rest, rolled)[-8:].mean() < 0.1


@pytest.mark.parametrize("pitch", [-20, 0, 20])
@pytest.mark.parametrize("other", ["eyeLookDown", "eyeLookUp", "eyeLookIn", "eyeSquint", "eyeWide"])
def test_lids_shut_fully(open_scene, avatar, other, pitch):
    scene = open_scene(marked(avatar, "Eyes"), framing=CLOSE_UP)
    assert len(green(picture(scene, pitch=pitch))) > 200
    assert len(green(picture(scene, pitch=pitch, eyeBlink=1, **{other: 1}))) == 0


def test_closed_lips_hide_the_teeth(open_scene, avatar):
    scene = open_scene(marked(avatar, "Teeth"), (640, 640), framing=CLOSE_UP)
    assert len(green(picture(scene, jawOpen=0.4))) > 300
    for smile in (0, 0.5, 1):
        for yaw in (0, 20):
            assert len(green(picture(scene, yaw=yaw, mouthSmile=smile))) == 0, (smile, yaw)


@pytest.mark.parametrize(
    ("mode", "alpha", "share"),
    [("OPAQUE", 0.2, 1), ("MASK", 0.6, 1), ("MASK", 0.4, 0), ("BLEND", 0.4, 0.4)],
)
def test_alpha_modes(open_scene, avatar, mode, alpha, share):
    def chest(mode, alpha):
        sheer = marked(avatar, "Top", alpha_mode=mode, colour=(0.0, 1.0, 0.0, alpha))
        return picture(open_scene(sheer))[-3, SIZE[0] // 4]

    expected = share * np.array([0, 255, 0]) + (1 - share) * chest("BLEND", 0.0)
    np.testing.assert_allclose(chest(mode, alpha), expected, atol=2)


@pytest.mark.parametrize("software", [True, False])
def test_the_texture_is_the_picture_at_any_size(open_scene, avatar, software):
    scene = open_scene(avatar, software=software)
    for width, height in [(161, 203), (1, 1), (6, 5)]:
        scene.resize((width, height))
        image = picture(scene)
        texels = np.frombuffer(scene.texture.read(), np.uint8).reshape(height, width, 4)
        assert (texels[::-1, :, :3] == image).all()
        assert (texels[..., 3] == 255).all()


def test_a_pan_moves_the_picture_by_shares_of_its_shorter_side(open_scene, avatar):
    scene = open_scene(marked(avatar, "Eyes"))
    before = green(picture(scene)).mean(axis=0)
    scene.framing = Framing(pan=(0.25, 0.1))
    np.testing.assert_allclose(green(picture(scene)).mean(axis=0) - before, (-24, 60), atol=0.5)


def test_an_orbit_turns_the_face_and_leaves_the_lights(open_scene, avatar):
    scene = open_scene(marked(avatar, "Eyes"))
    row, column = green(picture(scene)).mean(axis=0)
    turned = picture(scene, yaw=30)
    scene.framing = Framing(orbit=(0, 0.4))
    assert green(picture(scene)).mean(axis=0)[0] > row + 10
    scene.framing = Framing(orbit=(np.radians(30), 0))
    orbited = picture(scene)
    assert green(orbited).mean(axis=0)[1] > column + 10
    face = np.s_[90:150, 165:200]
    np.testing.assert_allclose(orbited[face].mean(), turned[face].mean(), atol=2)


@pytest.mark.parametrize(
    "framing",
    [
        Framing(head_share=0.08, orbit=(1.3, 0.52)),
        Framing(head_share=2.5, pan=(0, 5), orbit=(0.02, 0.05)),
        Framing(pan=(0.1, 1.5)),
        FRAMINGS["half"],
    ],
)
def test_no_framing_clips_or_culls_what_it_should_show(open_scene, tmp_path, monkeypatch, framing):
    legs = {f"leg{n}": ("hips", (0, 1.45 - 0.012 * n, 0.1 * (n % 3))) for n in range(120)}
    tall = figure(body=BODY | legs).load(tmp_path)
    options = {"framing": framing, "background": parse_background("black")}
    shown = picture(open_scene(tall, **options))
    monkeypatch.setattr(camera, "_LOW", 100)
    np.testing.assert_array_equal(shown, picture(open_scene(tall, **options)))
    assert shown.any()
    rig = rig_avatar(tall)
    view = camera.Camera(rig).view(framing, SIZE, (0, 0, *SIZE))
    points = np.insert(rig.pieces[0].rest[:, 0], 3, 1, axis=1)
    *_, depth, w = view.clip_from_studio @ view.studio_from_world @ points.T
    assert (np.abs(depth) < w)[w > 0.1 * rig.height].all()


@pytest.mark.parametrize("name", ["bust", "half"])
def test_a_short_bust_stands_on_the_edge_of_the_picture(open_scene, avatar, name):
    scene = open_scene(marked(avatar, "Top"), framing=FRAMINGS[name])
    assert green(picture(scene))[:, 0].max() == SIZE[1] - 1


def test_half_a_body_is_from_crown_to_hips_whatever_the_proportions(shared):
    for name in ("Godette_vrm0.vrm", "valid_Black_F_1_Casual.glb"):
        rig = rig_avatar(load_avatar(shared / "real/avatars" / name))
        view = camera.Camera(rig).view(FRAMINGS["half"], SIZE, (0, 0, *SIZE))
        hips = rig.skeleton.world_from_node[rig.skeleton.bones["hips"], :, 3]
        crown = np.append(rig.face, 1) + np.array([0, rig.height / 2, 0, 0])
        _, y, _, w = view.clip_from_studio @ np.column_stack([crown, hips])
        assert 0.8 < y[0] / w[0] < 1 and -1.05 < y[1] / w[1] < -0.4, name


def test_the_background_changes_under_the_same_avatar(open_scene, avatar):
    scene = open_scene(avatar)
    for text in ("green", "transparent", "studio"):
        scene.set_background(background := parse_background(text))
        fresh = open_scene(avatar, background=background)
        picture(scene), picture(fresh)
        np.testing.assert_array_equal(scene.read_rgba(), fresh.read_rgba())


def test_springs_are_drawn_and_an_orbit_does_not_swing_them(open_scene, shared):
    avatar = load_avatar(shared / "real/avatars/Godette_vrm0.vrm")
    dragged, calm, stiff = map(open_scene, (avatar, avatar, replace(avatar, springs=())))
    for frame in range(4):
        dragged.framing = Framing(orbit=(0.3 * (3 - frame), 0))
        turn = FACING @ rotation_from_angles(0, 0, 0.15 * frame)
        for scene in (dragged, calm, stiff):
            scene.draw(replace(Pose.rest(), turn=turn, time=frame / 30))
    np.testing.assert_array_equal(dragged.read(), calm.read())
    assert changed(calm.read().astype(int), stiff.read()).sum() > 300


def test_a_surface_on_many_joints_is_drawn_as_on_few(open_scene, avatar, monkeypatch):
    few = picture(open_scene(avatar), 25, 10, 10)
    monkeypatch.setattr(skinning, "_PALETTE", 0)
    assert np.abs(picture(open_scene(avatar), 25, 10, 10) - few).mean() < 0.01


def test_the_callers_framebuffer_is_bound_again(open_scene, avatar, context):
    own = context.simple_framebuffer((8, 8))
    own.use()
    picture(open_scene(avatar))
    context.clear(1.0, 0.0, 0.0)
    assert own.read()[:3] == b"\xff\0\0"


@pytest.mark.parametrize("degrees", [4, 20, 70, 86, 110, 172])
def test_smoothing_comes_close_to_the_true_coverage_of_an_edge(degrees):
    y, x = (np.mgrid[:512, :512] - 250.3) / 8
    fine = 255.0 * (y * np.cos(np.radians(degrees)) > x * np.sin(np.radians(degrees)))
    truth, jagged = cv2.resize(fine, (64, 64), interpolation=cv2.INTER_AREA), fine[4::8, 4::8]
    rgba = np.repeat(jagged[..., None], 4, axis=2).astype(np.uint8)
    smooth_edges(rgba)
    before, after = (np.square(a - truth)[8:-8, 8:-8].mean() for a in (jagged, rgba[..., 2]))
    assert after < before / 4


def test_without_opengl_the_message_says_what_to_install(monkeypatch):
    def refuse(**_):
        raise Exception("libEGL.so.1 not found")

    monkeypatch.setattr(moderngl, "create_context", refuse)
    with pytest.raises(UserError, match=r"(?s)OpenGL 3\.3.*libEGL.*Install"):
        headless_context()


def test_another_makers_avatar_is_framed_and_moves(open_scene, shared):
    scene = open_scene(load_avatar(shared / "real/avatars/brunette-t.glb"))
    rest = picture(scene)
    wink = np.argwhere(changed(rest, picture(scene, eyeBlinkLeft=1))).mean(axis=0) / SIZE[::-1]
    jaw = np.argwhere(changed(rest, picture(scene, jawOpen=1))).mean(axis=0) / SIZE[::-1]
    assert 0.25 < wink[0] < jaw[0] < 0.75
    assert 0.52 < wink[1] < 0.65
    turn = changed(rest, picture(scene, pitch=25))
    assert turn[: SIZE[1] // 2].mean() > 0.05 > turn[-20:, :70].mean()


@pytest.mark.parametrize("name", [None, "Godette_vrm0.vrm", "brunette-t.glb"])
def test_a_card_morphs_in_its_shader_as_the_cpu_would(open_scene, request, monkeypatch, name):
    path = request.getfixturevalue("shared") / "real/avatars" / name if name else BUILTIN_AVATAR
    face = {"jawOpen": 0.8, "eyeBlinkLeft": 1, "mouthSmile": 0.6, "browInnerUp": 1}
    with monkeypatch.context() as patch:
        patch.setattr(BakedSurface, "morphed", None)
        scene = open_scene(load_avatar(path), software=False)
        rest, on_card = picture(scene, yaw=15), picture(scene, yaw=15, **face)
    monkeypatch.setattr(morphing, "sparse_morphs", lambda *_: None)  # as for a huge avatar
    on_cpu = picture(open_scene(load_avatar(path), software=False), yaw=15, **face)
    assert changed(rest, on_card).sum() > 100
    assert changed(on_cpu, on_card).sum() < 3
