"""The glTF reader and the rig, on small files that the tests write."""

import base64
import io
import json
import struct

import cv2
import DracoPy
import numpy as np
import pytest
from PIL import Image
from support.gltf import CORNERS, Gltf

from facewire.assets.gltf import meshopt
from facewire.core.actions import action_weights
from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_AVATAR
from facewire.render.avatar.animation.body import HEAD, NECK
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.rig import rig_avatar


@pytest.fixture
def gltf():
    return Gltf()


def test_a_sparse_morph_is_driven_by_its_name_and_others_keep_their_default(gltf, tmp_path):
    sparse = {
        "count": 1,
        "indices": {"bufferView": gltf.view(np.uint8([2])), "componentType": 5121},
        "values": {"bufferView": gltf.view(np.float32([0, 0, 4]))},
    }
    jaw = gltf.accessor(CORNERS, sparse=sparse)
    del gltf.json["accessors"][jaw]["bufferView"]
    gltf.primitive["targets"] = [{"POSITION": gltf.accessor(CORNERS)}, {"POSITION": jaw}]
    gltf.json["meshes"][0] |= {"extras": {"targetNames": ["big", "jawOpen"]}, "weights": [1, 0]}
    (piece,) = rig_avatar(gltf.load(tmp_path)).pieces
    moved = piece.morphed(np.pad(action_weights({"jawOpen": 0.5}), (0, 20)))[:, 0]
    np.testing.assert_allclose(moved, [[0, 0, 0], [2, 0, 0], [0, 2, 2]])


def test_padded_and_normalised_integers_are_read(gltf, tmp_path):
    padded = np.int16([[0, 0, -32768, 9], [32767, 0, 0, 9], [0, 32767, 0, 9]])
    view = gltf.view(padded, byteStride=8)
    gltf.json["accessors"][0] |= {"bufferView": view, "componentType": 5122, "normalized": True}
    colours = gltf.accessor(np.uint8([[255, 0, 51]] * 3), normalized=True)
    gltf.primitive["attributes"]["COLOR_0"] = colours
    (surface,) = gltf.load(tmp_path).surfaces
    np.testing.assert_allclose(surface.positions, [[0, 0, -1], [1, 0, 0], [0, 1, 0]])
    np.testing.assert_allclose(surface.colours[0], [1, 0, 0.2, 1])


def test_nodes_compose_whatever_their_order_in_the_file(gltf, tmp_path):
    quarter_turn = [0, 0, 0.5**0.5, 0.5**0.5]
    shift = np.eye(4)
    shift[3, :3] = (10, 0, 0)
    gltf.json["nodes"] = [
        {"mesh": 0, "scale": [2, 1, 1], "rotation": quarter_turn},
        {"children": [0], "matrix": shift.ravel().tolist()},
        {"mesh": 0},
    ]
    gltf.json["scenes"] = [{"nodes": [1]}]
    (piece,) = rig_avatar(gltf.load(tmp_path)).pieces
    np.testing.assert_allclose(piece.rest[:, 0], [[10, 0, 0], [10, 2, 0], [9, 0, 0]], atol=1e-6)


def test_a_mirrored_node_still_faces_outward(gltf, tmp_path):
    gltf.json["nodes"][0]["scale"] = [-3, 1, 1]
    (piece,) = rig_avatar(gltf.load(tmp_path)).pieces
    a, b, c = piece.rest[piece.triangles[0], 0]
    assert np.cross(b - a, c - a)[2] > 0
    assert (piece.rest[:, 1, 2] > 0).all()


