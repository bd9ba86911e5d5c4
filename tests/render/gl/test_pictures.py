"""Materials, backgrounds, the virtual camera and other makers' avatars, drawn with real OpenGL."""

import sys
from contextlib import closing
from types import SimpleNamespace

import av
import cv2
import numpy as np
import pytest
from support.gltf import Gltf
from support.messages import make_fit, make_state

from facewire.core.actions import action_weights
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.avatar.load import load_avatar
from facewire.render.background import parse_background
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Scene
from facewire.render.pose import Pose
from facewire.render.renderer import Renderer
from facewire.render.video import VideoWriter

SIZE = (160, 120)
MIDDLE = (52, 80)
SQUARE = np.float32([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]])
UNLIT = {"extensions": {"KHR_materials_unlit": {}}}


@pytest.fixture(scope="module")
def context():
    context = headless_context()
    yield context
    assert context.error == "GL_NO_ERROR"
    context.release()


@pytest.fixture(scope="module")
def head():
    return load_avatar(BUILTIN_AVATAR)


def pose(yaw=0.0, **actions):
    return Pose(FACING @ rotation_from_angles(yaw, 0, 0), np.zeros(3), action_weights(actions))


def pictures(context, avatar, *poses, background="black", size=SIZE, **options):
    scene = Scene(context, avatar, size, background=parse_background(background), **options)
    images = []
    for each in poses or [pose()]:
        scene.draw(each)
        images.append(scene.read_rgba().astype(int))
    scene.release()
    return images


def panes(*materials):
    """A square for each material, from the front backward."""
    gltf = Gltf()
    gltf.json["materials"] = list(materials)
    uv = gltf.accessor(np.float32(SQUARE[:, :2] * (1, -1) + (0, 1)))
    gltf.json["meshes"][0]["primitives"] = [
        {
            "attributes": {
                "POSITION": gltf.accessor(SQUARE - np.float32([0, 0, 0.01 * index])),
                "TEXCOORD_0": uv,
            },
            "mode": 5,
            "material": index,
        }
        for index in range(len(materials))
    ]
    return gltf


def sheer(*colour):
    return {"alphaMode": "BLEND", "pbrMetallicRoughness": {"baseColorFactor": colour}, **UNLIT}


def test_sheer_surfaces_are_drawn_from_the_back(context, tmp_path):
    avatar = panes(sheer(1, 0, 0, 0.5), sheer(0, 0, 1, 0.5)).load(tmp_path)
    np.testing.assert_allclose(pictures(context, avatar)[0][MIDDLE], (128, 0, 64, 255), atol=2)
    (clear,) = pictures(context, avatar, background="transparent")
    np.testing.assert_allclose(clear[MIDDLE], (170, 0, 85, 191), atol=2)


@pytest.mark.parametrize(
    ("transform", "shown"),
    [
        ({"scale": [0.1, 0.1], "offset": [0.7, 0.2]}, 80),
        ({"scale": [0.4, 0.4], "offset": [0, 1], "rotation": np.pi / 2}, 160),
    ],
)
def test_texture_transforms_and_binds_to_them(context, tmp_path, transform, shown):
    cv2.imwrite(str(tmp_path / "t.png"), np.uint8([[20, 80], [160, 240]]))
    use = {"index": 0, "extensions": {"KHR_texture_transform": transform}}
    gltf = panes({"pbrMetallicRoughness": {"baseColorTexture": use}, **UNLIT})
    gltf.json |= {"images": [{"uri": "t.png"}], "samplers": [{"magFilter": 9728}]}
    gltf.json["textures"] = [{"source": 0, "sampler": 0}]
    blink = {
        "textureTransformBinds": [{"material": 0, "offset": [0.75, 0.75], "scale": [0, 0]}],
        "materialColorBinds": [{"material": 0, "type": "color", "targetValue": [1, 0, 0, 1]}],
    }
    gltf.json["extensions"] = {"VRMC_vrm": {"expressions": {"preset": {"blink": blink}}}}
    rest, shut = pictures(context, gltf.load(tmp_path), pose(), pose(eyeBlink=1))
    np.testing.assert_allclose(rest[MIDDLE][:3], shown, atol=1)
    np.testing.assert_allclose(shut[MIDDLE][:3], (240, 0, 0), atol=1)


