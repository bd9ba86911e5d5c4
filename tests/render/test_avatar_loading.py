"""The glTF reader and the rig, on small files that the tests write."""

import base64
import json
import struct

import cv2
import numpy as np
import pytest

from facewire._actions import action_weights
from facewire._errors import UserError
from facewire._files import BUILTIN_AVATAR
from facewire.render.avatar._load import load_avatar
from facewire.render.avatar._rig import rig_avatar

CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], np.float32)
KINDS = {"int16": 5122, "uint8": 5121, "uint16": 5123, "float32": 5126}


class Gltf:
    """One triangle, to which a test adds what it needs."""

    def __init__(self):
        self.data = b""
        self.json = {"asset": {"version": "2.0"}, "accessors": [], "bufferViews": []}
        self.primitive = {"attributes": {"POSITION": self.accessor(CORNERS)}}
        self.json |= {"meshes": [{"primitives": [self.primitive]}], "nodes": [{"mesh": 0}]}

    def view(self, values, **more):
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": values.nbytes, **more}
        self.data += values.tobytes() + bytes(-values.nbytes % 4)
        self.json["bufferViews"].append(view)
        return len(self.json["bufferViews"]) - 1

    def accessor(self, values, **more):
        kind = {1: "SCALAR", 16: "MAT4"}.get(values.shape[1], f"VEC{values.shape[1]}")
        entry = {"componentType": KINDS[values.dtype.name], "count": len(values), "type": kind}
        self.json["accessors"].append({**entry, "bufferView": self.view(values), **more})
        return len(self.json["accessors"]) - 1

    def load(self, folder, uri=None):
        uri = uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        path = folder / "avatar.gltf"
        path.write_text(json.dumps({**self.json, "buffers": [{"uri": uri}]}))
        return load_avatar(path)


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
    moved = piece.morphed(action_weights({"jawOpen": 0.5}))[:, 0]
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
    np.testing.assert_allclose(rig.pieces[0].follows, [[0, 0], [0.25, 0.75], [0, 1]])
    assert (rig.neck[1], rig.head[1]) == (1, 2)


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
    with pytest.raises(UserError, match="outside its folder"):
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
