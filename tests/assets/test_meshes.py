import base64
import gzip
import json
import struct
from contextlib import suppress

import DracoPy
import numpy as np
import PIL.Image
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded

from facewire.assets import limits
from facewire.assets.meshes.formats import MESH_SUFFIXES
from facewire.assets.meshes.read import read_mesh
from facewire.assets.meshes.write import write_mesh
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh

POINTS = np.array([[0, 0, 0.5], [1.5, 0, 0], [1.5, 2, 0], [0, 2, -0.25]])
TRIANGLES = np.array([[0, 1, 2], [0, 2, 3]])
UV = np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
RED, BLUE = (200, 0, 0), (0, 0, 200)
OBJ = """mtllib skin.mtl
v 0 0 0.5
v 1.5 0 0
v 1.5 2 0  # a remark
v 0 2 -0.25
vt 0 1
vt 1 1
vt 1 0
vt 0 0
usemtl skin
f 1/4 2/3 3/2 4/1
"""
VRML = """#VRML V2.0 utf8
DEF Scan Transform { children [ Shape {
  appearance Appearance { texture ImageTexture { url "Skin.png" } }
  geometry IndexedFaceSet {
    coord Coordinate { point [ 0 0 0.5, 1.5 0 0,  # point [ 9 9 9 ]
      1.5 2 0, 0 2 -0.25 ] }
    texCoord TextureCoordinate { point [ 0 1, 1 1, 1 0, 0 0 ] }
    texCoordIndex [ 3, 2, 1, -1, 3, 1, 0, -1 ]
    coordIndex [ 0, 1, 2, -1, 0, 2, 3 ]
} } ] }
"""
PLY = """ply
format ascii 1.0
element vertex 4
property float x
property float y
property float z
element face 2
property list uchar int vertex_indices
end_header
0 0 0.5
1.5 0 0
1.5 2 0
0 2 -0.25
4 0 1 2 3
2 0 1
"""
XYZ = "X Y Z\n0 0 0.5\n1.5 0 0\n1.5 2 0\n0 2 -0.25\n"
PEER = trimesh.Trimesh(POINTS, TRIANGLES, process=False)


def gltf(**changes):
    data = POINTS.astype("<f4").tobytes() + TRIANGLES.astype("<u2").tobytes()
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": 4, "type": "VEC3"},
            {"bufferView": 1, "componentType": 5123, "count": 6, "type": "SCALAR"},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": 48},
            {"buffer": 0, "byteOffset": 48, "byteLength": 12},
        ],
        "buffers": [{"uri": "data:;base64," + base64.b64encode(data).decode()}],
    }
    return json.dumps(document | changes)


BIG_ENDIAN = (
    PLY.partition("0 0 0.5")[0].replace("ascii", "binary_big_endian").encode()
    + POINTS.astype(">f4").tobytes()
    + struct.pack(">B4iB2i", 4, 0, 1, 2, 3, 2, 0, 1)
)
TEXTS = {"a.obj": OBJ, "a.wrl": VRML, "a.ply": PLY, "a.xyz": XYZ, "a.gltf": gltf()}
TEXTS["a.off"] = "OFF # a remark\n4 1 0\n" + XYZ[6:] + "\n4 0 1 2 3 255 0 0\n"
TEXTS["a.stl"] = PEER.export(file_type="stl_ascii")
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | {
    "b.ply": PEER.export(file_type="ply"),
    "c.ply": BIG_ENDIAN,
    "b.off": PEER.export(file_type="off").encode(),
    "b.stl": PEER.export(file_type="stl"),
    "b.glb": PEER.export(file_type="glb"),
    "b.WRL": gzip.compress(VRML.encode(), mtime=0),
}


