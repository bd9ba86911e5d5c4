"""Paints the head's texture from one photo, and carries its colour on to what the photo misses.

The texture is a chart of angle round the head and height. Colours are sRGB from 0 to 1.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree

from facewire.core.actions import ACTIONS
from facewire.core.arrays import NO_MAP, Bools, Floats, Ints
from facewire.core.blending import ramp
from facewire.core.normals import unit, vertex_normals
from facewire.core.raster import rasterise, signed_areas
from facewire.render.avatar.avatar import Surface
from facewire.render.avatar.own_face.photo import LEFT_EYE, MOUTH, OVAL, RIGHT_EYE, FacePhoto
from facewire.render.avatar.own_face.shape import posed

SIDE = 768  # texels: about two to the millimetre, more than a webcam gives
_AXIS_Z = -0.08  # metres in the head frame, of the chart's vertical axis
_TOP, _BOTTOM = 0.14, -0.19  # metres, from above the hair to the base of the neck
_TEXELS_PER_METRE = SIDE / (_TOP - _BOTTOM)
# Lids are charted nearly shut, so that they have texels of their own to show in a blink.
_CHART_POSE = {"eyeBlinkLeft": 0.9, "eyeBlinkRight": 0.9}
_LUMA = np.array([0.3, 0.59, 0.11], np.float32)
_LIP_REACH = 0.0045  # metres that the lips' seam is searched for, up and down
_FLATTENING = 0.7  # of the photo's own shading, which the studio's lights would double


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class SkinTexture:
    colours: Floats  # (SIDE, SIDE, 3)
    weights: Floats  # (SIDE, SIDE) from 0 to 1: how far each texel comes from the photo
    tone: Floats  # (3,) of bare skin
    uv: Floats  # (V, 2) of the face's vertices
    depth: Floats  # (V,) metres that each lies beneath the outer skin


def azimuth(points: Floats) -> Floats:
    """Radians (N,) from straight ahead, toward the own left."""
    return np.asarray(np.arctan2(points[:, 0], points[:, 2] - _AXIS_Z))


def chart(points: Floats) -> Floats:
    """Texture coordinates (N, 2), which give the face half of the width."""
    heights = (_TOP - points[:, 1]) / (_TOP - _BOTTOM)
    return np.column_stack([0.5 + 0.5 * np.sin(azimuth(points) / 2), heights])


def chart_places() -> tuple[Floats, Floats]:
    """Each texel's degrees from straight ahead, to either side (1, SIDE), and height (SIDE, 1)."""
    middles = (np.arange(SIDE, dtype=np.float32) + 0.5) / SIDE
    angles = np.degrees(2 * np.arcsin(np.abs(2 * middles - 1)))
    return angles[None], (_TOP - middles * (_TOP - _BOTTOM))[:, None]


