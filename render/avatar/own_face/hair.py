"""The person's hair: the avatar's own in their colour if it is long, or else painted short hair."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import cv2
import numpy as np
from scipy.spatial import KDTree

from facewire.core.arrays import Floats, Ints
from facewire.core.blending import ramp
from facewire.core.normals import vertex_normals
from facewire.render.avatar.avatar import Surface
from facewire.render.avatar.own_face.photo import FacePhoto
from facewire.render.avatar.own_face.skin import SIDE, SkinTexture, azimuth, chart, chart_places

HairStyle: TypeAlias = Literal["long", "short", "none"]

# Degrees from straight ahead, and the height in metres from which hair grows there.
_HAIRLINE = (
    (0, 38, 50, 60, 67, 77, 84, 102, 114, 135, 180),
    (0.073, 0.071, 0.056, 0.028, 0.004, 0.004, 0.02, 0.024, -0.01, -0.05, -0.066),
)
_UNSEEN = (0.2, 0.14, 0.11)  # brown, for a crown that is out of the picture
_ALIKE = 0.45  # in the logarithm of a channel: one head of hair varies by this much
_SUNK = 0.002  # metres that the scalp's edge lies under the face


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Hair:
    colour: Floats  # (3,) sRGB from 0 to 1
    long: bool
    bald: bool


def estimate_hair(photo: FacePhoto, head: Floats) -> Hair:
    """From the crown of the person's head (V, 3), and from what hangs beside the jaw."""
    top = head[:, 1].max()
    crown = photo.colours(_patch((-0.035, 0.035), (top - 0.022, top - 0.006), -0.035))
    skin = photo.colours(_patch((-0.05, 0.05), (-0.035, -0.02), 0.0))
    if len(crown) < 20 or not len(skin):
        return Hair(colour=np.array(_UNSEEN), long=False, bald=False)
    # Fair hair is as bright as skin, but it is yellower, and streaked.
    middle, tone = np.median(crown, axis=0) + 0.02, np.median(skin, axis=0) + 0.02
    smooth = crown.mean(axis=1).std() < 0.13 * middle.mean()
    bald = smooth and np.ptp(np.log(middle / tone)) < 0.09 and _log_distance(middle, tone) < 0.25
    # The crown shines under a lamp, so the temples count too, and the darker part is the truer.
    temples = [
        _patch((s * 0.056, s * 0.066), (top - 0.06, top - 0.04), -0.06)[::3] for s in (1, -1)
    ]
    crown = np.concatenate([crown, *map(photo.colours, temples)])
    colour = np.median(crown[np.argsort(crown.sum(axis=1))[: len(crown) // 3]], axis=0)

    def share(x: tuple[float, float], y: tuple[float, float]) -> float:
        both = [photo.colours(_patch((s * x[0], s * x[1]), y, -0.08)) for s in (1, -1)]
        seen = np.concatenate(both)
        if not len(seen):
            return 0.0
        # Hair in shadow is darker than on the crown, but no other hue.
        gains = np.clip((colour.sum() + 0.2) / (seen.sum(axis=1, keepdims=True) + 0.2), 0.8, 2)
        return float((_log_distance(seen * gains, colour) < _ALIKE * 0.7).mean())

    beside, wall = share((0.07, 0.088), (-0.095, -0.06)), share((0.16, 0.19), (-0.03, 0.06))
    return Hair(colour=colour, long=not bald and beside > 0.5 and wall < 0.5, bald=bool(bald))


def dyed(surface: Surface, colour: Floats) -> Surface:
    """The avatar's hair, or its lining, in another colour."""
    texture = surface.material.texture
    if texture is None:
        shade = surface.colours[:, :1] / surface.colours[:, 0].max()
        rgb = 0.3 * shade * colour**2.2
        return replace(surface, colours=np.column_stack([rgb, surface.colours[:, 3]]))
    pixels = texture.pixels.copy()
    strands = pixels[..., :3].sum(axis=2, keepdims=True)
    pixels[..., :3] = np.clip(255 * (1.1 * colour + 0.02) * strands / strands.mean(), 0, 255)
    material = replace(surface.material, texture=replace(texture, pixels=pixels))
    return replace(surface, material=material)


def with_short_hair(skin: SkinTexture, hair: Hair) -> Floats:
    """The skin's colours with short hair wherever the photo does not show the real thing."""
    if hair.bald:
        return skin.colours
    angles, heights = chart_places()
    noise = np.random.default_rng(0).standard_normal((2, SIDE, SIDE), np.float32)
    fine, coarse = (
        cv2.GaussianBlur(layer, (0, 0), sigmaX=width, sigmaY=length)
        for layer, width, length in zip(noise, (0.6, 2.0), (4, 9), strict=True)
    )
    strands = fine / fine.std() + 0.6 * coarse / coarse.std()
    above = heights - np.interp(angles, *_HAIRLINE) + 0.0015 * strands
    cover = ramp(above, -0.006, 0.007) * (1 - skin.weights * ramp(above, 0.016, 0.004))
    painted = (hair.colour + 0.01) * (1 + 0.1 * strands[..., None])
    return np.asarray(skin.colours + cover[..., None] * (painted - skin.colours))


def make_scalp(face: Surface, head: Floats, triangles: Ints, hair: Hair) -> Surface:
    """The skull and ears of the person's head (V, 3), which the avatar has no need of under hair.

    It shares the face's material, and its edge dips under the face's skin.
    """
    x, y, z = head.T
    angles = np.abs(np.degrees(azimuth(head)))
    inside = np.maximum(
        ramp(y, 0.045, 0.07),
        ramp(angles, 58, 76) * ramp(y, -0.085, -0.05) * (np.hypot(x, z + 0.08) > 0.045),
    )
    normals = vertex_normals(head, triangles)
    above = y - np.interp(angles, *_HAIRLINE)
    thickness = (0.007 + 0.011 * ramp(y, 0.02, 0.1)) * ramp(above, 0.0, 0.03) * (not hair.bald)
    points = head + normals * (thickness + 0.0004 - _SUNK * (1 - inside))[:, None]
    kept, renumbered = np.unique(
        triangles[(inside[triangles] > 0).any(axis=1)], return_inverse=True
    )
    nearest = KDTree(face.positions).query(points[kept])[1]
    uv = chart(head[kept])
    # Its back is all alike, and must not stretch from one end of the chart to the other.
    uv[:, 0] = np.where(angles[kept] > 140, 0.5 + np.abs(uv[:, 0] - 0.5), uv[:, 0])
    return replace(
        face,
        name="Scalp",
        positions=points[kept],
        normals=vertex_normals(points, triangles)[kept],
        uv=uv,
        colours=np.ones((len(kept), 4)),
        triangles=renumbered.reshape(-1, 3),
        morphs=(),
        skin=replace(
            face.skin, joints=face.skin.joints[nearest], weights=face.skin.weights[nearest]
        ),
    )


def _patch(x: tuple[float, float], y: tuple[float, float], z: float) -> Floats:
    """A grid of points (N, 3) that faces forward."""
    grid = np.meshgrid(np.linspace(*x, 16), np.linspace(*y, 12), [z])
    return np.asarray(np.stack(grid, axis=-1).reshape(-1, 3))


def _log_distance(colours: Floats, other: Floats) -> Floats:
    return np.asarray(np.abs(np.log((colours + 0.08) / (other + 0.08))).max(axis=-1))
