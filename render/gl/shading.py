"""Which variant of the surface shader draws a material, and with what numbers."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.arrays import Floats
from facewire.core.normals import unit
from facewire.render.avatar.avatar import Material, Texture
from facewire.render.avatar.baking import BakedSurface

# Smoother materials have highlights smaller than a triangle, so they are always lit per pixel.
_GLOSSY = 0.3
_SHINY_SHARE = 0.002  # of a texture: buttons and buckles are no more, and they catch the eye
_FLAT = 3  # levels from the middle, within which a normal map shows nothing
_UNPLACED = (0, 0, 1, 1)


def simplified(material: Material, software: bool) -> Material:
    """Without the maps that would not show. `software` also averages a matt roughness map."""
    if material.unlit or material.toon:
        material = replace(material, metallic=0.0, metal_texture=None, occlusion_texture=None)
    if (bumps := material.normal_texture) and (
        material.unlit or np.abs(_sample(bumps)[:, :2] - 128).max() <= _FLAT
    ):
        material = replace(material, normal_texture=None)
    if software and material.metal_texture:
        texels = _sample(material.metal_texture)[:, 1:3] / 255
        roughness, metallic = (texels * (material.roughness, material.metallic)).T
        if np.mean((roughness < _GLOSSY) | (metallic > 0.5)) < _SHINY_SHARE:
            means = float(roughness.mean()), round(float(metallic.mean()), 1)
            material = replace(material, roughness=means[0], metallic=means[1], metal_texture=None)
    return material


def _sample(texture: Texture) -> Floats:
    """Enough of its texels (N, 4) to judge it by."""
    step = 1 + max(texture.pixels.shape) // 400
    return texture.pixels[::step, ::step].reshape(-1, 4).astype(float)


def options(material: Material, live: bool, software: bool) -> list[str]:
    """What the shaders define, apart from the alpha mode. Each feature costs only its users.

    A `live` material is one that expressions change.
    """
    toon = material.toon
    if material.unlit:
        lighting = ["UNLIT"]
    elif toon:
        lighting = ["TOON", "PER_PIXEL"]
    else:
        matt = material.roughness >= _GLOSSY and not material.metal_texture
        lighting = ["PER_VERTEX" if software and matt else "PER_PIXEL"]
    mirrored = material.texture.mirrored if material.texture else (False, False)
    features = {
        "MIRROR_U": mirrored[0],
        "MIRROR_V": mirrored[1],
        "PLACED": live or material.uv != _UNPLACED or material.uv_turn,
        "TINTED": live,
        "GLOWING": live or any(material.emission),
        "TWO_SIDED": material.double_sided and not material.unlit,
        "METALLIC": material.metallic,
        "SHADE_ALIKE": toon and toon.shade_texture and toon.shade_texture is material.texture,
        "RIMMED": toon and (live or any(material.rim)),
        "MASKS_MATCAP": toon and toon.matcap_texture and toon.masks_matcap,
    }
    maps = (f"HAS_{sampler.upper()}" for sampler in textures(material))
    return [*lighting, *maps, *(name for name, wanted in features.items() if wanted)]


def textures(material: Material) -> dict[str, Texture]:
    """By the names of the shader's samplers."""
    named = {
        "colour_map": material.texture,
        "glow_map": material.emission_texture,
        "normal_map": material.normal_texture,
        "metal_map": material.metal_texture,
        "occlusion_map": material.occlusion_texture,
    }
    if toon := material.toon:
        named |= {
            "shade_map": None if toon.shade_texture is material.texture else toon.shade_texture,
            "shift_map": toon.shift_texture,
            "grade_map": toon.grade_texture,
            "matcap_map": toon.matcap_texture,
            "rim_map": toon.rim_texture,
        }
    return {name: texture for name, texture in named.items() if texture}


def uniforms(material: Material) -> dict[str, ArrayLike]:
    values: dict[str, ArrayLike] = {
        "finish": (material.roughness, material.metallic),
        "gloss": material.specular,
        "cutoff": material.alpha_cutoff,
        "normal_scale": material.normal_scale,
        "occlusion_strength": material.occlusion_strength,
    }
    if toon := material.toon:
        values |= {
            "tones": (toon.shift, 0.5 / max(1 - toon.hardness, 0.02)),
            "shift_scale": toon.shift_scale,
            "grade_rate": toon.grade_rate,
            "rim_shape": (toon.rim_lift, max(toon.rim_power, 1e-3)),
            "outline_mix": toon.outline_mix,
            "outline_on_screen": float(toon.outline_on_screen),
        }
    return values | bound_uniforms(material)


def bound_uniforms(material: Material) -> dict[str, ArrayLike]:
    """Those that an expression can change."""
    colours = {
        **{"tint": material.colour[:3], "glow": material.emission, "shade": material.shade},
        **{"matcap": material.matcap, "rim": material.rim, "outline": material.outline},
    }
    scaled = dict(zip(colours, shader_scale(list(colours.values())), strict=True))
    return {
        **scaled,
        "tint": (*scaled["tint"], material.colour[3]),
        "placement": placement(material),
    }


def placement(material: Material) -> Floats:
    """KHR_texture_transform as a matrix (3, 2) that multiplies the row (u, v, 1)."""
    u, v, scale_u, scale_v = material.uv
    cos, sin = math.cos(material.uv_turn), math.sin(material.uv_turn)
    return np.array([[scale_u * cos, -scale_u * sin], [scale_v * sin, scale_v * cos], [u, v]])


def tangents(piece: BakedSurface) -> Floats:
    """(V, 4) as glTF has them: the way that u grows, and the sign of normal x tangent on -v."""
    corners = piece.rest[piece.triangles, 0].astype(float)
    places = (piece.uv @ placement(piece.material)[:2])[piece.triangles]
    first, second = (corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2)
    (u1, v1), (u2, v2) = (places[:, 1:] - places[:, :1]).transpose(1, 2, 0)[..., None]
    ways = np.hstack([v2 * first - v1 * second, u2 * first - u1 * second])
    ways *= np.sign(u1 * v2 - u2 * v1)
    at = piece.triangles.ravel()
    sums = np.column_stack([np.bincount(at, np.repeat(w, 3), len(piece.uv)) for w in ways.T])
    normals = unit(piece.rest[:, 1])
    right = unit(sums[:, :3] - normals * (normals * sums[:, :3]).sum(axis=1, keepdims=True))
    up = (np.cross(normals, right) * sums[:, 3:]).sum(axis=1)
    return np.column_stack([right, np.where(up < 0, -1.0, 1.0)])


def outline_widths(piece: BakedSurface) -> Floats:
    """At each vertex (V,), which is 0 without an outline."""
    toon = piece.material.toon
    widths = np.full(len(piece.uv), max(toon.outline_width, 0.0) if toon else 0.0)
    if toon and toon.outline_texture:
        green = toon.outline_texture.pixels[..., 1]
        matrix = placement(piece.material)
        places = (piece.uv @ matrix[:2] + matrix[2]) % 1 * green.shape[::-1]
        columns, rows = np.minimum(places.astype(int), np.array(green.shape[::-1]) - 1).T
        widths *= green[rows, columns] / 255
    return widths


def shader_scale(linear: ArrayLike) -> Floats:
    """Linear colours as squared sRGB, which is what the fragment shader makes of a texel."""
    bounded = np.clip(linear, 0, 1)
    encoded = np.where(bounded < 0.0031308, 12.92 * bounded, 1.055 * bounded ** (1 / 2.4) - 0.055)
    squared: Floats = encoded * encoded
    return squared
