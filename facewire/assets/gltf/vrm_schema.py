"""The parts of VRM's two extensions that are read. VRM 0.x writes -1 for a missing index."""

from typing import Annotated, TypeAlias

from msgspec import Meta, Struct, field

_Index: TypeAlias = Annotated[int, Meta(ge=0)]
_Number: TypeAlias = Annotated[float, Meta(ge=-1e9, le=1e9)]


class _Object(Struct, rename="camel"):
    pass


class OldBone(_Object):
    bone: str = ""
    node: int = -1


class OldHumanoid(_Object):
    human_bones: list[OldBone] = []


class OldBind(_Object):
    mesh: int = -1
    index: int = -1
    weight: _Number = 100.0


class OldMaterialValue(_Object):
    material_name: str = ""
    property_name: str = ""
    target_value: list[_Number] = []


class OldGroup(_Object):
    name: str = ""
    preset_name: str = ""
    binds: list[OldBind] = []
    material_values: list[OldMaterialValue] = []
    is_binary: bool = False


class OldMaster(_Object):
    blend_shape_groups: list[OldGroup] = []


class OldRange(_Object):
    y_range: _Number = 10.0


class OldFirstPerson(_Object):
    look_at_type_name: str = "Bone"
    look_at_horizontal_inner: OldRange = field(default_factory=OldRange)
    look_at_horizontal_outer: OldRange = field(default_factory=OldRange)
    look_at_vertical_down: OldRange = field(default_factory=OldRange)
    look_at_vertical_up: OldRange = field(default_factory=OldRange)


class UnityMaterial(_Object):
    name: str = ""
    shader: str = ""
    render_queue: int = -1
    float_properties: dict[str, _Number | None] = {}
    vector_properties: dict[str, list[_Number]] = {}
    texture_properties: dict[str, int] = {}


class Vrm0(_Object):
    humanoid: OldHumanoid = field(default_factory=OldHumanoid)
    blend_shape_master: OldMaster = field(default_factory=OldMaster)
    first_person: OldFirstPerson = field(default_factory=OldFirstPerson)
    material_properties: list[UnityMaterial] = []


class Bone(_Object):
    node: int = -1


class Humanoid(_Object):
    human_bones: dict[str, Bone | None] = {}


class MorphBind(_Object):
    node: int
    index: int
    weight: _Number = 1.0


class ColourBind(_Object):
    material: _Index
    type: str
    target_value: Annotated[list[_Number], Meta(min_length=3, max_length=4)]


class TransformBind(_Object):
    material: _Index
    offset: tuple[_Number, _Number] = (0.0, 0.0)
    scale: tuple[_Number, _Number] = (1.0, 1.0)


class Expression(_Object):
    morph_target_binds: list[MorphBind] = []
    material_color_binds: list[ColourBind] = []
    texture_transform_binds: list[TransformBind] = []
    is_binary: bool = False
    override_blink: str = "none"
    override_look_at: str = "none"
    override_mouth: str = "none"


class Expressions(_Object):
    preset: dict[str, Expression] = {}
    custom: dict[str, Expression] = {}


class Range(_Object):
    output_scale: _Number = 10.0


class LookAt(_Object):
    type: str = "bone"
    range_map_horizontal_inner: Range = field(default_factory=Range)
    range_map_horizontal_outer: Range = field(default_factory=Range)
    range_map_vertical_down: Range = field(default_factory=Range)
    range_map_vertical_up: Range = field(default_factory=Range)


class Vrm1(_Object):
    humanoid: Humanoid = field(default_factory=Humanoid)
    expressions: Expressions = field(default_factory=Expressions)
    look_at: LookAt = field(default_factory=LookAt)