def test_a_toon_has_two_flat_tones_and_an_outline(context, tmp_path):
    toon = {"shadeColorFactor": [0, 0, 1], "outlineColorFactor": [0, 1, 0]}
    toon |= {"outlineWidthMode": "worldCoordinates", "outlineWidthFactor": 0.15}
    toon |= {"outlineLightingMixFactor": 0, "shadingShiftFactor": -0.6, "shadingToonyFactor": 1}
    gltf = Gltf()
    gltf.json["materials"] = [{"extensions": {"VRMC_materials_mtoon": toon, **UNLIT["extensions"]}}]
    faces = [[0, 1, 2], [1, 3, 2], [3, 4, 2], [4, 0, 2], [1, 0, 5], [3, 1, 5], [4, 3, 5], [0, 4, 5]]
    gltf.primitive |= {"material": 0, "indices": gltf.accessor(np.uint8(faces).reshape(-1, 1))}
    gltf.primitive["attributes"]["POSITION"] = gltf.accessor(np.float32([*np.eye(3), *-np.eye(3)]))
    (image,) = pictures(context, gltf.load(tmp_path))
    counts = [
        (image[..., :3] == c).all(axis=2).sum() for c in ([255] * 3, (0, 0, 255), (0, 255, 0))
    ]
    assert min(counts) > 300
    assert sum(counts) > 0.85 * image[..., :3].any(axis=2).sum()


@pytest.mark.parametrize(
    ("text", "colour"),
    [
        (" Green", (0, 255, 0)),
        ("#00B140", (0, 177, 64)),
        ("ff00ff", (255, 0, 255)),
        ("#00f", (0, 0, 255)),
    ],
)
def test_a_key_colour_is_exact(context, head, text, colour):
    (image,) = pictures(context, head, background=text)
    assert (image[:20, :20] == (*colour, 255)).all()


def test_a_picture_fills_the_frame_upright_and_unstretched(context, head, tmp_path):
    tall = np.zeros((400, 100, 3), np.uint8)
    tall[150:200, :, 2], tall[200:250, :, 0] = 255, 255
    (tmp_path / "部屋 1.png").write_bytes(cv2.imencode(".png", tall)[1].tobytes())
    (image,) = pictures(context, head, background=str(tmp_path / "部屋 1.png"))
    assert image[[0, 55, 65], 0, :3].tolist() == [[255, 0, 0], [255, 0, 0], [0, 0, 255]]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("gren", "Did you mean green"),
        ("", "Give transparent"),
        ("a.png", "not a file"),
        (__file__, "intact"),
    ],
    ids=["misspelt", "empty", "missing", "not a picture"],
)
def test_mistaken_backgrounds_are_explained(text, advice):
    with pytest.raises(UserError, match=advice):
        parse_background(text)


@pytest.mark.parametrize("software", [True, False])
def test_transparent_edges_are_soft_and_carry_no_backdrop(context, head, software):
    (clear,) = pictures(context, head, background="transparent", software=software)
    (white,) = pictures(context, head, background="white", software=software)
    alpha = clear[..., 3:] / 255
    assert ((alpha > 0.1) & (alpha < 0.9)).sum() > 60
    assert np.abs(alpha * clear + (1 - alpha) * 255 - white)[..., :3].mean() < 0.5


