"""Tight curls on top, over sides that fade to the skin. They are too short to swing."""

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from facewire.core.blending import mix, ramp
from facewire.core.normals import unit, vertex_normals
from facewire.offline.builder.avatar.hair.chart import Hairline, Scalp
from facewire.offline.builder.avatar.hair.springs import Hair
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    as_texture,
    grid_triangles,
)
from facewire.offline.builder.avatar.recipe import HairColours

_HAIRLINE = (
    (59, 0), (60, 25), (63, 45), (76, 49), (85, 53), (96, 66), (108, 73), (124, 76), (124, 83),
    (106, 84), (100, 92), (101, 105), (110, 115), (126, 122), (136, 140), (139, 180),
)  # fmt: skip
_REACH = 104.0  # the fall out to which the curls are modelled; the skin's texture has the rest
_STEP = 3.6  # degrees between vertices; trades a curly outline against triangles
_DEPTH, _CURLS = 0.015, 0.0009  # metres: on top, and its standard deviation
_COILS = 5000


def make_crop(scalp: Scalp, colours: HairColours) -> Hair:
    random, hairline = np.random.default_rng(17), Hairline(*_HAIRLINE, rounding=0.7)
    steps = np.arange(-_REACH, _REACH, _STEP)
    chart = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    # The curls reach lower at the back than over the ears.
    fall = np.linalg.norm(chart, axis=1) - 14 * ramp(chart[:, 1], -20, -80)
    fullness = np.sqrt(ramp(hairline.depth(chart), 0.5, 14)) * ramp(fall, 92, 38)
    lift = fullness * _DEPTH + np.sqrt(fullness) * random.normal(0, _CURLS, len(chart)) - 0.0012
    triangles = grid_triangles(len(steps), len(steps))
    triangles = triangles[(lift[triangles] > -0.0008).any(axis=1)]
    points = scalp.at(chart, lift)
    whole = PartMesh(
        name="Hair",
        points=points,
        triangles=triangles,
        material=PartMaterial(texture=_texture(colours, random), roughness=0.75, specular=0.15),
        colours=np.ones((len(points), 4)),
        uv=0.5 + chart / (2 * _REACH),
        normals=unit(scalp.normals(chart) + vertex_normals(points, triangles)),
    )
    return Hair(meshes=[whole.submesh(triangles)], hairline=hairline)


def _texture(
    colours: HairColours, random: np.random.Generator, size: int = 400
) -> NDArray[np.uint8]:
    """Little arcs that catch the light, in clumps."""
    coils = np.zeros((2 * size, 2 * size), np.uint8)
    for x, y, radius, start, light in random.uniform(
        (0, 0, 3, 0, 60), (2 * size, 2 * size, 8, 360, 255), (_COILS, 5)
    ):
        cv2.ellipse(coils, (int(x), int(y)), (int(radius), int(radius)), start, 0, 230, (light,), 2)
    caught = cv2.resize(coils, (size, size), interpolation=cv2.INTER_AREA) / 255
    clumps = gaussian_filter(random.normal(size=(size, size)), 3.0)
    tone = (0.65 + 0.25 * clumps / clumps.std()).clip(0, 1)
    return as_texture(mix(mix(colours.dark, colours.base, tone), colours.sheen, caught * tone))
