"""Whatever is done to an avatar's file, it either works or is refused in words."""

import json
from contextlib import suppress
from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded
from support.gltf import BODY, MESH, figure

from facewire.assets.gltf import meshopt
from facewire.core.errors import UserError
from facewire.core.geometry import rotation_from_vector
from facewire.render.avatar.describe import describe_mapping
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.avatar.rig import rig_avatar
from facewire.render.gl import shading
from facewire.render.pose import Pose

ODD = [
    *(None, True, "", "VEC2", [], {}),
    *(-1, 0, 1, 2, 3, 5, 11, 5121, 1 << 31, 1 << 70, 0.5, -1e11, 1e300),
]
BUSY = Pose(np.eye(3), np.zeros(3), np.full(52, 0.6), np.full(5, 0.5), {"sad": 1, "a": 1}, time=0.0)
TURNED = replace(BUSY, turn=rotation_from_vector(np.array([0.3, 0.6, 0.2])), time=0.04)
# After the mesh's node: a lock of hair, its tip, and a node for each constraint.
LOCK, TIP = MESH + 1, MESH + 2


def swinging(gltf, version):
    rules = {"roll": {"rollAxis": "Y"}, "aim": {"aimAxis": "NegativeZ"}, "rotation": {}}
    gltf.json["nodes"] += [
        {"translation": [0.1, 0, 0], "children": [TIP]},
        {"translation": [0, -1, 0]},
    ]
    for (kind, axis), source in zip(rules.items(), (3, TIP, 2), strict=True):
        constraint = {"constraint": {kind: {"source": source, "weight": 0.5, **axis}}}
        gltf.json["nodes"].append({"extensions": {"VRMC_node_constraint": constraint}})
    gltf.json["nodes"][list(BODY).index("head")]["children"] += [LOCK, TIP + 1]
    settings = {"dragForce": 0.2, "gravityPower": 1, "hitRadius": 0.1}
    common = {"center": 0, "colliderGroups": [0]}
    if version == 0:
        group = {"bones": [LOCK], "stiffiness": 1, "gravityDir": {"y": -1}, **settings, **common}
        spheres = {"node": 1, "colliders": [{"offset": {"x": 0, "y": -0.5}, "radius": 0.2}]}
        gltf.extension["secondaryAnimation"] = {"boneGroups": [group], "colliderGroups": [spheres]}
        return
    capsule = {"offset": [0, 0, 0], "tail": [0, -1, 0], "radius": 0.2}
    joints = [{"node": LOCK, "stiffness": 1, "gravityDir": [0, -1, 0], **settings}, {"node": TIP}]
    gltf.json.setdefault("extensions", {})["VRMC_springBone"] = {
        "colliders": [{"node": 1, "shape": {"capsule": capsule}}],
        "colliderGroups": [{"colliders": [0]}],
        "springs": [{"joints": joints, **common}],
    }


def rich(version):
    gltf = figure(["jawOpen", "Blink_L", "a", "b"], vrm=version)
    swinging(gltf, version)
    gltf.primitive["material"] = 0
    gltf.json["nodes"][3] |= {"scale": [1, 1, 1], "rotation": [0, 0, 0, 1]}
    gltf.json["materials"] = [{"name": "m", "emissiveFactor": [0, 0, 1]}]
    if version:
        toon = {"shadingToonyFactor": 1, "outlineWidthMode": "worldCoordinates"}
        gltf.json["materials"][0]["extensions"] = {"VRMC_materials_mtoon": toon}
        happy = {
            "morphTargetBinds": [{"node": MESH, "index": 2, "weight": 1}],
            "materialColorBinds": [{"material": 0, "type": "color", "targetValue": [1, 0, 0, 1]}],
            "overrideBlink": "blend",
        }
        gltf.extension["expressions"] = {"preset": {"happy": happy}}
    elif version == 0:
        value = {"materialName": "m", "propertyName": "_MainTex_ST", "targetValue": [1, 1, 0, 0]}
        joy = {"presetName": "joy", "binds": [{"mesh": 0, "index": 3}], "materialValues": [value]}
        toon = {"floatProperties": {"_BlendMode": 2}, "vectorProperties": {"_Color": [1, 1, 1, 1]}}
        gltf.extension["blendShapeMaster"] = {"blendShapeGroups": [joy]}
        gltf.extension["materialProperties"] = [{"shader": "VRM/MToon", **toon}]
    return gltf