def read(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_mesh(folder / name)


def picture(path, colour):
    PIL.Image.new("RGB", (8, 8), colour).save(path)


def colours_of(mesh):
    """At the middle of each triangle."""
    u, v = (mesh.uv.mean(axis=1) * len(mesh.texture)).astype(int).T
    return list(map(tuple, mesh.texture[-1 - v, u]))


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_keeps_the_order_of_its_vertices(tmp_path, name):
    mesh = read(tmp_path, name, SAMPLES[name])
    assert np.array_equal(mesh.vertices, POINTS)
    assert np.array_equal(mesh.triangles, TRIANGLES[: 0 if name == "a.xyz" else 2])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_windows_saves_it(tmp_path, name, encoding):
    mesh = read(tmp_path, f"скан {name}", TEXTS[name].replace("\n", "\r\n").encode(encoding))
    assert np.array_equal(mesh.vertices, POINTS)


@pytest.mark.parametrize(
    "text",
    [
        XYZ.replace(" ", ","),
        XYZ.replace(" ", ", "),
        XYZ.replace(" ", ";").replace(".", ","),
        XYZ.replace(" ", "\t").replace(".", ","),
        "4\n" + XYZ + "nan nan nan\n\n",
        "2024 scan of Ann\n" + XYZ,
    ],
)
def test_points_as_spreadsheets_and_scanners_save_them(tmp_path, text):
    assert np.array_equal(read(tmp_path, "a.xyz", text).vertices, POINTS)


@pytest.mark.parametrize(
    "face", ["1 2 3 4", "1//1 2//1 3//1 4//1", "-4/4/1 -3/3/1 -2/2/1 -1/1/1", "1/4 2 3/2/1 4//1"]
)
def test_the_ways_to_write_an_obj_face(tmp_path, face):
    mesh = read(tmp_path, "a.obj", OBJ.replace("1/4 2/3 3/2 4/1", face) + "v 9 9 9\n")
    assert np.array_equal(mesh.triangles, TRIANGLES)


@pytest.mark.parametrize("name", ["a.obj", "a.wrl"])
def test_textures_are_found_in_any_letter_case(tmp_path, name):
    picture(tmp_path / "skin.PNG", RED)
    (tmp_path / "skin.mtl").write_text("newmtl skin\nmap_Kd -s 1 1 1 C:\\Scans\\skin.png\n")
    mesh = read(tmp_path, name, TEXTS[name])
    assert tuple(mesh.texture[0, 0]) == RED
    assert np.array_equal(mesh.uv, UV[TRIANGLES])


def test_several_textures_become_one(tmp_path):
    picture(tmp_path / "red one.png", RED)
    picture(tmp_path / "blue.png", BLUE)
    (tmp_path / "skin.mtl").write_text("newmtl skin\nmap_Kd red one.png\nnewmtl b\nmap_Kd blue.png")
    mesh = read(tmp_path, "a.obj", OBJ + "usemtl b\nf 1/1 2/2 3/3\n")
    assert colours_of(mesh) == [RED, RED, BLUE]


def test_materials_named_in_a_legacy_code_page_stay_apart(tmp_path):
    picture(tmp_path / "red.png", RED)
    picture(tmp_path / "blue.png", BLUE)
    materials = "# 田中\nnewmtl 赤\nmap_Kd red.png\nnewmtl 白\nmap_Kd blue.png"
    (tmp_path / "skin.mtl").write_bytes(materials.encode("euc_jp"))
    text = OBJ.replace("usemtl skin", "usemtl 赤") + "usemtl 白\nf 1/1 2/2 3/3\n"
    assert colours_of(read(tmp_path, "a.obj", text.encode("euc_jp"))) == [RED, RED, BLUE]


def test_each_face_of_a_ply_has_the_texture_that_it_names(tmp_path):
    picture(tmp_path / "red.png", RED)
    picture(tmp_path / "blue.png", BLUE)
    head, points = PLY.partition("4 0 1 2 3")[0].split("end_header")
    head = head.replace("1.0\n", "1.0\ncomment TextureFile red.png\ncomment TextureFile blue.png\n")
    head += "property list uchar float texcoord\nproperty int texnumber\nend_header"
    faces = "4 0 1 2 3 8 0 0 1 0 1 1 0 1 1\n3 0 1 2 6 0 0 1 0 1 1 0\n"
    assert colours_of(read(tmp_path, "a.ply", head + points + faces)) == [BLUE, BLUE, RED]


def test_a_gltf_texture_reads_its_own_set_of_coordinates_and_its_transform(tmp_path):
    PIL.Image.fromarray(np.array([[RED, BLUE]] * 2, np.uint8)).save(tmp_path / "both.png")
    document = json.loads(gltf())
    document["accessors"].append({"componentType": 5126, "count": 4, "type": "VEC2"})  # zeros
    primitive = document["meshes"][0]["primitives"][0]
    primitive["material"], primitive["attributes"]["TEXCOORD_1"] = 0, 2
    moved = {"KHR_texture_transform": {"offset": [0.75, 0.5]}}
    use = {"index": 0, "texCoord": 1, "extensions": moved}
    document["materials"] = [{"pbrMetallicRoughness": {"baseColorTexture": use}}]
    document |= {"textures": [{"source": 0}], "images": [{"uri": "both.png"}]}
    assert colours_of(read(tmp_path, "a.gltf", json.dumps(document))) == [BLUE, BLUE]


def test_a_gltf_fan_is_not_dropped(tmp_path):
    fan = [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 6}]}]
    mesh = read(tmp_path, "a.gltf", gltf(meshes=fan))
    assert np.array_equal(np.roll(mesh.triangles, 1, axis=1), TRIANGLES)


