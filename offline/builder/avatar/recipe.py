"""What sets one look of the built-in head apart from another. Colours are sRGB from 0 to 255."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

Colour = tuple[int, int, int]


@dataclass(frozen=True, slots=True, kw_only=True)
class Complexion:
    skin: Colour
    blush: Colour
    lips: Colour
    lids: Colour
    liner: float  # from 0 to 1
    waterline: Colour = (222, 146, 138)
    throat: Colour = (104, 34, 38)
    wrinkles: float = 0.0  # from 0 to 1
    roughness: float = 0.52
    specular: float = 0.7


@dataclass(frozen=True, slots=True, kw_only=True)
class Iris:
    inner: Colour
    outer: Colour
    limbus: Colour
    radius: float = 0.455  # as a share of the eyeball's


@dataclass(frozen=True, slots=True, kw_only=True)
class Brows:
    colour: Colour
    width: float = 1.0  # these two are factors
    arch: float = 1.0
    drop: float = 0.0  # mm
    hairs: int = 300


@dataclass(frozen=True, slots=True, kw_only=True)
class HairColours:
    dark: Colour
    base: Colour
    sheen: Colour


@dataclass(frozen=True, slots=True, kw_only=True)
class Beard:
    colour: Colour
    chin: float  # how densely it grows round the mouth, from 0 to 1
    cheeks: float  # and along the jaw
    depth: float = 0.0  # metres


@dataclass(frozen=True, slots=True, kw_only=True)
class Recipe:
    identity: Mapping[str, float]  # weights of MakeHuman's targets; a * stands for both sides
    complexion: Complexion
    iris: Iris
    brows: Brows
    style: Literal["bob", "crop", "swept", "ponytail"]
    hair: HairColours
    top: Colour
    beard: Beard | None = None
    lashes: float = 1.0  # a factor on their length
    gaze_drop: float = 0.0  # degrees, which centre the irises between low lids
    gains: Mapping[str, float] = field(default_factory=dict)  # on actions that miss or overshoot
    build: float = 1.0  # a factor on the girth of neck and shoulders