def slots(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


def use(gltf, folder):
    try:
        avatar = gltf.load(folder)
    except UserError as error:
        assert len(str(error).splitlines()) <= 2
        return
    assert describe_mapping(avatar)
    rig = rig_avatar(avatar)
    assert np.isfinite([*rig.face, rig.height]).all()
    for piece in rig.pieces:
        assert np.isfinite(piece.morphed(np.ones(200))).all()
        shading.uniforms(piece.material_under(np.ones(200)))
    keyframer = Keyframer(avatar)
    for keyframe in map(keyframer.step, (BUSY, TURNED)):
        assert np.isfinite(keyframe.rotations).all() and np.isfinite(keyframe.translations).all()


@seeded(120)
@given(version=st.sampled_from([None, 0, 1]), random=st.randoms(use_true_random=True))
def test_changed_avatars(tmp_path_factory, version, random):
    gltf = rich(version)
    for _ in range(random.randint(1, 2)):
        holder, key = random.choice(list(slots(gltf.json)))
        holder[key] = json.loads(json.dumps(random.choice(ODD)))
    data = bytearray(gltf.data)
    for _ in range(random.randint(0, 2)):
        data[random.randrange(len(data))] = random.randrange(256)
    gltf.data = bytes(data)
    folder = tmp_path_factory.getbasetemp() / "changed"
    folder.mkdir(exist_ok=True)
    use(gltf, folder)


@seeded(80)
@given(version=st.sampled_from([0, 1]), random=st.randoms(use_true_random=True))
def test_any_numbers_in_springs_and_constraints(tmp_path_factory, version, random):
    gltf = rich(version)
    springs = gltf.json["extensions"].get("VRMC_springBone") or gltf.extension["secondaryAnimation"]
    both = [*slots(springs), *slots(gltf.json["nodes"][LOCK:])]
    numbers = [(holder, key) for holder, key in both if isinstance(holder[key], int | float)]
    for holder, key in random.sample(numbers, 3):
        holder[key] = random.choice([-1, 0, 0, 1, 3, LOCK, TIP, TIP + 2, 10**9, -(10**9)])
    folder = tmp_path_factory.getbasetemp() / "swinging"
    folder.mkdir(exist_ok=True)
    use(gltf, folder)


KEYS = ["version", "gaze", "facing", "head", "neck", "jaw", "leftUpperArm", "aa", "eyeBlink", "x"]
VALUES = ["1", "[]", '""', '"-z"', '"bones"', '"a"', '"hips"', '"jaw"', "{ a = -2 }", "[1]", "{"]
LINES = st.sampled_from(["[shapes]", "[bones]"]) | st.builds(
    "{} = {}".format, st.sampled_from(KEYS), st.sampled_from(VALUES)
)


@seeded(120)
@given(lines=st.lists(LINES, max_size=4))
def test_any_mapping(tmp_path_factory, lines):
    folder = tmp_path_factory.getbasetemp() / "mapped"
    folder.mkdir(exist_ok=True)
    (folder / "avatar.mapping.toml").write_text("\n".join(lines))
    use(rich(None), folder)


@seeded(120)
@given(
    body=st.binary(max_size=40),
    count=st.sampled_from([1, 3, 6, 18]),
    kind=st.sampled_from([(0xA0, "ATTRIBUTES", 32), (0xE1, "TRIANGLES", 16), (0xD1, "INDICES", 4)]),
)
def test_any_meshopt_stream(body, count, kind):
    magic, mode, tail = kind
    with suppress(ValueError, IndexError):
        decoded = meshopt.decode(bytes([magic]) + body + bytes(tail), count, 4, mode, "NONE")
        assert len(decoded) == 4 * count