def test_a_sparse_accessor_is_applied(shared):
    mesh = read_mesh(shared / "real/avatars/khronos/SimpleSparseAccessor.gltf")
    assert np.ptp(mesh.vertices[:, 1]) == 4


@pytest.mark.parametrize("suffix", sorted(MESH_SUFFIXES))
def test_every_suffix_of_a_mesh_has_a_reader(tmp_path, suffix):
    with pytest.raises(UserError, match="Cannot read"):
        read(tmp_path, f"empty{suffix}", "")


def test_a_seam_in_the_texture_splits_no_vertex(tmp_path):
    mesh = read(tmp_path, "a.obj", OBJ.replace("3/2 4/1", "3/2\nf 1/1 3/2 4/1"))
    assert np.array_equal(mesh.vertices, POINTS) and np.array_equal(mesh.triangles, TRIANGLES)
    assert mesh.uv[:, 0].tolist() == [[0, 0], [0, 1]]


def test_a_binary_stl_may_have_a_spare_byte(tmp_path):
    assert np.array_equal(read(tmp_path, "a.stl", SAMPLES["b.stl"] + b"\n").vertices, POINTS)


def test_an_off_file_keeps_its_colours_and_polygons(tmp_path):
    points = "".join(f"{n} {n * n} 0 200 0 {n} 255\n" for n in range(5))
    mesh = read(tmp_path, "a.off", f"COFF\n5 2 0\n{points}5 0 1 2 3 4\n3 2 1 0\n")
    assert mesh.colours.tolist() == [[200, 0, n] for n in range(5)]
    assert mesh.triangles.tolist() == [[0, 1, 2], [0, 2, 3], [0, 3, 4], [2, 1, 0]]


def test_references_stay_in_the_folder(tmp_path):
    picture(tmp_path / "outside.png", RED)
    folder = tmp_path / "scans"
    folder.mkdir()
    with suppress(OSError):
        (folder / "link.png").symlink_to(tmp_path / "outside.png")
    for reference in ("../outside.png", str(tmp_path / "outside.png"), "link.png"):
        assert read(folder, "a.wrl", VRML.replace("Skin.png", reference)).texture is None
    with pytest.raises(UserError, match="not in its folder"):
        read(folder, "a.gltf", gltf(buffers=[{"uri": "../outside.png"}]))


def test_gltf_nodes_place_their_meshes(tmp_path):
    nodes = [{"children": [1], "translation": [1, 0, 0]}, {"mesh": 0, "scale": [2, 2, 2]}]
    assert np.allclose(read(tmp_path, "a.gltf", gltf(nodes=nodes)).vertices, 2 * POINTS + [1, 0, 0])


def test_draco_compression(tmp_path):
    data = DracoPy.encode(POINTS, TRIANGLES, tex_coord=UV, preserve_order=True)
    named = {"POSITION": 1, "TEXCOORD_0": 0}
    draco = {"bufferView": 0, "attributes": named}
    primitive = {"attributes": named, "extensions": {"KHR_draco_mesh_compression": draco}}
    packed = gltf(
        meshes=[{"primitives": [primitive]}],
        bufferViews=[{"buffer": 0, "byteLength": len(data)}],
        buffers=[{"uri": "data:;base64," + base64.b64encode(data).decode()}],
    )
    mesh = read(tmp_path, "a.gltf", packed)
    assert np.allclose(mesh.vertices[mesh.triangles], POINTS[TRIANGLES], atol=1e-3)
    assert np.allclose(mesh.uv[..., 0], UV[TRIANGLES, 0], atol=1e-2)


