"""A knitted top with a ribbed collar, closed underneath like a sculptor's bust."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.builder.avatar.mesh import (
    PartMaterial,
    PartMesh,
    concatenate_meshes,
    grid_triangles,
    linear,
    opaque,
)
from facewire.offline.builder.avatar.person import Body, skinning_weights
from facewire.offline.builder.avatar.recipe import Colour

# Rings from the neck down, in mm: half the width; z at the front and back; y at the front, side
# and back.
_COLLAR = (
    (38, -64, -132, -156, -134, -122),
    (50, -56, -143, -152, -128, -116),
    (54, -52, -147, -155, -130, -118),
    (64, -45, -155, -166, -140, -130),
    (65, -45, -155, -170, -145, -135),
)
_BODY = (
    (60, -50, -152, -166, -141, -130),
    (100, -28, -168, -194, -157, -158),
    (150, -10, -178, -222, -171, -190),
    (182, 2, -182, -248, -192, -222),
    (204, 14, -184, -285, -250, -270),
    (210, 16, -180, -400, -400, -400),
    (196, 6, -170, -412, -412, -412),
    (1, -80, -82, -412, -412, -412),
)
_RIBS = 48  # around the collar, each two vertices wide
_AXIS = (0.0, -0.1)  # x and z of the middle of the neck


def make_top(fit: Body, colour: Colour) -> PartMesh:
    collar = _rings(np.array(_COLLAR), 2 * _RIBS)
    steps = np.concatenate([np.arange(0, 4, 0.5), [4, 5, 6, 7]])
    body = _rings(PchipInterpolator(np.arange(len(_BODY)), _BODY)(steps), 40)
    points, triangles = concatenate_meshes(
        [(r.reshape(-1, 3), grid_triangles(*r.shape[:2], closed=True)) for r in (collar, body)]
    )
    ribs = np.outer([0.5, 0.95, 1, 0.95, 0.6], np.tile([1.0, 0.72], _RIBS))
    shade = np.concatenate([ribs.ravel(), np.ones(body.size // 3)])
    return PartMesh(
        name="Top",
        points=fit.from_reference(points),
        triangles=triangles,
        material=PartMaterial(roughness=0.9, specular=0.3),
        colours=opaque(shade[:, None] * linear(colour)),
        skinning=skinning_weights(points),
    )


def depth_in_top(points: Floats) -> Floats:
    """How far points (V, 3) of the reference body lie below the neckline, in metres."""
    depth: Floats = _on_neckline(points)[:, 1] - points[:, 1]
    return depth


def tucked(points: Floats) -> Floats:
    """Skin (V, 3) with what lies below the neckline drawn in, so that it cannot show through."""
    edge = _on_neckline(points)
    outside = np.linalg.norm(points[:, ::2] - _AXIS, axis=1) > np.linalg.norm(
        edge[:, ::2] - _AXIS, axis=1
    )
    amount = outside * ramp(edge[:, 1] - points[:, 1], 0.0, 0.008)
    moved: Floats = points + amount[:, None] * (edge - points) * (1, 0, 1)
    return moved


def _on_neckline(points: Floats) -> Floats:
    neckline = _rings(np.array(_COLLAR[1:2]), 256)[0]
    gaps = np.linalg.norm(points[:, None, ::2] - neckline[:, ::2], axis=2)
    nearest: Floats = neckline[gaps.argmin(axis=1)]
    return nearest


def _rings(table: Floats, count: int) -> Floats:
    """Points (rings, count, 3) in metres, round from the front toward the own left."""
    angle = np.arange(count) * 2 * np.pi / count
    sine, cosine = np.sin(angle), np.cos(angle)
    half, front, back, y_front, y_side, y_back = table.T[..., None] / 1000
    y = y_side + cosine * (y_front - y_back) / 2 + cosine**2 * ((y_front + y_back) / 2 - y_side)
    return np.stack([half * sine, y, (front + back) / 2 + cosine * (front - back) / 2], axis=-1)
