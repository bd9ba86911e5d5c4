"""What is too fine for vertex colours: the hairline, a beard and wrinkles.

The texture is half a globe around the reference head, and serves both sides. It holds the skin's
own colour too, because a factor on the vertex colours could not make silver hair.
"""

from dataclasses import replace

import cv2
import numpy as np
from scipy.interpolate import CubicSpline, LinearNDInterpolator
from scipy.ndimage import gaussian_filter, map_coordinates

from facewire.core.arrays import Floats
from facewire.core.blending import mix, ramp
from facewire.offline.builder.avatar.hair.chart import Hairline, chart_of
from facewire.offline.builder.avatar.mesh import PartMesh, as_texture, linear, opaque
from facewire.offline.builder.avatar.person import AvatarPerson
from facewire.offline.builder.avatar.recipe import Beard, Recipe
from facewire.offline.builder.makehuman import MakeHuman

_SIZE = 832  # pixels; about three to a millimetre
_MIDDLE = np.array([0.0, -0.02, -0.085])  # from here, the ears hide the least scalp
_LIPS = np.array([0.008, -0.06, 0.018])  # the mouth's lining takes its texel from here
_BARE = (0.0, -0.2, -0.1)  # a point on which no hair grows
_CURLY, _STRAIGHT = (0.55, 0.55), (3.5, 0.55)  # the grain's size in texels, down and across
_DARK, _MATTING = 100, 0.65  # hair below this sRGB level loses this share of the skin's sheen
# Seen from the front, in mm: the depth of each line from 0 to 1, and points along it.
_WRINKLES = (
    (0.75, ((-22, 37), (0, 36), (22, 37), (44, 34))),
    (0.85, ((-22, 45), (0, 44.5), (22, 45), (40, 43))),
    (0.45, ((-16, 53), (0, 52.5), (16, 53), (30, 52))),
    (0.35, ((4.5, 13), (4.2, 20), (6, 29))),
    (0.9, ((45, 1), (52, 2), (58, 5))),
    (1.0, ((45, -1.5), (53, -2.5), (60, -3))),
    (0.8, ((44, -4), (51, -7.5), (57, -12))),
    (0.6, ((17, -5), (26, -11.5), (37, -12), (47, -7))),
    (0.3, ((19, -11), (29, -18), (42, -18.5), (50, -14))),
    (1.0, ((16, -30), (24, -39), (31, -51), (33, -64))),
)
_CREASE = np.array([0.8, 0.7, 0.68])  # factors on R, G and B


def textured(
    skin: PartMesh, source: MakeHuman, person: AvatarPerson, recipe: Recipe, hairline: Hairline
) -> PartMesh:
    """The source's skin with a texture, and its vertex colours as factors on that."""
    inside, lips = (source.vertex_mask(name) for name in ("inside-mouth", "lips"))
    reference, tones = person.reference, recipe.complexion
    points, on_lips = _texel_places(source, person)
    # Factors cannot pass 1, so the texture is as bright as the brightest of the skin.
    ground = np.max([tones.skin, tones.blush, tones.lips, tones.waterline], axis=0)
    picture = mix(ground, ground * _CREASE, tones.wrinkles * _wrinkles(points))
    colours = skin.colours[:, :3] / linear(ground)

    random = np.random.default_rng(29)
    spread = _CURLY if recipe.style == "crop" else _STRAIGHT
    grain, tone = _noise(random, spread), 1 + 0.07 * _noise(random, spread)[..., None]
    roots = mix(recipe.hair.dark, recipe.hair.base, np.array(0.8))
    layers = [(roots, *(_scalp_density(p, recipe, hairline) for p in (points, reference)))]
    if beard := recipe.beard:
        fine = beard_density(points, beard) * ramp(gaussian_filter(on_lips, 3), 0.35, 0.02)
        coarse = beard_density(reference, beard) * (1 - np.maximum(lips, inside))
        layers.insert(0, (np.array(beard.colour), fine, coarse))
    for colour, at_texels, at_vertices in layers:
        painted = ground / tones.skin * colour * tone
        if colour.max() < _DARK:
            # Vertex colours dim reflections too, and the skin's would turn dark hair grey.
            colours *= 1 - _MATTING * at_vertices[:, None]
            painted *= tone**2 / np.sqrt(1 - _MATTING * at_texels[..., None])
        picture = mix(picture, painted, _coverage(at_texels, grain))
    return replace(
        skin,
        material=replace(skin.material, texture=as_texture(picture)),
        colours=opaque(colours),
        uv=_uv(np.where(inside[:, None] > 0.5, _LIPS, reference)),
    )


