"""The face and neck, with their complexion and soft shadows in vertex colours."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.actions import action_weights
from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.normals import vertex_normals
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    concatenate_meshes,
    linear,
    opaque,
)
from facewire.offline.builder.avatar.occlusion import visibility
from facewire.offline.builder.avatar.person import AvatarPerson, skinning_weights
from facewire.offline.builder.avatar.top import depth_in_top, tucked
from facewire.offline.builder.avatar.topology import refined, smoothed
from facewire.offline.builder.makehuman import MakeHuman

_SKIN, _BLUSH, _LIPS = linear((232, 186, 160)), linear((230, 146, 134)), linear((200, 112, 110))
_EYESHADOW, _LINER = linear((178, 122, 108)), linear((48, 28, 25))
_WATERLINE, _THROAT = linear((222, 146, 138)), linear((104, 34, 38))
# Centre (mirrored in x), radii in mm, and strength.
_FLUSHES = (
    ((42, -30, -3), (22, 17, 30), 0.5),
    ((0, -30, 28), (13, 12, 16), 0.3),
    ((0, -90, 8), (16, 11, 20), 0.15),
)
# Light that has bounced between folds of skin is red, so green and blue darken faster.
_SHADOW_POWER = np.array([0.62, 0.86, 0.98])
# Shadows are baked with lids and lips a little apart from their rest, to suit both states.
_BAKING_POSE = {"eyeBlink": 0.6, "jawOpen": 0.06}
_ROUNDNESS = 0.00025  # metres by which an edge may miss the smooth surface
_HEM = 0.012  # metres of skin that go on below the neckline
_RIM_LIGHT = 0.5  # the least visibility of a lid's rim, from 0 to 1
_BURIED = 0.012  # visibility below which skin under the hair cannot be seen


def skull_points(source: MakeHuman, person: AvatarPerson) -> Floats:
    """The skin (N, 3) that the hair must clear."""
    skin = person.parts["skin"]
    kept = skin.vertices[source.vertex_mask("ears")[skin.vertices] < 0.1]
    skull: Floats = person.points[kept[person.points[kept, 1] > -0.05]]
    return skull


def make_skin(source: MakeHuman, person: AvatarPerson, around: list[PartMesh]) -> PartMesh:
    """around: the hair and clothes, which shade the skin and hide some of it."""
    part = person.parts["skin"]
    ears, inside = (source.vertex_mask(name) for name in ("ears", "inside-mouth"))
    points = tucked(_without_ears(person.points, part.triangles, ears))
    unseen = (depth_in_top(points) > _HEM) | (ears > 0.9)
    unseen[np.concatenate([eye.socket for eye in person.eyes])] = True
    whole = PartMesh(
        name="Face",
        points=points,
        triangles=part.triangles,
        material=PartMaterial(roughness=0.52, specular=0.7),
        colours=opaque(_complexion(person, source.vertex_mask("lips"), inside)),
        actions=person.actions,
    )
    skin = whole.submesh(part.triangles[~unseen[part.triangles].all(axis=1)])
    for _ in range(2):
        skin = refined(skin, _tolerance(skin))
    light = _light(skin, around)
    _, y, z = skin.points.T
    buried = (light < _BURIED) & ((y > 0.04) | ((z < -0.085) & (y > -0.06)))
    for eye in person.eyes:
        # The lids' rims are thinner than a pixel, and would flicker if they were black.
        rim = np.linalg.norm(skin.points - eye.centre, axis=1) < 1.2 * eye.radius
        light[rim] = np.maximum(light[rim], _RIM_LIGHT)
    colours = skin.colours[:, :3] * (0.06 + 0.94 * light[:, None]) ** _SHADOW_POWER
    skin = replace(skin, colours=opaque(colours), skinning=skinning_weights(skin.points))
    return skin.submesh(skin.triangles[~buried[skin.triangles].all(axis=1)])


def _tolerance(skin: PartMesh) -> Floats:
    """How far the edges at each vertex (V,) may miss the smooth surface, in metres."""
    x, y, z = skin.points.T
    outside = skin.colours[:, 0] > 0.3  # the mouth's lining is darker
    shown = outside & (y < 0.07) & ((z > -0.065) | (y < -0.07))
    lower_lip = (np.abs(x) < 0.022) & (y > -0.07) & (y < -0.057) & (z > 0.005)
    return np.where(lower_lip, _ROUNDNESS / 2.5, np.where(shown, _ROUNDNESS, np.inf))


def _without_ears(points: Floats, triangles: Ints, ears: Floats) -> Floats:
    """The ears pressed flat, since they would pierce the hair."""
    for _ in range(60):
        points = np.where(ears[:, None] > 0.1, smoothed(points, triangles, 4), points)
    return points


def _complexion(person: AvatarPerson, lips: Floats, inside: Floats) -> Floats:
    """Linear colours (V, 3) before any shadow."""
    folded = 1000.0 * np.column_stack([np.abs(person.points[:, 0]), person.points[:, 1:]])

    def patch(centre: ArrayLike, radii: ArrayLike) -> Floats:
        return np.asarray(np.exp(-(np.divide(np.subtract(folded, centre), radii) ** 2).sum(axis=1)))

    colours: Floats = np.tile(_SKIN, (len(folded), 1))
    for centre, radii, strength in _FLUSHES:
        colours = mix(colours, _BLUSH, strength * patch(centre, radii))
    colours = mix(colours, _EYESHADOW, 0.7 * patch((38, 8, 0), (16, 6, 30)))
    for eye in person.eyes:
        for loop, liner in zip(eye.loops[1:], (1.0, 0.95, 0.45), strict=False):
            outward, height = folded[loop, 0], folded[loop, 1]
            upper = ramp(height, -1.5, 1.0)
            amount = liner * (0.12 + 0.88 * upper) * ramp(outward, outward.min(), outward.min() + 8)
            colours[loop] = mix(
                mix(colours[loop], _WATERLINE, ramp(outward, 19, 14)), _LINER, amount
            )
        colours[eye.loops[0]] = mix(_WATERLINE, _LINER, ramp(folded[eye.loops[0], 1], -1, 3))
    colours = mix(colours, _LIPS, lips)
    corner = folded[np.where(lips > 0.5, folded[:, 0], 0).argmax()]
    colours = mix(colours, _THROAT, 0.75 * patch(corner - (1.5, 0, 1), (3.5, 1.8, 5)))
    colours = mix(colours, _LIPS, inside)
    return mix(colours, _THROAT, inside * ramp(folded[:, 2], 17, 6))


def _light(skin: PartMesh, around: list[PartMesh]) -> Floats:
    """Visibility (V,) from 0 to 1, smoothed."""
    assert skin.actions is not None
    posed = skin.points + np.tensordot(action_weights(_BAKING_POSE), skin.actions, 1)
    blockers = concatenate_meshes(
        [(posed, skin.triangles)] + [(m.points, m.triangles) for m in around]
    )
    light = visibility(posed, vertex_normals(posed, skin.triangles), blockers)
    return smoothed(light, skin.triangles, 3)
