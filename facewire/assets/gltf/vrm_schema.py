"""The parts of VRM's extensions that are read. VRM 0.x writes -1 for a missing index."""

from typing import Annotated, Literal, TypeAlias

from msgspec import Meta, Struct, field

_Index: TypeAlias = Annotated[int, Meta(ge=0)]
_Number: TypeAlias = Annotated[float, Meta(ge=-1e9, le=1e9)]
_Vector: TypeAlias = tuple[_Number, _Number, _Number]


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


class OldVector(_Object):
    x: _Number = 0.0
    y: _Number = 0.0
    z: _Number = 0.0


class OldSphere(_Object):
    offset: OldVector = field(default_factory=OldVector)
    radius: _Number = 0.0


class OldColliderGroup(_Object):
    node: int = -1
    colliders: list[OldSphere] = []


class OldBoneGroup(_Object):
    bones: list[int] = []
    stiffiness: _Number = 1.0  # as the format spells it
    drag_force: _Number = 0.4
    gravity_power: _Number = 0.0
    gravity_dir: OldVector = field(default_factory=lambda: OldVector(y=-1.0))
    hit_radius: _Number = 0.0
    center: int = -1
    collider_groups: list[int] = []


class OldSecondary(_Object):
    bone_groups: list[OldBoneGroup] = []
    collider_groups: list[OldColliderGroup] = []


class Vrm0(_Object):
    secondary_animation: OldSecondary = field(default_factory=OldSecondary)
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


class Capsule(_Object):
    """A sphere has no tail."""

    offset: _Vector = (0.0, 0.0, 0.0)
    tail: _Vector = (0.0, 0.0, 0.0)
    radius: _Number = 0.0


class ColliderShape(_Object):
    sphere: Capsule | None = None
    capsule: Capsule | None = None


class Collider(_Object):
    node: int = -1
    shape: ColliderShape = field(default_factory=ColliderShape)


class ColliderGroup(_Object):
    colliders: list[int] = []


class SpringJoint(_Object):
    node: int = -1
    stiffness: _Number = 1.0
    drag_force: _Number = 0.5
    gravity_power: _Number = 0.0
    gravity_dir: _Vector = (0.0, -1.0, 0.0)
    hit_radius: _Number = 0.0


class SpringChain(_Object):
    joints: list[SpringJoint] = []
    collider_groups: list[int] = []
    center: int = -1


class SpringBone(_Object):
    colliders: list[Collider] = []
    collider_groups: list[ColliderGroup] = []
    springs: list[SpringChain] = []


class ConstraintRule(_Object):
    """Each kind has one of the axes at most."""

    source: int = -1
    weight: _Number = 1.0
    roll_axis: Literal["X", "Y", "Z"] = "X"
    aim_axis: Literal[
        "PositiveX", "NegativeX", "PositiveY", "NegativeY", "PositiveZ", "NegativeZ"
    ] = "PositiveX"


class ConstraintKinds(_Object):
    roll: ConstraintRule | None = None
    aim: ConstraintRule | None = None
    rotation: ConstraintRule | None = None


class NodeConstraint(_Object):
    constraint: ConstraintKinds = field(default_factory=ConstraintKinds)