def _texel_places(source: MakeHuman, person: AvatarPerson) -> tuple[Floats, Floats]:
    """Each texel's point (S, S, 3) on the reference head, and how far it is lip (S, S)."""
    reference = person.reference
    x, y, _ = reference.T
    outer = np.maximum(source.vertex_mask("ears"), source.vertex_mask("inside-mouth")) < 0.5
    for eye in person.eyes:
        outer &= np.linalg.norm(person.points - eye.centre, axis=1) > 1.15 * eye.radius
        outer[eye.socket] = False
    skin = person.parts["skin"].vertices
    # Some of the other side too, so that the first column lies between vertices.
    skin = skin[(outer & (y > -0.135) & (x > -0.02))[skin]]
    uv = _uv(reference[skin]) * np.where(x[skin, None] < 0, (-1, 1), 1)
    texels = np.stack(np.meshgrid(*2 * [(np.arange(_SIZE) + 0.5) / _SIZE]), axis=-1)
    values = np.column_stack([reference, source.vertex_mask("lips")])[skin]
    maps = LinearNDInterpolator(uv, values)(texels)
    maps[np.isnan(maps[..., 0])] = (*_BARE, 0)
    return maps[..., :3], maps[..., 3]


def _scalp_density(points: Floats, recipe: Recipe, hairline: Hairline) -> Floats:
    depth = hairline.depth(chart_of(points))
    if recipe.style != "crop":
        return ramp(depth, -3.5, 2.5)
    # A barber's sharp edge, and a fade toward the ears and the nape.
    height = points[..., 1] - 0.3 * np.minimum(points[..., 2] + 0.09, 0)
    return np.asarray(ramp(depth, -1.2, 1.2) * (0.25 + 0.75 * ramp(height, -0.022, 0.036)))


def beard_density(points: Floats, beard: Beard) -> Floats:
    """From 0 to 1 at points (..., 3) of the reference head, lips included."""
    x, y, z = np.moveaxis(1000 * points, -1, 0)
    x = np.abs(x)
    # Its upper edge goes out from under the nose, dips beside the mouth and climbs to the ear.
    edge = np.interp(x, (0, 12, 22, 31, 42, 54, 63, 70), (-41, -40.5, -44, -51, -51, -42, -26, -8))
    soft = 2 + 6 * ramp(x, 20, 40)
    grown = ramp(y - edge, soft, -soft) * ramp(z + 0.25 * np.minimum(y + 40, 0), -72, -60)
    grown *= ramp(y + 0.62 * z, -142, -124)
    bare = np.exp(-np.square((x - 15) / 9) - np.square((y + 73) / 6)) * (z > -20)
    round_mouth = ramp(np.hypot(x / 33, (y + 78) / 46), 1.15, 0.9)
    return np.asarray(
        grown * (1 - 0.8 * bare) * (beard.cheeks + (beard.chin - beard.cheeks) * round_mouth)
    )


def _uv(points: Floats) -> Floats:
    x, y, z = (points - _MIDDLE).T
    return np.asarray(
        np.column_stack([np.arctan2(np.abs(x), z), np.arctan2(np.hypot(x, z), y)]) / np.pi
    )


def _noise(random: np.random.Generator, spread: tuple[float, float]) -> Floats:
    noise = gaussian_filter(random.normal(size=(_SIZE, _SIZE)), spread)
    return np.asarray(noise / noise.std())


def _coverage(density: Floats, grain: Floats) -> Floats:
    """Thin hair breaks up into single hairs, where a plain blend would look like paint."""
    return np.asarray((density + 0.65 * density * (1 - density) * grain).clip(0, 1))


def _wrinkles(points: Floats) -> Floats:
    """Their depth from 0 to 1, at points (..., 3) of the reference head."""
    scale, reach = 4, 80  # pixels to a mm, and mm from between the eyes to the drawing's edge
    lines = np.zeros(2 * (2 * reach * scale,), np.float32)
    steps = np.linspace(0, 1, 40)
    for depth, knots in _WRINKLES:
        curve = CubicSpline(np.linspace(0, 1, len(knots)), knots)(steps)
        pixels = np.rint(scale * (curve + reach)).astype(int).tolist()
        for start, end, step in zip(pixels, pixels[1:], steps, strict=False):
            cv2.line(lines, start, end, (depth * np.sin(np.pi * step) ** 0.6,), 3)
    lines = gaussian_filter(lines, 1.3) + 1.3 * gaussian_filter(lines, 5.0)
    x, y, z = np.moveaxis(1000 * points, -1, 0)
    drawn = map_coordinates(lines, [scale * (y + reach), scale * (x + reach)], order=1)
    return np.asarray(drawn.clip(0, 1) * (z > -50))
