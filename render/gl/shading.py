"""Which variant of the surface shader draws a material, and with what numbers."""

import math

import numpy as np
from numpy.typing import ArrayLike

from facewire.core.arrays import Floats
from facewire.render.avatar.avatar import Material, Texture
from facewire.render.avatar.baking import BakedSurface

# Smoother materials have highlights smaller than a triangle, so they are always lit per pixel.
_GLOSSY = 0.3
_SMOOTHEST = 0.14  # least roughness: a smaller highlight would flicker between pixels
_UNPLACED = (0, 0, 1, 1)


def options(piece: BakedSurface, software: bool) -> list[str]:
    """What the shaders define, apart from the alpha mode. Each feature costs only its users."""
    material = piece.material
    live = bool(piece.material_binds)
    if material.unlit:
        lighting = ["UNLIT"]
    elif material.toon:
        lighting = ["TOON", "PER_PIXEL"]
    else:
        lighting = ["PER_PIXEL" if not software or material.roughness < _GLOSSY else "PER_VERTEX"]
    shade = material.toon.shade_texture if material.toon else None
    mirrored = material.texture.mirrored if material.texture else (False, False)
    features = {
        "TEXTURED": material.texture,
        "MIRROR_U": mirrored[0],
        "MIRROR_V": mirrored[1],
        "PLACED": live or material.uv != _UNPLACED or material.uv_turn,
        "TINTED": live,
        "GLOWING": live or any(material.emission),
        "GLOW_TEXTURED": material.emission_texture,
        "SHADE_ALIKE": shade and shade is material.texture,
        "SHADE_TEXTURED": shade and shade is not material.texture,
        "RIMMED": material.toon and any(material.toon.rim),
    }
    return [*lighting, *(name for name, wanted in features.items() if wanted)]


def textures(material: Material) -> dict[str, Texture]:
    """By the names of the shader's samplers."""
    named = {
        "picture": material.texture,
        "glow_picture": material.emission_texture,
        "shade_picture": material.toon.shade_texture if material.toon else None,
    }
    return {name: texture for name, texture in named.items() if texture}


def uniforms(material: Material) -> dict[str, ArrayLike]:
    values: dict[str, ArrayLike] = {
        # The Blinn-Phong exponent whose highlight is as wide as that of glTF's GGX.
        "shininess": max(2 / max(material.roughness, _SMOOTHEST) ** 4 - 2, 2.0),
        "gloss": material.specular,
        "cutoff": material.alpha_cutoff,
        "placement": placement(material),
        "tint": (*shader_scale(material.colour[:3]), material.colour[3]),
        "glow": shader_scale(material.emission),
    }
    if toon := material.toon:
        values |= {
            "shade": shader_scale(material.shade),
            "tones": (toon.shift, 0.5 / max(1 - toon.hardness, 0.02)),
            "rim_colour": shader_scale(toon.rim),
            "rim_shape": (toon.rim_lift, max(toon.rim_power, 1e-3)),
            "outline_colour": (*shader_scale(toon.outline), toon.outline_mix),
            "outline_on_screen": float(toon.outline_on_screen),
        }
    return values


def placement(material: Material) -> Floats:
    """KHR_texture_transform as a matrix (3, 2) that multiplies the row (u, v, 1)."""
    u, v, scale_u, scale_v = material.uv
    cos, sin = math.cos(material.uv_turn), math.sin(material.uv_turn)
    return np.array([[scale_u * cos, -scale_u * sin], [scale_v * sin, scale_v * cos], [u, v]])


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
