"""An avatar as plain arrays, free of any file format and of OpenGL."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from facewire.assets.gltf.schema import AlphaMode, Vector3, Vector4
from facewire.core.arrays import Floats, Ints

ColourField: TypeAlias = Literal["colour", "shade", "emission", "matcap", "rim", "outline"]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Texture:
    pixels: NDArray[np.uint8]  # (height, width, 4) top row first; colours in sRGB, alpha straight
    repeat: tuple[bool, bool]  # along u and v
    smooth: bool  # false for pixel art
    mirrored: tuple[bool, bool] = (False, False)  # every other repeat


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Toon:
    """MToon's two tones, matcap, rim and outline. Their colours are the material's."""

    shade_texture: Texture | None
    shift: float  # added to the cosine of the light's angle
    shift_texture: Texture | None = None  # its red, times the scale, is added too
    shift_scale: float = 0.0
    grade_texture: Texture | None = None  # VRM 0.x: its red scales the light, as far as the rate
    grade_rate: float = 0.0
    hardness: float  # from 0 to 1, of the edge between the tones
    matcap_texture: Texture | None  # light to add, by the normal's direction in the picture
    rim_texture: Texture | None  # multiplies the rim
    masks_matcap: bool = True  # and the matcap, as in VRM 1.0
    rim_power: float
    rim_lift: float
    outline_mix: float  # how far the surface's colour shows in the outline
    outline_width: float  # 0 for none
    outline_on_screen: bool  # the width is a share of the picture's height, not metres
    outline_texture: Texture | None  # its green scales the width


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
    index: int | None = None  # in the file
    uv: Vector4 = (0.0, 0.0, 1.0, 1.0)  # the textures' offset, then their scale
    uv_turn: float = 0.0
    metallic: float = 0.0
    metal_texture: Texture | None = None  # its green scales the roughness, and its blue the metal
    normal_texture: Texture | None = None
    normal_scale: float = 1.0
    occlusion_texture: Texture | None = None  # its red is the share of light that arrives
    occlusion_strength: float = 1.0
    emission: Vector3 = (0.0, 0.0, 0.0)
    emission_texture: Texture | None = None
    shade: Vector3 = (0.0, 0.0, 0.0)  # a toon's colour away from the light
    matcap: Vector3 = (1.0, 1.0, 1.0)
    rim: Vector3 = (0.0, 0.0, 0.0)
    outline: Vector3 = (0.0, 0.0, 0.0)
    toon: Toon | None = None
    queue: int = 0  # blended surfaces are drawn from the lowest up
    writes_depth: bool = False  # although it is blended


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
    node: int = 0  # among the avatar's nodes


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Node:
    name: str
    parent: int | None  # always earlier in the avatar's nodes
    parent_from_node: Floats  # (4, 4)
    index: int = 0  # in the file


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Collider:
    """A capsule between two points of a node's frame. A sphere's coincide."""

    node: int
    start: Vector3
    end: Vector3
    radius: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Spring:
    """A bone that swings. Lengths are the scene's."""

    node: int
    tail: int | None  # the node at its far end; without one, it continues its parent's bone
    stiffness: float  # lengths a second, toward its rest direction
    drag: float  # the share of its speed that it loses in a step
    gravity: Vector3  # lengths a second, along the scene's axes
    radius: float  # of its tail
    colliders: tuple[Collider, ...] = ()
    center: int | None = None  # a node whose own movement does not swing it


@dataclass(frozen=True, slots=True, kw_only=True)
class Constraint:
    kind: Literal["roll", "aim", "rotation"]
    node: int
    source: int
    axis: Vector3  # in the node's frame: what it rolls about, or aims with
    weight: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Bind:
    surface: int
    target: int  # among the surface's morphs
    weight: float


@dataclass(frozen=True, slots=True, kw_only=True)
class MaterialBind:
    material: int  # in the file
    field: ColourField | Literal["uv"]
    value: Vector4  # at weight 1


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Expression:
    """Shapes and materials that move together."""

    name: str  # empty unless the file has one for it
    binds: tuple[Bind, ...]
    material_binds: tuple[MaterialBind, ...] = ()
    preset: str = ""  # by VRM 1.0's name
    binary: bool = False
    # From "blink", "look" or "mouth" to "block" or "blend".
    overrides: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, kw_only=True)
class EyeRange:
    """Degrees that an eye's bone turns at most."""

    inner: float = 28.0
    outer: float = 28.0
    down: float = 22.0
    up: float = 18.0


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Vrm:
    version: int  # 0 or 1
    bones: dict[str, int]
    expressions: tuple[Expression, ...]
    gazes_with_bones: bool
    eye_range: EyeRange


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class AvatarMapping:
    """What the user's mapping file says. It overrides matched names and the VRM's own data."""

    path: Path | None = None
    shapes: dict[str, Expression] = field(default_factory=dict)  # by signal
    bones: dict[str, int] = field(default_factory=dict)
    gaze: str | None = None  # "bones" or "shapes"
    facing: str | None = None  # "+z" or "-z"


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Avatar:
    nodes: tuple[Node, ...]
    surfaces: tuple[Surface, ...]
    path: Path | None = None
    vrm: Vrm | None = None
    springs: tuple[Spring, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    mapping: AvatarMapping = field(default_factory=AvatarMapping)

    @property
    def morph_names(self) -> frozenset[str]:
        return frozenset(morph.name for surface in self.surfaces for morph in surface.morphs)
