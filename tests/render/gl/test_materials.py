"""Maps, metal, matcaps, colour binds and back faces, drawn with real OpenGL."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from support.gltf import Gltf

from facewire.core.geometry import FACING, rotation_from_angles
from facewire.render.background import parse_background
from facewire.render.gl.context import headless_context
from facewire.render.gl.scene import Scene
from facewire.render.pose import Pose

SIDE = 96
MAP = {"index": 0}
GREY = {"baseColorFactor": [0.4, 0.4, 0.4, 1], "metallicFactor": 0}
BOTH = pytest.mark.parametrize("software", [True, False])


@pytest.fixture(scope="module")
def context():
    context = headless_context()
    yield context
    assert context.error == "GL_NO_ERROR"
    context.release()


@pytest.fixture
def draw(context, tmp_path):
    def draw(gltf, texels=((255, 255, 255),), software=True, **pose):
        """`texels` is one row of RGB, or several."""
        blocks = np.array(texels, np.uint8, ndmin=3).repeat(16, axis=0).repeat(16, axis=1)
        cv2.imwrite(str(tmp_path / "t.png"), blocks[..., ::-1])
        gltf.json |= {"images": [{"uri": "t.png"}], "samplers": [{"magFilter": 9728}]}
        gltf.json["textures"] = [{"source": 0, "sampler": 0}]
        options = {"software": software, "background": parse_background("black")}
        scene = Scene(context, gltf.load(tmp_path), (SIDE, SIDE), **options)
        scene.draw(replace(Pose.rest(), **pose))
        image = scene.read().astype(int)
        scene.release()
        return image

    return draw


def pane(material, normal=(0, 0, 1), *, backward=False, mirrored=False):
    square = np.float32([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]])
    gltf = Gltf()
    gltf.json["materials"] = [material]
    uv = square[:, :2] * (-1 if mirrored else 1, -1) + (mirrored, 1)
    attributes = {"POSITION": square, "NORMAL": [normal] * 4, "TEXCOORD_0": uv}
    corners = np.uint8([0, 1, 2, 2, 1, 3])[:: -1 if backward else 1, None].copy()
    gltf.primitive |= {
        "attributes": {name: gltf.accessor(np.float32(v)) for name, v in attributes.items()},
        "indices": gltf.accessor(corners),
        "material": 0,
    }
    return gltf


def ball(material):
    down, around = np.meshgrid(np.linspace(0, np.pi, 17), np.linspace(0, 2 * np.pi, 33))
    points = np.stack([np.sin(down) * np.sin(around), np.cos(down), np.sin(down) * np.cos(around)])
    first = np.arange(33 * 17).reshape(33, 17)[:-1, :-1].reshape(-1, 1)
    gltf = Gltf()
    gltf.json["materials"] = [material]
    both = gltf.accessor(np.float32(points.reshape(3, -1).T))
    gltf.primitive |= {
        "attributes": {"POSITION": both, "NORMAL": both},
        "indices": gltf.accessor(np.uint16(first + np.array([0, 1, 17, 17, 1, 18])).reshape(-1, 1)),
        "material": 0,
    }
    return gltf


def halves(image):
    """The colours left and right of the middle."""
    return image[42, 32], image[42, 64]


def toon(version, shape, *, black=False, new=None, **old):
    """White in the light unless `black`, and blue in the shade. `old` has Unity's properties."""
    base = [0, 0, 0, 1] if black else [1, 1, 1, 1]
    if version:
        mtoon = {"shadeColorFactor": [0, 0, 1 - black], **(new or {})}
        surface = {"baseColorFactor": base}
        return shape(
            {"pbrMetallicRoughness": surface, "extensions": {"VRMC_materials_mtoon": mtoon}}
        )
    gltf = shape({"name": "m"})
    old = {"_Color": base, "_ShadeColor": [0, 0, 1 - black, 1], **old}
    unity = {
        "shader": "VRM/MToon",
        "textureProperties": {name: 0 for name, value in old.items() if value is MAP},
        "vectorProperties": {name: v for name, v in old.items() if isinstance(v, list)},
        "floatProperties": {name: v for name, v in old.items() if isinstance(v, int | float)},
    }
    gltf.json["extensions"] = {"VRM": {"materialProperties": [unity]}}
    gltf.json["nodes"][0]["rotation"] = [0, 1, 0, 0]  # VRM 0.x faces -z
    return gltf


