import base64
import json
import struct
from pathlib import Path

import msgspec
import numpy as np
import pytest
from support.gltf_checks import AnimatedGlb, validator_errors
from support.messages import make_fit, make_state

from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import FACING, rotation_from_angles
from facewire.core.looks import LOOKS, avatar_file
from facewire.core.mesh import Mesh
from facewire.core.outputs import Output
from facewire.live.performance import Performance
from facewire.offline.export.export import load_writer, write_export
from facewire.offline.export.mesh_glb import write_animated_mesh
from facewire.offline.export.writer import ExportJob
from facewire.render.avatar.load import load_avatar
from facewire.takes.format import Marker
from facewire.wire.messages import Steering

TURN = rotation_from_angles(0.4, -0.2, 0.1)
FACE = {"jawOpen": 0.6, "eyeBlinkLeft": 1.0}
STATES = [
    make_state(0, make_fit(), time=5.0),
    make_state(1, make_fit(FACE, rotation=TURN), time=5.25),
    make_state(2, make_fit(position=(0.05, 0.02, 0.55)), time=5.5),
]


def export(path, states=STATES, **job):
    performance = Performance(
        name="テイク 1.mcap",
        fps=4.0,
        states=states,
        markers=(Marker(frame=1, time=5.25, label='"wink"'),),
        neutral=None,
        to_scale=False,
    )
    write_export(load_writer(ExportJob(out=Output(path=path), format="glb", **job)), performance)
    return AnimatedGlb(path)


def test_the_built_in_head_performs_the_take(tmp_path):
    glb = export(tmp_path / "out.glb")
    assert set(glb.weights("jawOpen", 0.25)) == {float(np.float32(0.6))}
    assert set(glb.weights("eyeBlinkLeft", 0.25)) == {1}
    assert set(glb.weights("eyeBlinkRight", 0.25) + glb.weights("jawOpen", 0)) == {0}
    np.testing.assert_allclose(glb.world_rotation(glb.node("Head"), 0.25), FACING @ TURN, atol=1e-5)
    animation = glb.json["animations"][0]
    assert animation["name"] == "テイク 1"
    assert animation["extras"]["markers"] == [{"time": 0.25, "label": '"wink"'}]
    assert (glb.node("Head"), "translation") not in glb.curves


@pytest.mark.parametrize("look", LOOKS)
def test_a_built_in_head_has_one_set_of_shape_keys_that_moves_every_part(tmp_path, look):
    glb = export(out := tmp_path / "out.glb", avatar=avatar_file(Path(look)))
    assert [path for _, path in glb.curves].count("weights") == 1

    def shapes(path):
        return sorted(
            (len(surface.positions), morph.name, float(np.abs(morph.offsets).sum()))
            for surface in load_avatar(path).surfaces
            for morph in surface.morphs
            if len(morph.vertices)
        )

    assert shapes(out) == shapes(avatar_file(Path(look)))


def test_a_mirror_swaps_the_sides(tmp_path):
    glb = export(tmp_path / "out.glb", mirror=True)
    assert set(glb.weights("eyeBlinkRight", 0.25)) == {1}
    expected = FACING @ rotation_from_angles(-0.4, -0.2, -0.1)
    np.testing.assert_allclose(glb.world_rotation(glb.node("Head"), 0.25), expected, atol=1e-5)


def test_what_the_user_switched_on_is_exported(tmp_path):
    cross = Steering(expressions=("angry",))
    states = [make_state(frame, make_fit(), time=frame / 4) for frame in range(6)]
    states[2:] = [msgspec.structs.replace(state, steering=cross) for state in states[2:]]
    glb = export(tmp_path / "out.glb", states)
    assert max(glb.weights("browDownLeft", 0.25)) == 0
    assert min(glb.weights("browDownLeft", 1.25)) > 0.9


def test_odd_takes_give_valid_files(tmp_path):
    fits = [None, make_fit(FACE), make_fit(), None, make_fit(rotation=TURN), make_fit(FACE)]
    times = [0, 0, 2, 1, 3e4, 3e4 + 1e-5]  # it stalls, goes back, and outruns float32
    states = [make_state(i, fit, time=times[i]) for i, fit in enumerate(fits)]
    paths = [tmp_path / f"{name}.glb" for name in ("clock", "photo", "twice")]
    export(paths[0], states)
    assert set(export(paths[1], STATES[1:2]).weights("eyeBlinkLeft", 0)) == {1}
    twice = export(paths[2], avatar=paths[1])
    assert len(twice.json["animations"]) == 2 and set(twice.weights("eyeBlinkLeft", 0)) == {0}
    assert validator_errors(*paths) == [set()] * 3


