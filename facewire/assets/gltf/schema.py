"""The parts of glTF 2.0's JSON that are read. Decoding checks their types and signs."""

from typing import Annotated, Any, Literal, TypeAlias

from msgspec import Meta, Struct, field

from facewire.assets.gltf.vrm_schema import NodeConstraint, SpringBone, Vrm0, Vrm1

Index: TypeAlias = Annotated[int, Meta(ge=0)]
Count: TypeAlias = Annotated[int, Meta(ge=1, le=1 << 26)]
Number: TypeAlias = Annotated[float, Meta(ge=-1e12, le=1e12)]
Vector3: TypeAlias = tuple[Number, Number, Number]
Vector4: TypeAlias = tuple[Number, Number, Number, Number]
AlphaMode: TypeAlias = Literal["OPAQUE", "MASK", "BLEND"]

REPEAT, CLAMP, MIRROR, NEAREST, LINEAR = 10497, 33071, 33648, 9728, 9729
POINTS, TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN = 0, 4, 5, 6
SURFACE_MODES = (TRIANGLES, TRIANGLE_STRIP, TRIANGLE_FAN)


class _Object(Struct, rename="camel"):
    pass


class Header(_Object):
    """What is read first, because an extension can change the meaning of the rest."""

    asset: dict[str, Any]
    extensions_required: list[str] = []


class Buffer(_Object):
    uri: str | None = None


class Meshopt(_Object):
    buffer: Index
    byte_length: Index
    byte_stride: Index
    count: Annotated[int, Meta(ge=1)]
    mode: Literal["ATTRIBUTES", "TRIANGLES", "INDICES"]
    byte_offset: Index = 0
    filter: str = "NONE"


class ViewExtensions(Struct):
    meshopt: Meshopt | None = field(default=None, name="EXT_meshopt_compression")
    later_meshopt: Meshopt | None = field(default=None, name="KHR_meshopt_compression")


class BufferView(_Object):
    buffer: Index
    byte_length: Index
    byte_offset: Index = 0
    byte_stride: Index = 0
    extensions: ViewExtensions = field(default_factory=ViewExtensions)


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


class OtherImage(_Object):
    source: Index | None = None


class TextureExtensions(Struct):
    webp: OtherImage = field(default_factory=OtherImage, name="EXT_texture_webp")


class Texture(_Object):
    source: Index | None = None
    sampler: Index | None = None
    extensions: TextureExtensions = field(default_factory=TextureExtensions)


class TextureTransform(_Object):
    offset: tuple[Number, Number] = (0.0, 0.0)
    rotation: Number = 0.0
    scale: tuple[Number, Number] = (1.0, 1.0)
    tex_coord: Index | None = None


class InfoExtensions(Struct):
    transform: TextureTransform | None = field(default=None, name="KHR_texture_transform")


class TextureInfo(_Object):
    index: Index
    tex_coord: Index = 0
    scale: Number = 1.0  # of a normal map or a shading shift
    strength: Number = 1.0  # of occlusion
    extensions: InfoExtensions = field(default_factory=InfoExtensions)


class MetallicRoughness(_Object):
    base_color_factor: Vector4 = (1.0, 1.0, 1.0, 1.0)
    base_color_texture: TextureInfo | None = None
    roughness_factor: Number = 1.0
    metallic_factor: Number = 1.0
    metallic_roughness_texture: TextureInfo | None = None


class SpecularGlossiness(_Object):
    diffuse_factor: Vector4 = (1.0, 1.0, 1.0, 1.0)
    diffuse_texture: TextureInfo | None = None
    glossiness_factor: Number = 0.0


class Factors(_Object):
    """Each belongs to an extension of its own."""

    specular_factor: Number = 1.0
    transmission_factor: Number = 0.0
    emissive_strength: Number = 1.0


