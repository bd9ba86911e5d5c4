"""An avatar as plain arrays, free of any file format and of OpenGL."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from facewire._arrays import Floats, Ints
from facewire.render.avatar._schema import AlphaMode, Vector4


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Texture:
    pixels: NDArray[np.uint8]  # (height, width, 4) sRGB and straight alpha, top row first
    repeat: tuple[bool, bool]  # along u and v
    smooth: bool  # false for pixel art


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Material:
    colour: Vector4  # linear RGBA
    texture: Texture | None
    roughness: float
    specular: float  # 1 reflects like an ordinary non-metal
    alpha_mode: AlphaMode
    alpha_cutoff: float
    double_sided: bool
    unlit: bool


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Morph:
    name: str
    default: float
    vertices: Ints  # (N,) those that move, ascending
    offsets: Floats  # (N, 2, 3) of position and normal


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Skin:
    """How nodes carry a surface. A rigid surface has a single joint: its own node."""

    nodes: Ints  # (J,)
    node_from_surface: Floats  # (J, 4, 4)
    joints: Ints  # (V, K) indices into the two above
    weights: Floats  # (V, K), rows sum to 1


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Surface:
    """Triangles of one material."""

    name: str  # of its node
    positions: Floats  # (V, 3)
    normals: Floats  # (V, 3)
    uv: Floats  # (V, 2), v down
    colours: Floats  # (V, 4) linear RGBA
    triangles: Ints  # (F, 3), anticlockwise from outside
    material: Material
    morphs: tuple[Morph, ...]
    skin: Skin


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Node:
    name: str
    parent: int | None  # always earlier in the avatar's nodes
    parent_from_node: Floats  # (4, 4)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Avatar:
    nodes: tuple[Node, ...]
    surfaces: tuple[Surface, ...]

    @property
    def morph_names(self) -> frozenset[str]:
        return frozenset(morph.name for surface in self.surfaces for morph in surface.morphs)


def unit(vectors: Floats) -> Floats:
    """Vectors (..., 3) scaled to length 1. Zero stays zero."""
    scaled: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-20)
    return scaled


def vertex_normals(positions: Floats, triangles: Ints) -> Floats:
    """Unit normals (V, 3): at each vertex, the mean of its triangles' normals by area."""
    a, b, c = positions[triangles.T]
    areas = np.repeat(np.cross(b - a, c - a), 3, axis=0)
    sums = [np.bincount(triangles.ravel(), axis, len(positions)) for axis in areas.T]
    return unit(np.column_stack(sums))