def test_a_glb_keeps_its_texture_the_right_way_up(tmp_path):
    image = PIL.Image.fromarray(np.array([[RED], [BLUE]], np.uint8))
    textured = PEER.copy()
    textured.visual = trimesh.visual.TextureVisuals(uv=UV, image=image)
    mesh = read(tmp_path, "a.glb", textured.export(file_type="glb"))
    assert np.array_equal(mesh.texture, image)
    assert np.allclose(mesh.uv, UV[TRIANGLES])


@pytest.mark.parametrize("suffix", [".obj", ".PLY"])
def test_what_is_written_reads_back_here_and_in_trimesh(tmp_path, suffix):
    colours = np.array([RED, BLUE, RED, BLUE], np.uint8)
    path = tmp_path / f"my head{suffix}"
    write_mesh(
        path, Mesh(POINTS, TRIANGLES, UV[TRIANGLES], np.full((8, 8, 3), 90, np.uint8), colours)
    )
    mesh, peer = read_mesh(path), trimesh.load(path, process=False)
    assert np.array_equal(mesh.vertices, POINTS) and np.array_equal(mesh.colours, colours)
    assert np.array_equal(mesh.uv, UV[TRIANGLES]) and (mesh.texture == 90).all()
    assert np.allclose(peer.triangles, POINTS[TRIANGLES])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", "", "no vertices"),
        ("a.obj", OBJ + "f 1 2 9\n", "not in the file"),
        ("a.obj", OBJ.replace("1.5", "nan"), "not numbers"),
        ("a.obj", OBJ.replace("1.5", "one"), "words"),
        ("a.ply", SAMPLES["b.ply"][:-5], "cut short"),
        ("a.ply", PLY.replace("vertex 4", "vertex 4000000000"), "too large"),
        ("a.ply", PLY[:-6], "cut short"),
        ("a.wrl", VRML[:-30], "cut short"),
        ("a.stl", SAMPLES["b.stl"][:-9], "cut short"),
        ("a.gltf", gltf(nodes=[{"children": [0]}]), "loop"),
        ("a.gltf", "[" * 100_000, "not a GLB, glTF"),
        ("a.off", TEXTS["a.off"].replace("4 1 0", "4 2 0"), "cut short"),
        ("a.off", TEXTS["a.off"].replace("4 0 1", "9 0 1"), "fewer corners"),
        ("a.wrl", VRML.replace("Skin", "肌").encode("shift_jis"), "legacy code page"),
        ("a.fbx", "", "not a mesh"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_damage_is_explained(tmp_path, name, content, cause):
    with pytest.raises(UserError, match=f"{name}.*{cause}"):
        read(tmp_path, name, content)


def test_unzipping_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 4000)
    with pytest.raises(UserError, match="unzipped"):
        read(tmp_path, "a.wrz", gzip.compress(b" " * 5000))


SCRAPS = st.sampled_from(
    [b"", b"-1", b"1e999", b"nan", b"\n", b"/", b"[", b"9" * 30, b"null", b"0"]
)
EDITS = st.tuples(st.integers(0, 2000), st.integers(0, 6), SCRAPS | st.binary(max_size=4))


@seeded(400)
@given(name=st.sampled_from(list(SAMPLES)), edits=st.lists(EDITS, min_size=1, max_size=3))
def test_any_damage_gives_a_sound_mesh_or_a_message(tmp_path, name, edits):
    data = bytearray(SAMPLES[name])
    for place, length, scrap in edits:
        data[place % len(data) : place % len(data) + length] = scrap
    with suppress(UserError):
        mesh = read(tmp_path, name, bytes(data))
        assert np.isfinite(mesh.vertices[mesh.triangles]).all() and mesh.vertices.shape[1] == 3
        assert mesh.uv is None or mesh.uv.shape == (len(mesh.triangles), 3, 2)
