"""The face and neck, with their complexion and soft shadows in vertex colours."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.actions import action_weights
from facewire.core.arrays import Floats, Ints
from facewire.core.blending import mix, ramp
from facewire.core.normals import vertex_normals
from facewire.offline.builder.avatar.hair.chart import chart_of
from facewire.offline.builder.avatar.hair.springs import Hair
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    concatenate_meshes,
    linear,
    opaque,
)
from facewire.offline.builder.avatar.occlusion import visibility
from facewire.offline.builder.avatar.person import AvatarPerson, skinning_weights
from facewire.offline.builder.avatar.recipe import Complexion, Recipe
from facewire.offline.builder.avatar.skin_texture import beard_density, textured
from facewire.offline.builder.avatar.top import depth_in_top, tucked
from facewire.offline.builder.avatar.topology import refined, smoothed
from facewire.offline.builder.makehuman import MakeHuman

_LINER = linear((48, 28, 25))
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
_UNDER_HAIR = 9.0  # degrees within a hairline; nearer to it, skin shows between the locks
_BURIED = 0.012  # visibility below which skin under the hair cannot be seen


def make_skin(
    source: MakeHuman, person: AvatarPerson, recipe: Recipe, hair: Hair, top: PartMesh
) -> PartMesh:
    """The hair and the top shade the skin and hide some of it."""
    part, body, tones = person.parts["skin"], person.body, recipe.complexion
    ears, inside, lips = (source.vertex_mask(name) for name in ("ears", "inside-mouth", "lips"))
    points, unseen = person.points, np.zeros(len(person.points), bool)
    colours = _complexion(person, tones, lips, inside)
    sockets = np.concatenate([eye.socket for eye in person.eyes])
    if hair.hairline is None:
        points, unseen = _without_ears(points, part.triangles, ears), ears > 0.9
        unseen[sockets] = True
    else:  # with no hair behind them, the background would show in the corners of the eyes
        colours[sockets] = linear(tones.throat)
    if recipe.beard:
        growth = beard_density(person.reference, recipe.beard) * (1 - np.maximum(lips, inside))
        depth = recipe.beard.depth * smoothed(growth, part.triangles, 6) * growth
        points = points + depth[:, None] * vertex_normals(points, part.triangles)
    on_reference = tucked(body.to_reference(points))
    unseen |= depth_in_top(on_reference) > _HEM
    whole = PartMesh(
        name="Face",
        points=body.from_reference(on_reference),
        triangles=part.triangles,
        material=PartMaterial(roughness=tones.roughness, specular=tones.specular),
        colours=opaque(colours),
        actions=person.actions,
        deviation=person.deviation,
    )
    if hair.hairline is not None:
        whole = textured(whole, source, person, recipe, hair.hairline)
    skin = whole.submesh(part.triangles[~unseen[part.triangles].all(axis=1)])
    for _ in range(2):
        skin = refined(skin, _tolerance(skin))
    light = _light(skin, [hair.meshes[0], top])
    _, y, z = skin.reference.T
    buried = (light < _BURIED) & ((y > 0.04) | ((z < -0.085) & (y > -0.06)))
    if hair.hairline is not None:
        buried &= hair.hairline.depth(chart_of(skin.reference)) > _UNDER_HAIR
    for eye in person.eyes:
        # The lids' rims are thinner than a pixel, and would flicker if they were black.
        rim = np.linalg.norm(skin.points - eye.centre, axis=1) < 1.2 * eye.radius
        light[rim] = np.maximum(light[rim], _RIM_LIGHT)
    colours = skin.colours[:, :3] * (0.06 + 0.94 * light[:, None]) ** _SHADOW_POWER
    skin = replace(skin, colours=opaque(colours), skinning=skinning_weights(skin.reference))
    return skin.submesh(skin.triangles[~buried[skin.triangles].all(axis=1)])


def _tolerance(skin: PartMesh) -> Floats:
    """How far the edges at each vertex (V,) may miss the smooth surface, in metres."""
    x, y, z = skin.reference.T
    outside = skin.colours[:, 0] > 0.3  # the mouth's lining is darker
    shown = outside & (y < 0.07) & ((z > -0.065) | (y < -0.07))
    lower_lip = (np.abs(x) < 0.022) & (y > -0.07) & (y < -0.057) & (z > 0.005)
    return np.where(lower_lip, _ROUNDNESS / 2.5, np.where(shown, _ROUNDNESS, np.inf))


def _without_ears(points: Floats, triangles: Ints, ears: Floats) -> Floats:
    """The ears pressed flat, since they would pierce the hair."""
    for _ in range(60):
        points = np.where(ears[:, None] > 0.1, smoothed(points, triangles, 4), points)
    return points


def _complexion(person: AvatarPerson, tones: Complexion, lips: Floats, inside: Floats) -> Floats:
    """Linear colours (V, 3) before any shadow."""
    folded = 1000.0 * np.column_stack([np.abs(person.reference[:, 0]), person.reference[:, 1:]])
    waterline, throat = linear(tones.waterline), linear(tones.throat)

    def patch(centre: ArrayLike, radii: ArrayLike) -> Floats:
        return np.asarray(np.exp(-(np.divide(np.subtract(folded, centre), radii) ** 2).sum(axis=1)))

    colours: Floats = np.tile(linear(tones.skin), (len(folded), 1))
    for centre, radii, strength in _FLUSHES:
        colours = mix(colours, linear(tones.blush), strength * patch(centre, radii))
    colours = mix(colours, linear(tones.lids), 0.7 * patch((38, 8, 0), (16, 6, 30)))
    for eye in person.eyes:
        for loop, liner in zip(eye.loops[1:], (1.0, 0.95, 0.45), strict=False):
            outward, height = folded[loop, 0], folded[loop, 1]
            upper = ramp(height, -1.5, 1.0)
            amount = liner * (0.12 + 0.88 * upper) * ramp(outward, outward.min(), outward.min() + 8)
            colours[loop] = mix(
                mix(colours[loop], waterline, ramp(outward, 19, 14)), _LINER, tones.liner * amount
            )
        colours[eye.loops[0]] = mix(waterline, _LINER, ramp(folded[eye.loops[0], 1], -1, 3))
    colours = mix(colours, linear(tones.lips), lips)
    corner = folded[np.where(lips > 0.5, folded[:, 0], 0).argmax()]
    colours = mix(colours, throat, 0.75 * patch(corner - (1.5, 0, 1), (3.5, 1.8, 5)))
    colours = mix(colours, linear(tones.lips), inside)
    return mix(colours, throat, inside * ramp(folded[:, 2], 17, 6))


def _light(skin: PartMesh, around: list[PartMesh]) -> Floats:
    """Visibility (V,) from 0 to 1, smoothed."""
    assert skin.actions is not None
    posed = skin.points + np.tensordot(action_weights(_BAKING_POSE), skin.actions, 1)
    blockers = concatenate_meshes(
        [(posed, skin.triangles)] + [(m.points, m.triangles) for m in around]
    )
    light = visibility(posed, vertex_normals(posed, skin.triangles), blockers)
    return smoothed(light, skin.triangles, 3)