def test_skinned_vertices_follow_the_neck_or_the_head_that_their_joint_hangs_from(gltf, tmp_path):
    gltf.json["nodes"] = [
        {"mesh": 0, "skin": 0, "name": "Head", "translation": [99, 0, 0]},
        {"name": "Hips", "children": [2]},
        {"name": "mixamorig:Neck", "children": [3], "translation": [0, 1, 0]},
        {"name": "mixamorig:Head", "children": [4], "translation": [0, 1, 0]},
        {"name": "Forehead"},
    ]
    binds = np.tile(np.eye(4, dtype=np.float32), (3, 1, 1))
    binds[:, 3, 1] = (0, -1, -2)
    matrices = gltf.accessor(binds.reshape(3, 16))
    gltf.json["skins"] = [{"joints": [1, 2, 4], "inverseBindMatrices": matrices}]
    gltf.primitive["attributes"] |= {
        "JOINTS_0": gltf.accessor(np.uint8([[0, 1, 2, 0]] * 3)),
        "WEIGHTS_0": gltf.accessor(np.float32([[1, 0, 0, 0], [0, 1, 3, 0], [0, 0, 1, 0]])),
    }
    rig = rig_avatar(gltf.load(tmp_path))
    np.testing.assert_allclose(rig.pieces[0].rest[:, 0], CORNERS, atol=1e-6)
    joints, weights = rig.pieces[0].influences(rig.joints.of_node)
    follows = [(weights * (joints == joint)).sum(axis=1) for joint in (NECK, HEAD)]
    np.testing.assert_allclose(follows, [[0, 0.25, 0], [0, 0.75, 1]])
    assert rig.joints.pivots[[NECK, HEAD], 1].tolist() == [1, 2]


@pytest.mark.parametrize(("mode", "order"), [(5, [0, 1, 3, 2]), (6, [0, 1, 2, 3])])
def test_strips_and_fans_keep_their_winding(gltf, tmp_path, mode, order):
    square = np.float32([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    gltf.primitive |= {"mode": mode, "attributes": {"POSITION": gltf.accessor(square[order])}}
    (surface,) = gltf.load(tmp_path).surfaces
    assert len(surface.triangles) == 2
    np.testing.assert_allclose(surface.normals, [[0, 0, 1]] * 4)


def test_a_texture_beside_the_file_is_read_as_rgba(gltf, tmp_path):
    cv2.imwrite(str(tmp_path / "my skin.png"), np.uint8([[[10, 20, 30]]]))
    gltf.json |= {
        "images": [{"uri": "my%20skin.png"}],
        "textures": [{"source": 0}],
        "materials": [{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}],
    }
    gltf.primitive["material"] = 0
    texture = gltf.load(tmp_path).surfaces[0].material.texture
    assert texture.pixels.tolist() == [[[30, 20, 10, 255]]]


@pytest.mark.parametrize("uri", ["../data.bin", "%2E%2E/data.bin", "..\\data.bin", "{}", "file:{}"])
def test_references_cannot_leave_the_folder(gltf, tmp_path, uri):
    (tmp_path / "data.bin").write_bytes(gltf.data)
    (tmp_path / "avatar").mkdir()
    with pytest.raises(UserError, match="not in its folder"):
        gltf.load(tmp_path / "avatar", uri.format(tmp_path / "data.bin"))


def test_missing_files_are_named(gltf, tmp_path):
    with pytest.raises(UserError, match=r"nobody\.glb"):
        load_avatar(tmp_path / "nobody.glb")
    with pytest.raises(UserError, match=r"needs 'data\.bin'"):
        gltf.load(tmp_path, "data.bin")


@pytest.mark.parametrize("name", ["KHR_texture_basisu", "ACME_hair"])
def test_an_unsupported_extension_is_named(gltf, tmp_path, name):
    gltf.json["extensionsRequired"] = [name, "KHR_materials_sheen"]
    with pytest.raises(UserError, match=f"unsupported extension: {name}"):
        gltf.load(tmp_path)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda g: g.json["accessors"][0].update(count=4), "past the end"),
        (lambda g: g.json["nodes"][0].update(mesh=5), "part that it lacks"),
        (lambda g: g.json["nodes"][0].update(mesh=-1), ">= 0"),
        (lambda g: g.json["nodes"][0].update(children=[0]), "loop"),
        (lambda g: g.json["nodes"][0].pop("mesh"), "no triangles"),
        (lambda g: g.json["asset"].update(version="1.0"), "version is 1.0"),
        (lambda g: g.primitive.update(indices=g.accessor(np.uint8([[0], [1], [3]]))), "below 3"),
        (lambda g: g.primitive["attributes"].update(NORMAL=g.accessor(CORNERS[:2])), "NORMAL"),
        (lambda g: g.primitive["attributes"].update(NORMAL=g.accessor(CORNERS + np.nan)), "finite"),
    ],
)
def test_damage_is_explained(gltf, tmp_path, damage, cause):
    damage(gltf)
    with pytest.raises(UserError, match=rf"avatar\.gltf .*{cause}"):
        gltf.load(tmp_path)