def paint_skin(face: Surface, photo: FacePhoto) -> SkinTexture:
    flat = posed(face, _CHART_POSE)
    uv = chart(flat)
    shown = posed(face, dict(zip(ACTIONS, photo.fit.actions.tolist(), strict=True)))
    normals = vertex_normals(shown, face.triangles)
    facing = (normals * unit(photo.viewpoint - shown)).sum(axis=1)
    visibility = ramp(facing, 0.15, 0.5) * ramp(_openness(shown, flat, face.triangles), 0.3, 0.6)
    radii = np.hypot(flat[:, 0], flat[:, 2] - _AXIS_Z)
    values = np.column_stack(
        [photo.project(_on_the_lips(face, shown, photo)), visibility, radii, normals]
    )
    maps = _interpolated(uv * SIDE - 0.5, face.triangles, radii, values)
    places = np.ascontiguousarray(maps[..., :2])
    colours = cv2.remap(photo.image, places, NO_MAP, cv2.INTER_CUBIC).astype(np.float32) / 255
    weights = maps[..., 2] * cv2.remap(_usable(photo), places, NO_MAP, cv2.INTER_LINEAR)

    angles, heights = chart_places()
    cheeks = (angles < 42) & (heights < -0.012) & (heights > -0.045) & (weights > 0.5)
    brow = (angles < 15) & (heights < 0.045) & (heights > 0) & (weights > 0.5)
    bare = cheeks | brow
    tone = np.median(colours[bare] if bare.any() else colours.reshape(-1, 3), axis=0)
    if bare.sum() > 100:
        colours = _evenly_lit(colours, weights, maps[..., 4:], bare, tone)
        tone = np.median(colours[bare], axis=0)
    # Loose strands beside the face would be drawn out into smears. A beard is lower down.
    edge = ramp(angles, 44, 50) * ramp(heights, -0.06, -0.045) * ramp(heights, 0.02, 0.0)
    odd = np.abs(np.log((np.maximum(colours, 0) + 0.05) / (tone + 0.05))).max(axis=2)
    weights *= 1 - edge * ramp(np.asarray(cv2.dilate(odd, np.ones((7, 7)))), 0.3, 0.5)
    # Fading inward from every gap hides the joins, and keeps whatever is beyond them out.
    feather = 0.002 + 0.007 * np.maximum(
        ramp(angles, 36, 48), ramp(abs(heights + 0.025), 0.05, 0.07)
    )
    inward = cv2.distanceTransform((weights > 0.25).astype(np.uint8), cv2.DIST_L2, 3)
    weights *= ramp(inward / (feather * _TEXELS_PER_METRE), 0, 1)
    filled = _filled(colours, weights, tone)
    columns, rows = np.clip(uv * SIDE, 0, SIDE - 1).astype(int).T
    return SkinTexture(
        colours=filled + weights[..., None] * (colours - filled),
        weights=weights,
        tone=tone,
        uv=uv,
        depth=maps[rows, columns, 3] - radii,
    )