def test_a_gltf_with_matrices_and_files_beside_it_becomes_one_file(tmp_path):
    data = BUILTIN_AVATAR.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    document, binary = json.loads(data[20 : 20 + length]), data[28 + length :]
    (tmp_path / "my head.bin").write_bytes(binary)
    padding = "data:application/octet-stream;base64," + base64.b64encode(b"odd").decode()
    document["buffers"] = [
        {"uri": padding, "byteLength": 3},
        {"uri": "my%20head.bin", "byteLength": len(binary)},
    ]
    views = document["bufferViews"]
    for view in views:
        view["buffer"] = 1
    for number, image in enumerate(document["images"]):
        view = views[image.pop("bufferView")]
        image["uri"] = f"{number}.{image.pop('mimeType').removeprefix('image/')}"
        (tmp_path / image["uri"]).write_bytes(binary[view["byteOffset"] :][: view["byteLength"]])
    for node in document["nodes"]:
        if "translation" in node:
            node["matrix"] = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, *node.pop("translation"), 1]
    (tmp_path / "head.gltf").write_text(json.dumps(document))
    (tmp_path / "away").mkdir()
    out = tmp_path / "away" / "out.glb"

    (tmp_path / "head.glb").write_bytes(data)
    glb = export(out, avatar=tmp_path / "head.gltf")
    plain = export(tmp_path / "plain.glb", avatar=tmp_path / "head.glb")
    assert glb.curves.keys() == plain.curves.keys()
    for target, (_, values) in plain.curves.items():
        np.testing.assert_allclose(glb.curves[target][1], values, atol=1e-6)
    assert_same_surfaces(out, BUILTIN_AVATAR)
    assert validator_errors(out) == [set()]


def test_meshopt_is_undone_and_its_rounding_reaches_the_bounds(tmp_path):
    corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], "<f4").tobytes()
    # Three equal vertices: no deltas, then the first one, in which each number is 3 * 2^-3.
    packed = b"\xa0" + bytes(12 + 20) + b"\x03\0\0\xfd" * 3
    extension = "EXT_meshopt_compression"
    stream = {"buffer": 0, "byteOffset": 36, "byteLength": len(packed), "byteStride": 12}
    stream |= {"count": 3, "mode": "ATTRIBUTES", "filter": "EXPONENTIAL"}
    vectors = {"componentType": 5126, "count": 3, "type": "VEC3"}
    primitive = {"attributes": {"POSITION": 0}, "targets": [{"POSITION": 1}]}
    uri = "data:application/octet-stream;base64," + base64.b64encode(corners + packed).decode()
    document = {
        "asset": {"version": "2.0"},
        **{"extensionsUsed": [extension], "extensionsRequired": [extension]},
        "buffers": [{"uri": uri, "byteLength": 36 + len(packed)}, {"byteLength": 36}],
        "bufferViews": [
            {"buffer": 0, "byteLength": 36},
            {"buffer": 1, "byteLength": 36, "extensions": {extension: stream}},
        ],
        "accessors": [
            {"bufferView": 0, "min": [0, 0, 0], "max": [1, 1, 0], **vectors},
            {"bufferView": 1, "min": [0.4] * 3, "max": [0.4] * 3, **vectors},
        ],
        "meshes": [{"primitives": [primitive], "extras": {"targetNames": ["jawOpen"]}}],
        "nodes": [{"mesh": 0}],
    }
    (tmp_path / "packed.gltf").write_text(json.dumps(document))
    glb = export(tmp_path / "out.glb", avatar=tmp_path / "packed.gltf")
    assert set(glb.floats(1)) == set(glb.json["accessors"][1]["max"]) == {0.375}
    assert "meshopt" not in json.dumps(glb.json)
    assert validator_errors(tmp_path / "out.glb") == [set()]