@pytest.mark.parametrize("length", [0, 6, 500, 500_000])
def test_a_truncated_glb_is_refused(tmp_path, length):
    (tmp_path / "cut.glb").write_bytes(BUILTIN_AVATAR.read_bytes()[:length])
    with pytest.raises(UserError, match=r"cut\.glb"):
        load_avatar(tmp_path / "cut.glb")


def test_a_first_generation_glb_is_refused(tmp_path):
    (tmp_path / "old.glb").write_bytes(struct.pack("<4sII", b"glTF", 1, 12))
    with pytest.raises(UserError, match="version is 1"):
        load_avatar(tmp_path / "old.glb")


# Encoded by meshoptimizer 0.22.
ROWS = [[7, i + 90 * (i > 14), 5 * i, i**3 % 256] for i in range(20)]
PACKED_ROWS = bytes.fromhex(
    "a000052aaaaaabb6aa000000060aaaaaaaaaaaaaaaff0000000a0a0a0a0700020e264a7ab6fead4d1e96e555"
    "46eeff0000005d62d106" + "00" * 28 + "07000000"
)
PACKED_TRIANGLES = bytes.fromhex("e1f01003f0ff0e1fa835880ea50d007687566778a9866589689801690000")


def test_meshopt_streams_decode_to_what_was_encoded():
    assert meshopt.decode(PACKED_ROWS, 20, 4, "ATTRIBUTES", "NONE").reshape(20, 4).tolist() == ROWS
    packed = bytes.fromhex("d10004c18b1104050200000000")
    indices = meshopt.decode(packed, 6, 4, "INDICES", "NONE").view("<u4")
    assert indices.tolist() == [0, 1, 70000, 2, 70001, 1]
    triangles = meshopt.decode(PACKED_TRIANGLES, 24, 2, "TRIANGLES", "NONE").view("<u2")
    given = [0, 1, 2, 2, 1, 3, 0, 2, 3, 4, 5, 6, 900, 4, 2, 900, 2, 901, 901, 2, 50, 0, 1, 2]
    for found, wanted in zip(triangles.reshape(-1, 3), np.reshape(given, (-1, 3)), strict=True):
        assert any((np.roll(found, turn) == wanted).all() for turn in range(3))


@pytest.mark.parametrize(
    ("name", "element", "kind", "one"),
    [
        ("OCTAHEDRAL", "53a47f00", "i1", 127),
        ("QUATERNION", "000092fac906fe07", "<i2", -32767),
        ("EXPONENTIAL", "5c0f00f3cdecfff385ebfff3000000f3", "<f4", 1),
    ],
)
def test_meshopt_filters(name, element, kind, one):
    stored = bytes.fromhex(element)
    packed = b"\xa0" + bytes(32) + stored  # no deltas from the baseline
    found = meshopt.decode(packed, 1, len(stored), "ATTRIBUTES", name).view(kind) / one
    np.testing.assert_allclose(found, [0.48, -0.6, -0.64, 0], atol=0.01)