@BOTH
@pytest.mark.parametrize(
    ("tilt", "mirrored"), [((0.4, 0), False), ((0, -0.4), False), ((-0.4, 0), True)]
)
def test_a_normal_map_lights_a_surface_as_such_a_normal_would(draw, software, tilt, mirrored):
    material, normal = {"pbrMetallicRoughness": GREY}, np.array([*tilt, np.sqrt(0.84)])
    texels = [(128, 128, 255), np.rint(127.5 + 127.5 * normal)]
    gltf = pane(material | {"normalTexture": MAP}, mirrored=mirrored)
    side = 0 if mirrored else 1
    tilted = pane(material, normal * (-1 if mirrored else 1, 1, 1))
    flat, wanted = (
        halves(draw(each, software=software))[side][1] for each in (pane(material), tilted)
    )
    shown = np.array(halves(draw(gltf, texels, software)))[:, 1]
    assert abs(wanted - flat) > 10 and abs(shown[1 - side] - flat) <= 2
    assert shown[side] - flat == pytest.approx(wanted - flat, rel=0.3 if software else 0.1)


@BOTH
def test_a_back_face_is_lit_with_its_normal_reversed(draw, software):
    material = {"pbrMetallicRoughness": GREY, "doubleSided": True}
    front = draw(pane(material), software=software)
    back = draw(pane(material, (0, 0, -1), backward=True), software=software)
    assert halves(front)[0].min() > 100
    np.testing.assert_allclose(halves(back), halves(front), atol=3)


@BOTH
@pytest.mark.parametrize("roughness", [0.1, 0.4])
def test_metal_mirrors_the_studio_in_its_own_colour(draw, software, roughness):
    red = {"baseColorFactor": [0.5, 0, 0, 1], "roughnessFactor": roughness}
    paint, metal = (
        draw(ball({"pbrMetallicRoughness": red | {"metallicFactor": m}}), software=software)
        for m in (0, 1)
    )
    assert paint[..., 1].max() > 40 and metal[..., 1].max() == 0
    middle = np.s_[28:56, 34:62, 0]
    assert metal[middle].std() > 1.3 * paint[middle].std()


@BOTH
def test_a_map_says_where_a_surface_is_metal(draw, software):
    surface = {"baseColorFactor": [0.4, 0.4, 0.4, 1], "roughnessFactor": 0.2}
    paint, metal = (
        halves(
            draw(pane({"pbrMetallicRoughness": surface | {"metallicFactor": m}}), software=software)
        )
        for m in (0, 1)
    )
    mapped = surface | {"roughnessFactor": 1, "metallicRoughnessTexture": MAP}
    shown = halves(
        draw(pane({"pbrMetallicRoughness": mapped}), [(0, 51, 0), (0, 51, 255)], software)
    )
    assert np.abs(paint[1] - metal[1]).max() > 20
    np.testing.assert_allclose(shown, [paint[0], metal[1]], atol=2)


@pytest.mark.parametrize(
    ("use", "dims"), [({}, True), ({"strength": 0}, False), ({"texCoord": 1}, False)]
)
def test_occlusion_dims_unless_it_has_coordinates_of_its_own(draw, use, dims):
    surface = GREY | {"baseColorTexture": MAP, "baseColorFactor": [0, 1, 0, 1]}
    gltf = pane({"pbrMetallicRoughness": surface, "occlusionTexture": MAP | use})
    free, hidden = halves(draw(gltf, [(255, 200, 0), (0, 200, 0)]))
    assert (hidden[1] < 0.7 * free[1]) == dims