def blurred(picture: Floats, metres: float) -> Floats:
    """A wide Gaussian, worked out at a size where it is cheap."""
    step = 4 if metres < 0.008 else 12
    small = cv2.resize(picture, (SIDE // step, SIDE // step), interpolation=cv2.INTER_AREA)
    small = cv2.GaussianBlur(small, (0, 0), metres * _TEXELS_PER_METRE / step)
    return np.asarray(cv2.resize(small, (SIDE, SIDE)))


def _on_the_lips(face: Surface, shown: Floats, photo: FacePhoto) -> Floats:
    """The points (V, 3), slid up or down so that the lips meet where the photo's do.

    A fit is often off by a millimetre or two, which would paint a second mouth.
    """
    # Where they meet, vertices that the jaw carries touch ones that it leaves.
    drop = (posed(face, {}) - posed(face, {"jawOpen": 1.0}))[:, 1]
    x, y, z = shown.T
    mouth = (np.abs(x) < 0.02) & (y < -0.045) & (y > -0.095)
    mouth &= z > z[mouth].max(initial=-1) - 0.014
    low, high = (
        shown[mouth & side] for side in (drop > 0.6 * drop.max(), drop < 0.25 * drop.max())
    )
    if not (len(low) and len(high)):
        return shown
    gaps = KDTree(high).query(low)[0]
    seam = low[gaps < gaps.min() + 0.0008]
    slides = np.linspace(-_LIP_REACH, _LIP_REACH, 25)
    lines = [photo.colours(seam + np.array([0, slide, 0])) for slide in slides]
    if gaps.min() > 0.002 or min(map(len, lines)) < 3:
        return shown
    brightness = np.array([line[:, :2].mean() for line in lines])
    best = slides[
        (brightness / (brightness.mean() + 1e-6) + 0.15 * (slides / _LIP_REACH) ** 2).argmin()
    ]
    reach = (shown[:, :2] - seam[:, :2].mean(axis=0)) / (0.045, 0.022)
    return np.asarray(shown + np.outer(np.exp(-((reach**2).sum(axis=1) ** 2)), (0, best, 0)))


def _openness(shown: Floats, flat: Floats, triangles: Ints) -> Floats:
    """The skin's area (V,) in the photo's pose as a share of that in the chart's."""
    areas = []
    for points in (shown, flat):
        a, b, c = points[triangles.T]
        each = np.repeat(np.abs(np.cross(b - a, c - a)[:, 2]), 3)
        areas.append(np.bincount(triangles.ravel(), each, len(points)) + 1e-12)
    return np.asarray(areas[0] / areas[1])


def _interpolated(places: Floats, triangles: Ints, radii: Floats, values: Floats) -> Floats:
    """The values (V, K) of the outermost skin at each texel (SIDE, SIDE, K), or 0."""
    corners = places[triangles]
    # What faces inward is hidden, and what spans the chart's ends is at the back of the neck.
    triangles = triangles[
        (signed_areas(corners) < 0) & (np.ptp(corners[..., 0], axis=1) < SIDE / 4)
    ]
    owners, weights = rasterise(places, radii, triangles, SIDE, SIDE)
    at_corners = values.astype(np.float32)[triangles][owners]
    return np.asarray(np.einsum("hwc,hwck->hwk", weights, at_corners))


def _usable(photo: FacePhoto) -> Floats:
    """1 at the pixels that show the head, but not its eyeballs or teeth."""
    mask = np.zeros(photo.image.shape[:2], np.uint8)
    per_mm = photo.pixels_per_metre / 1000

    def fill(points: Floats, value: int, edge: int, margin_mm: float) -> None:
        loop = [np.rint(16 * points).astype(np.int32)]
        cv2.fillPoly(mask, loop, (value,), shift=4)
        width = min(max(1, round(2 * margin_mm * per_mm)), 255)
        cv2.polylines(mask, loop, True, (edge,), width, shift=4)

    crown = photo.project(np.array([(-0.05, 0.1, -0.04), (0.05, 0.1, -0.04)]))
    oval = np.concatenate([photo.loops[OVAL], crown]).astype(np.float32)
    fill(np.asarray(cv2.convexHull(oval)[:, 0], float), 1, 0, 1.5)
    for eye in (LEFT_EYE, RIGHT_EYE):
        fill(photo.loops[eye], 0, 0, 0.8)
    if cv2.contourArea(photo.loops[MOUTH].astype(np.float32)) > 60 * per_mm**2:
        fill(photo.loops[MOUTH], 0, 0, 1.6)
    return mask.astype(np.float32)


def _evenly_lit(
    colours: Floats, weights: Floats, normals: Floats, bare: Bools, tone: Floats
) -> Floats:
    """Without most of the room's shading. Faces are nearly symmetric, and lamps are not."""
    weighted = np.dstack([colours * weights[..., None], weights])
    soft = blurred(weighted, 0.009)
    low = (soft[..., :3] + 1e-3 * tone + 1e-5) / (soft[..., 3:] + 1e-3)
    # The brighter side counts for more, since a shadow hides more than it shows.
    even = np.sqrt((low**2 + low[:, ::-1] ** 2) / 2)
    colours = colours * np.clip(even / low, 0.6, 2.2)
    design = np.column_stack([normals[bare][:, 1:], np.ones(bare.sum())])
    lighting = np.linalg.lstsq(design, np.log(colours[bare] @ _LUMA + 0.02), rcond=None)[0][:2]
    lighting = np.clip(lighting, (-0.2, 0), (0.35, 0.5)).astype(np.float32)
    shading = (blurred(np.ascontiguousarray(normals[..., 1:]), 0.002) - (0, 0.85)) @ lighting
    return np.asarray(colours * np.exp(-_FLATTENING * shading)[..., None], np.float32)


def _filled(colours: Floats, weights: Floats, tone: Floats) -> Floats:
    """The colour of the nearest trusted skin, which further away becomes the plain tone."""
    weighted = np.dstack([colours * weights[..., None], weights]).astype(np.float32)
    filled: Floats = np.broadcast_to(tone.astype(np.float32), colours.shape)
    for metres, prior_weight in ((0.024, 0.12), (0.01, 0.12), (0.004, 0.08), (0.0017, 0.08)):
        soft = blurred(weighted, metres)
        filled = (soft[..., :3] + prior_weight * filled) / (soft[..., 3:] + prior_weight)
    return filled