def test_draco_geometry_keeps_its_plain_morphs(gltf, tmp_path):
    packed = DracoPy.encode(CORNERS, np.uint32([[0, 1, 2]]), preserve_order=True)
    draco = {
        "bufferView": gltf.view(np.frombuffer(packed, np.uint8)),
        "attributes": {"POSITION": 0},
    }
    del gltf.json["accessors"][0]["bufferView"]
    gltf.primitive["extensions"] = {"KHR_draco_mesh_compression": draco}
    gltf.primitive["targets"] = [{"POSITION": gltf.accessor(CORNERS), "extras": {"name": "A"}}]
    (surface,) = gltf.load(tmp_path).surfaces
    np.testing.assert_allclose(surface.positions, CORNERS, atol=1e-3)
    assert (surface.morphs[0].name, surface.morphs[0].vertices.tolist()) == ("A", [1, 2])
    gltf.json["bufferViews"][draco["bufferView"]]["byteLength"] -= 12
    with pytest.raises(UserError, match="Draco data is damaged"):
        gltf.load(tmp_path)


def test_a_primitive_keeps_only_the_vertices_that_it_uses(gltf, tmp_path):
    shared = gltf.accessor(np.concatenate([CORNERS, CORNERS + 5]))
    gltf.primitive |= {"attributes": {"POSITION": shared}, "targets": [{"POSITION": shared}]}
    gltf.primitive["indices"] = gltf.accessor(np.uint8([[5], [3], [4]]))
    (surface,) = gltf.load(tmp_path).surfaces
    assert surface.triangles.tolist() == [[2, 0, 1]]
    np.testing.assert_array_equal(surface.morphs[0].offsets[:, 0], CORNERS + 5)


def with_picture(gltf, image, kind):
    image.save(encoded := io.BytesIO(), kind, lossless=True)
    gltf.json |= {
        "images": [{"uri": "data:;base64," + base64.b64encode(encoded.getvalue()).decode()}],
        "textures": [{"extensions": {"EXT_texture_webp": {"source": 0}}}],
        "materials": [{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}],
    }
    gltf.primitive["material"] = 0


def test_webp_keeps_its_alpha(gltf, tmp_path):
    with_picture(gltf, Image.new("RGBA", (1, 1), (9, 8, 7, 60)), "WEBP")
    assert gltf.load(tmp_path).surfaces[0].material.texture.pixels.tolist() == [[[9, 8, 7, 60]]]


BOMB = {"buffer": 0, "byteLength": 4, "byteStride": 256, "count": 1 << 30, "mode": "ATTRIBUTES"}


@pytest.mark.parametrize(
    ("excess", "limit"),
    [
        (lambda g: g.json["accessors"][0].update(count=1 << 24), "2,000,000 vertices"),
        (lambda g: g.json["nodes"].extend([{}] * 20_000), "20,000 nodes"),
        (lambda g: with_picture(g, Image.new("1", (20_000, 1)), "PNG"), "16384 pixels"),
        (
            lambda g: g.json["bufferViews"][0].update(extensions={"EXT_meshopt_compression": BOMB}),
            "decompressed",
        ),
    ],
)
def test_limits_are_named(gltf, tmp_path, excess, limit):
    excess(gltf)
    with pytest.raises(UserError, match=f"too large.*{limit}"):
        gltf.load(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'{"asset":{"version":"2.0"},"extras":' + b"[" * 200_000, "nested too deeply"),
        (b"Kaydara FBX Binary", "an FBX file"),
        (b"v 0 0 0", "not a GLB"),
    ],
    ids=["deep", "fbx", "obj"],
)
def test_other_files_are_told_apart(tmp_path, content, cause):
    (tmp_path / "a.glb").write_bytes(content)
    with pytest.raises(UserError, match=cause):
        load_avatar(tmp_path / "a.glb")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_gltf_saved_by_an_editor_is_read(gltf, tmp_path, encoding):
    gltf.json["nodes"][0]["name"] = "顔"
    path = gltf.load(tmp_path).path
    path.write_text(json.dumps(json.loads(path.read_text()), ensure_ascii=False), encoding)
    assert load_avatar(path).surfaces[0].name == "顔"