class MToon(_Object):
    transparent_with_z_write: bool = False
    render_queue_offset_number: int = 0
    shade_color_factor: Vector3 = (1.0, 1.0, 1.0)
    shade_multiply_texture: TextureInfo | None = None
    shading_shift_factor: Number = 0.0
    shading_shift_texture: TextureInfo | None = None
    shading_toony_factor: Number = 0.9
    matcap_factor: Vector3 = (1.0, 1.0, 1.0)
    matcap_texture: TextureInfo | None = None
    parametric_rim_color_factor: Vector3 = (0.0, 0.0, 0.0)
    parametric_rim_fresnel_power_factor: Number = 5.0
    parametric_rim_lift_factor: Number = 0.0
    rim_multiply_texture: TextureInfo | None = None
    outline_width_mode: str = "none"
    outline_width_factor: Number = 0.0
    outline_width_multiply_texture: TextureInfo | None = None
    outline_color_factor: Vector3 = (0.0, 0.0, 0.0)
    outline_lighting_mix_factor: Number = 1.0


class MaterialExtensions(Struct):
    unlit: dict[str, Any] | None = field(default=None, name="KHR_materials_unlit")
    mtoon: MToon | None = field(default=None, name="VRMC_materials_mtoon")
    specular: Factors = field(default_factory=Factors, name="KHR_materials_specular")
    transmission: Factors = field(default_factory=Factors, name="KHR_materials_transmission")
    emissive_strength: Factors = field(
        default_factory=Factors, name="KHR_materials_emissive_strength"
    )
    specular_glossiness: SpecularGlossiness | None = field(
        default=None, name="KHR_materials_pbrSpecularGlossiness"
    )


class Material(_Object):
    name: str | None = None
    pbr_metallic_roughness: MetallicRoughness | None = None
    alpha_mode: AlphaMode = "OPAQUE"
    alpha_cutoff: Number = 0.5
    double_sided: bool = False
    emissive_factor: Vector3 = (0.0, 0.0, 0.0)
    emissive_texture: TextureInfo | None = None
    normal_texture: TextureInfo | None = None
    occlusion_texture: TextureInfo | None = None
    extensions: MaterialExtensions = field(default_factory=MaterialExtensions)


class Draco(_Object):
    buffer_view: Index
    attributes: dict[str, Index]


class PrimitiveExtensions(Struct):
    draco: Draco | None = field(default=None, name="KHR_draco_mesh_compression")


class Primitive(_Object):
    attributes: dict[str, int]
    indices: Index | None = None
    material: int | None = None  # early UniVRM writes -1 for none, here and in targets
    mode: int = TRIANGLES
    targets: list[dict[str, Any]] = []
    extras: Any = None
    extensions: PrimitiveExtensions = field(default_factory=PrimitiveExtensions)


class Mesh(_Object):
    primitives: list[Primitive]
    weights: list[Number] = []
    extras: Any = None


class NodeExtensions(Struct):
    node_constraint: NodeConstraint = field(
        default_factory=NodeConstraint, name="VRMC_node_constraint"
    )


class Node(_Object):
    name: str = ""
    children: list[Index] = []
    matrix: Annotated[list[Number], Meta(min_length=16, max_length=16)] | None = None
    translation: Vector3 = (0.0, 0.0, 0.0)
    rotation: Vector4 = (0.0, 0.0, 0.0, 1.0)  # x y z w
    scale: Vector3 = (1.0, 1.0, 1.0)
    mesh: Index | None = None
    skin: Index | None = None
    weights: list[Number] = []
    extensions: NodeExtensions = field(default_factory=NodeExtensions)


class Skin(_Object):
    joints: list[Index]
    inverse_bind_matrices: Index | None = None


class Scene(_Object):
    nodes: list[Index] = []


class Extensions(Struct):
    vrm0: Vrm0 | None = field(default=None, name="VRM")
    vrm1: Vrm1 | None = field(default=None, name="VRMC_vrm")
    spring_bone: SpringBone | None = field(default=None, name="VRMC_springBone")


class Document(_Object):
    extensions: Extensions = field(default_factory=Extensions)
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