def assert_same_surfaces(one, other):
    for ours, theirs in zip(load_avatar(one).surfaces, load_avatar(other).surfaces, strict=True):
        np.testing.assert_array_equal(ours.positions, theirs.positions)
        np.testing.assert_array_equal(ours.triangles, theirs.triangles)
        assert (ours.material.texture is None) == (theirs.material.texture is None)


def test_real_avatars_gain_an_animation_and_no_errors(shared, tmp_path):
    folder = shared / "real" / "avatars"
    avatars = sorted(p for p in folder.rglob("*") if p.suffix in (".glb", ".gltf", ".vrm"))
    assert len(avatars) >= 8
    outs = [tmp_path / f"{avatar.stem}.glb" for avatar in avatars]
    for avatar, out in zip(avatars, outs, strict=True):
        glb = export(out, avatar=avatar)
        turns = [values for (_, path), (_, values) in glb.curves.items() if path == "rotation"]
        assert max(np.ptp(values, axis=0).max() for values in turns) > 0.05, avatar.name
        assert ("extensions" in glb.json) == (avatar.suffix == ".vrm")
        assert "EXT_meshopt_compression" not in glb.json.get("extensionsUsed", ())
    assert len(AnimatedGlb(tmp_path / "brunette-t.glb").weights("jawOpen", 0.25)) > 1
    errors = validator_errors(*avatars, *outs)
    for avatar, before, after in zip(avatars, errors, errors[len(avatars) :], strict=False):
        assert after <= before, avatar.name


def test_springs_swing_on_after_the_head_has_stopped(shared, tmp_path):
    fits = [make_fit(), *[make_fit(rotation=TURN)] * 5]
    states = [make_state(frame, fit, time=frame / 30) for frame, fit in enumerate(fits)]
    glb = export(tmp_path / "out.glb", states, avatar=shared / "real/avatars/Godette_vrm0.vrm")
    head, hair = glb.node("head_Armature"), glb.node("HairBall_L")
    np.testing.assert_allclose(*(glb.world_rotation(head, n / 30) for n in (2, 5)), atol=0.01)
    assert np.ptp(glb.curves[hair, "rotation"][1][2:], axis=0).max() > 0.03
    assert (hair, "translation") not in glb.curves


def test_any_mesh_can_be_animated(tmp_path):
    # The last vertex is in no triangle, and the first two lie on a seam of the texture.
    vertices = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, -1, 0], [5, 5, 5.0]])
    triangles = np.array([[0, 1, 2], [1, 0, 3]])
    uv = np.random.default_rng(0).random((2, 3, 2))
    picture = np.full((4, 4, 3), 200, np.uint8)
    meshes = {
        "textured": Mesh(vertices, triangles, uv, picture),
        "plain": Mesh(vertices, triangles),
        "cloud": Mesh(vertices, triangles[:0], colours=np.full((5, 3), 99, np.uint8)),
    }
    targets = {"lift": vertices[:, [2, 2, 1]], "nothing": 0 * vertices}
    times, weights = np.array([1.0, 2.0]), np.array([[0, 0], [0.5, 1]])
    turns = np.array([np.eye(3), FACING @ TURN])
    paths = [tmp_path / f"{name}.glb" for name in (*meshes, "still")]
    for path, mesh in zip(paths, meshes.values(), strict=False):
        write_animated_mesh(path, mesh, targets, times, weights, turns)
    write_animated_mesh(paths[-1], meshes["plain"], {}, times, weights[:, :0])

    glb = AnimatedGlb(paths[0])
    assert glb.weights("lift", 1.0) == [0.5]
    np.testing.assert_allclose(glb.world_rotation(0, 1.0), turns[1], atol=1e-6)
    (surface,) = load_avatar(paths[0]).surfaces
    np.testing.assert_array_equal(surface.positions[surface.triangles], vertices[triangles])
    np.testing.assert_allclose(surface.uv[surface.triangles], uv * (1, -1) + (0, 1), atol=1e-6)
    with pytest.raises(ValueError, match="weights must be"):
        write_animated_mesh(paths[0], meshes["plain"], targets, times, weights[:1])
    assert validator_errors(*paths) == [set()] * 4


def test_the_validator_finds_a_planted_error(tmp_path):
    export(path := tmp_path / "out.glb")
    path.write_bytes(path.read_bytes().replace(b'"path":"rotation"', b'"path":"scale"   '))
    assert validator_errors(path) != [set()]