@pytest.mark.parametrize(("suffix", "decoder"), [(".mov", "prores"), (".webm", "libvpx-vp9")])
def test_a_transparent_video_has_alpha(context, head, tmp_path, suffix, decoder):
    options = {"mirror": False, "background": parse_background("transparent")}
    writer = VideoWriter(path := tmp_path / f"a{suffix}", SIZE, transparent=True)
    with closing(Renderer(context, head, SIZE, **options)) as renderer:
        for frame in range(3):
            renderer.show(make_state(frame, make_fit()))
            writer.write(renderer.picture(), frame / 30, 30)
    writer.finish()
    with av.open(str(path)) as video:
        codec = av.CodecContext.create(decoder, "r")  # FFmpeg's own VP9 decoder drops alpha
        frames = [frame for packet in video.demux() for frame in codec.decode(packet)]
    (wanted,) = pictures(context, head, background="transparent")
    errors = np.abs(frames[-1].to_ndarray(format="rgba") - wanted)
    assert len(frames) == 3
    assert errors[..., 3].mean() < 1
    assert errors[wanted[..., 3] == 255].mean() < 5
    with pytest.raises(UserError, match=r"\.mp4 holds no transparency"):
        VideoWriter(tmp_path / "a.mp4", SIZE, transparent=True)
    assert list(tmp_path.iterdir()) == [path]


def install_camera(monkeypatch, make):
    module = SimpleNamespace(Camera=make, PixelFormat=SimpleNamespace(RGB="rgb"))
    monkeypatch.setitem(sys.modules, "pyvirtualcam", module)


def test_the_virtual_camera_gets_every_frame_of_any_avatar(context, head, monkeypatch, tmp_path):
    sent = []
    camera = SimpleNamespace(device="Fake", send=sent.append, close=lambda: sent.append("closed"))
    install_camera(monkeypatch, lambda *_, fmt: camera)
    options = {"mirror": False, "background": parse_background("transparent"), "camera": True}
    with closing(Renderer(context, head, SIZE, **options)) as renderer:
        renderer.fit_to((50, 50))
        renderer.show(make_state(0, make_fit()))
        renderer.set_avatar(panes(sheer(1, 0, 0, 1)).load(tmp_path))
        assert renderer.camera_name == "Fake"
    _, face, pane, end = sent
    assert (face.shape, face.dtype, end) == ((120, 160, 3), np.uint8, "closed")
    assert [face[0, 0].tolist(), pane[MIDDLE].tolist()] == [[0, 255, 0], [255, 0, 0]]


def test_without_a_virtual_camera_the_message_says_what_to_install(context, head, monkeypatch):
    def refuse(*_, fmt):
        raise RuntimeError("no device\nfound")

    install_camera(monkeypatch, refuse)
    with pytest.raises(UserError, match=r"no device found.*\nInstall (OBS|v4l2loopback)"):
        Renderer(context, head, SIZE, mirror=False, camera=True)
    monkeypatch.setitem(sys.modules, "pyvirtualcam", None)
    with pytest.raises(UserError, match=r"\[camera\]"):
        Renderer(context, head, SIZE, mirror=False, camera=True)


@pytest.mark.parametrize(
    ("name", "winks", "speaks"),
    [
        ("Godette_vrm0.vrm", True, True),
        ("valid_Black_F_1_Casual.glb", True, True),
        ("cryptovoxels_vrm0.vrm", False, False),
        ("vrm1_isBinary_Overridden.vrm", False, False),
        ("khronos/AnimatedMorphCube.gltf", False, False),
        ("khronos/SimpleSparseAccessor.gltf", False, False),
    ],
)
def test_real_avatars_move_as_far_as_their_rigs_allow(context, shared, name, winks, speaks):
    avatar = load_avatar(shared / "real/avatars" / name)
    poses = pose(), pose(eyeBlinkLeft=1), pose(jawOpen=1), pose(0.5)
    rest, *others = pictures(context, avatar, *poses, size=(240, 240))
    wink, jaw, turn = (np.argwhere(np.abs(rest - other).max(axis=2) > 25) for other in others)
    assert (len(wink) > 20, len(jaw) > 20, len(turn) > 500) == (winks, speaks, True)
    if winks:
        assert wink[:, 1].min() > 120
        assert 60 < wink[:, 0].mean() < jaw[:, 0].mean() < 200
