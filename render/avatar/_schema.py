"""The parts of glTF 2.0's JSON that are read. Decoding checks their types and signs."""

from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct

Index: TypeAlias = Annotated[int, Meta(ge=0)]
Count: TypeAlias = Annotated[int, Meta(ge=1, le=1 << 24)]
Vector3: TypeAlias = tuple[float, float, float]
Vector4: TypeAlias = tuple[float, float, float, float]
AlphaMode: TypeAlias = Literal["OPAQUE", "MASK", "BLEND"]

REPEAT, CLAMP, NEAREST, LINEAR = 10497, 33071, 9728, 9729
TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN = 4, 5, 6


class _Object(Struct, rename="camel"):
    pass


class Header(_Object):
    """What is read first, because an extension can change the meaning of the rest."""

    asset: dict[str, Any]
    extensions_used: list[str] = []
    extensions_required: list[str] = []


class Buffer(_Object):
    uri: str | None = None


class BufferView(_Object):
    buffer: Index
    byte_length: Index
    byte_offset: Index = 0
    byte_stride: Index = 0


class SparseIndices(_Object):
    buffer_view: Index
    component_type: Literal[5121, 5123, 5125]
    byte_offset: Index = 0


class SparseValues(_Object):
    buffer_view: Index
    byte_offset: Index = 0


class Sparse(_Object):
    count: Count
    indices: SparseIndices
    values: SparseValues


class Accessor(_Object):
    component_type: Literal[5120, 5121, 5122, 5123, 5125, 5126]
    count: Count
    type: str
    buffer_view: Index | None = None
    byte_offset: Index = 0
    normalized: bool = False
    sparse: Sparse | None = None


class Image(_Object):
    uri: str | None = None
    buffer_view: Index | None = None


class Sampler(_Object):
    mag_filter: int = LINEAR
    wrap_s: int = REPEAT
    wrap_t: int = REPEAT


class Texture(_Object):
    source: Index | None = None
    sampler: Index | None = None


class TextureInfo(_Object):
    index: Index
    tex_coord: Index = 0


class MetallicRoughness(_Object):
    base_color_factor: Vector4 = (1.0, 1.0, 1.0, 1.0)
    base_color_texture: TextureInfo | None = None
    roughness_factor: float = 1.0


class Material(_Object):
    pbr_metallic_roughness: MetallicRoughness | None = None
    alpha_mode: AlphaMode = "OPAQUE"
    alpha_cutoff: float = 0.5
    double_sided: bool = False
    extensions: dict[str, Any] = {}


class Primitive(_Object):
    attributes: dict[str, Index]
    indices: Index | None = None
    material: Index | None = None
    mode: int = TRIANGLES
    targets: list[dict[str, Index]] = []
    extras: Any = None


class Mesh(_Object):
    primitives: list[Primitive]
    weights: list[float] = []
    extras: Any = None


class Node(_Object):
    name: str = ""
    children: list[Index] = []
    matrix: Annotated[list[float], Meta(min_length=16, max_length=16)] | None = None
    translation: Vector3 = (0.0, 0.0, 0.0)
    rotation: Vector4 = (0.0, 0.0, 0.0, 1.0)  # x y z w
    scale: Vector3 = (1.0, 1.0, 1.0)
    mesh: Index | None = None
    skin: Index | None = None
    weights: list[float] = []


class Skin(_Object):
    joints: list[Index]
    inverse_bind_matrices: Index | None = None


class Scene(_Object):
    nodes: list[Index] = []


class Document(_Object):
    accessors: list[Accessor] = []
    buffers: list[Buffer] = []
    buffer_views: list[BufferView] = []
    images: list[Image] = []
    materials: list[Material] = []
    meshes: list[Mesh] = []
    nodes: list[Node] = []
    samplers: list[Sampler] = []
    scene: Index = 0
    scenes: list[Scene] = []
    skins: list[Skin] = []
    textures: list[Texture] = []
