"""Eyebrows: painted hairs on a transparent copy of the skin beneath them."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from facewire.core.blending import ramp
from facewire.offline.builder.avatar.mesh import PartMaterial, PartMesh, as_texture
from facewire.offline.builder.avatar.recipe import Brows
from facewire.offline.builder.avatar.strokes import paint_hairs

# The picture covers this part of the face, seen from the front: left, top, width, height in mm.
_LEFT, _TOP, _WIDTH, _HEIGHT = 4.0, 34.0, 64.0, 32.0
_PIXELS_PER_MM = 6  # a hair is about one pixel wide
# From the nose outward: x and y of the middle line and half the width in mm, and the direction of
# growth in degrees.
_SHAPE = CubicSpline(
    [0.0, 0.15, 0.45, 0.7, 1.0],
    [
        (12.5, 17.8, 2.0, 58),
        (18.5, 19.2, 2.5, 28),
        (31.0, 21.0, 2.3, 8),
        (42.0, 20.6, 1.8, -13),
        (52.5, 15.6, 0.4, -35),
    ],
)
_HAIR_LENGTH = 4.6  # mm
_GOLDEN = 0.618034  # its multiples spread more evenly than random numbers
_LIFT = 0.0003  # metres off the skin


def make_brows(skin: PartMesh, brows: Brows) -> PartMesh:
    picture = _texture(brows)
    x, y, z = 1000 * skin.reference.T
    uv = np.column_stack([(np.abs(x) - _LEFT) / _WIDTH, (_TOP - y) / _HEIGHT])
    painted = np.argwhere(picture[..., 3] > 0)[:, ::-1] / picture.shape[1::-1]
    corners = uv[skin.triangles]
    near = (corners.max(axis=1) > painted.min(axis=0)) & (corners.min(axis=1) < painted.max(axis=0))
    in_front = (z > -25) & (skin.shading_normals()[:, 2] > 0)
    whole = replace(
        skin,
        name="Brows",
        points=skin.points + _LIFT * skin.shading_normals(),
        material=PartMaterial(texture=picture, specular=0.0, transparent=True),
        colours=np.ones_like(skin.colours),
        uv=uv,
    )
    return whole.submesh(skin.triangles[near.all(axis=1) & in_front[skin.triangles].all(axis=1)])


def _texture(brows: Brows) -> NDArray[np.uint8]:
    random = np.random.default_rng(7)
    x, y, half_width, degrees = _SHAPE(np.linspace(0, 1, brows.hairs) ** 0.95).T
    y += (brows.arch - 1) * (y - y[0]) - brows.drop
    half_width *= brows.width
    across = 2 * (_GOLDEN * np.arange(brows.hairs) % 1) - 1
    middle = np.column_stack([x, y + across * half_width * 0.85])
    # Hairs from the upper and lower edges lean toward each other.
    angle = np.radians(degrees - 13 * across + random.normal(0, 5, brows.hairs))
    half = _HAIR_LENGTH / 2 * np.column_stack([np.cos(angle), np.sin(angle)])
    hairs = np.stack([middle - half, middle + np.array([0.0, 0.4]), middle + half], axis=1)
    pixels = (hairs - (_LEFT, _TOP)) * (1, -1) * _PIXELS_PER_MM
    size = (round(_WIDTH * _PIXELS_PER_MM), round(_HEIGHT * _PIXELS_PER_MM))
    coverage = paint_hairs(pixels, 0.9, size)
    haze = cv2.GaussianBlur(coverage, (0, 0), 0.7 * _PIXELS_PER_MM)
    alpha = 1 - (1 - 0.72 * coverage) * (1 - 0.75 * haze)
    alpha *= 0.55 + 0.45 * ramp(_LEFT + np.arange(size[0]) / _PIXELS_PER_MM, 10, 21)
    return as_texture(np.dstack([np.tile(brows.colour, (*alpha.shape, 1)), 255 * alpha]))