@pytest.mark.parametrize("version", [0, 1])
def test_a_matcap_is_upright_and_stays_with_the_viewer(draw, version):
    gltf = toon(version, ball, black=True, new={"matcapTexture": MAP}, _SphereAdd=MAP)
    quarters = [[(255, 0, 0), (0, 255, 0)], [(0, 0, 255), (90, 90, 90)]]
    image = draw(gltf, quarters, turn=FACING @ rotation_from_angles(1.5, 0, 0))
    np.testing.assert_allclose(image[np.ix_([30, 54], [36, 60])], quarters, atol=2)


@pytest.mark.parametrize(("version", "shaded"), [(0, 0), (1, 1)])
def test_a_map_moves_the_edge_of_a_toon_s_shade(draw, version, shaded):
    shift = {"shadingShiftTexture": MAP | {"scale": -2}}
    gltf = toon(version, pane, new=shift, _ShadingGradeTexture=MAP)
    tones = halves(draw(gltf, [(0, 0, 0), (255, 0, 0)]))
    np.testing.assert_allclose([tones[shaded], tones[1 - shaded]], [(0, 0, 255), [255] * 3], atol=1)


@pytest.mark.parametrize("version", [0, 1])
def test_a_map_confines_the_rim(draw, version):
    new = {"parametricRimColorFactor": [1, 1, 0], "parametricRimLiftFactor": 1}
    old = {"_RimColor": [1, 1, 0, 1], "_RimLift": 1, "_RimTexture": MAP}
    gltf = toon(version, pane, black=True, new=new | {"rimMultiplyTexture": MAP}, **old)
    shown = halves(draw(gltf, [(0, 0, 0), (255, 0, 255)]))
    np.testing.assert_allclose(shown, [(0, 0, 0), (255, 0, 0)], atol=1)


@pytest.mark.parametrize(
    "name",
    [
        *("color", "emissionColor", "shadeColor", "matcapColor", "rimColor", "outlineColor"),
        *("_Color", "_EmissionColor", "_ShadeColor", "_RimColor", "_OutlineColor"),
    ],
)
def test_an_expression_changes_each_of_a_toon_s_colours(draw, name):
    version = int(name[0] != "_")
    new = {"matcapTexture": MAP, "matcapFactor": [0, 0, 0], "parametricRimLiftFactor": 1}
    new |= {"outlineWidthMode": "worldCoordinates", "outlineWidthFactor": 0.2}
    new |= {"outlineLightingMixFactor": 0, "shadingShiftFactor": -0.6}
    old = {"_RimLift": 1, "_OutlineWidthMode": 1, "_OutlineWidth": 20, "_ShadeShift": 0.6}
    gltf = toon(version, ball, black=True, new=new, **old)
    green = {"targetValue": [0, 1, 0, 1]}
    if version:
        clip = {"materialColorBinds": [{"material": 0, "type": name, **green}]}
        gltf.json["extensions"] = {"VRMC_vrm": {"expressions": {"custom": {"Go": clip}}}}
    else:
        clip = {
            "name": "Go",
            "materialValues": [{"materialName": "m", "propertyName": name, **green}],
        }
        gltf.json["extensions"]["VRM"]["blendShapeMaster"] = {"blendShapeGroups": [clip]}
    assert not draw(gltf).any()
    lit = (draw(gltf, expressions={"Go": 1}) == (0, 255, 0)).all(axis=2)
    # The middle of the ball, its side away from the light, and just beyond it.
    wanted = {"color": [1, 0, 0], "shadecolor": [0, 1, 0], "outlinecolor": [0, 0, 1]}
    assert lit[42, [48, 78, 84]].tolist() == wanted.get(name.strip("_").lower(), [1, 1, 0])
