"""What a VRM says of its bones, expressions and gaze, in one form for both versions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from facewire.assets.gltf import schema, vrm_schema
from facewire.assets.gltf.limits import Allowance
from facewire.render.avatar.avatar import (
    Bind,
    ColourField,
    Expression,
    EyeRange,
    MaterialBind,
    Surface,
    Vrm,
)
from facewire.render.avatar.mtoon import from_unity
from facewire.render.avatar.names import BONES, PRESETS

_OLD_PRESETS = {
    **{preset.lower(): preset for preset in PRESETS},
    **{"a": "aa", "i": "ih", "u": "ou", "e": "ee", "o": "oh"},
    **{"joy": "happy", "fun": "relaxed", "sorrow": "sad"},
    **{"blink_l": "blinkLeft", "blink_r": "blinkRight"},
}
_FIELDS: dict[str, ColourField] = {
    "color": "colour",
    "shadeColor": "shade",
    "emissionColor": "emission",
    "matcapColor": "matcap",
    "rimColor": "rim",
    "outlineColor": "outline",
    "_Color": "colour",
    "_ShadeColor": "shade",
    "_EmissionColor": "emission",
    "_RimColor": "rim",
    "_OutlineColor": "outline",
}
_MAX_GAZE_DEG = 35.0  # about as far as a person's eye turns


def read_vrm(
    document: schema.Document, place: dict[int, int], surfaces: Sequence[Surface]
) -> Vrm | None:
    """`place` takes the file's node indices to the avatar's."""
    reader = _VrmReader(document, place, surfaces)
    if new := document.extensions.vrm1:
        return reader.new(new)
    return reader.old(old) if (old := document.extensions.vrm0) else None


class _VrmReader:
    """Binds to what is not there are passed over, as other VRM programs do."""

    def __init__(
        self, document: schema.Document, place: dict[int, int], surfaces: Sequence[Surface]
    ) -> None:
        self._document, self._place, self._surfaces = document, place, surfaces
        self._allowed = Allowance(100_000, "binds in its expressions")
        self._of_node: dict[int, list[int]] = defaultdict(list)
        self._of_mesh: dict[int | None, list[int]] = defaultdict(list)
        indices = list(place)
        for at, surface in enumerate(surfaces):
            self._of_node[indices[surface.node]].append(at)
            self._of_mesh[document.nodes[indices[surface.node]].mesh].append(at)

    def new(self, source: vrm_schema.Vrm1) -> Vrm:
        look, expressions = source.look_at, source.expressions
        bones = {name: bone.node for name, bone in source.humanoid.human_bones.items() if bone}
        return Vrm(
            version=1,
            bones=self._bones(bones),
            expressions=(
                *(self._expression(name, name, e) for name, e in expressions.preset.items()),
                *(self._expression(name, "", e) for name, e in expressions.custom.items()),
            ),
            gazes_with_bones=look.type == "bone",
            eye_range=_eye_range(
                look.type == "bone",
                inner=look.range_map_horizontal_inner.output_scale,
                outer=look.range_map_horizontal_outer.output_scale,
                down=look.range_map_vertical_down.output_scale,
                up=look.range_map_vertical_up.output_scale,
            ),
        )

    def old(self, source: vrm_schema.Vrm0) -> Vrm:
        look = source.first_person
        return Vrm(
            version=0,
            bones=self._bones({bone.bone: bone.node for bone in source.humanoid.human_bones}),
            expressions=tuple(map(self._group, source.blend_shape_master.blend_shape_groups)),
            gazes_with_bones=look.look_at_type_name == "Bone",
            eye_range=_eye_range(
                look.look_at_type_name == "Bone",
                inner=look.look_at_horizontal_inner.y_range,
                outer=look.look_at_horizontal_outer.y_range,
                down=look.look_at_vertical_down.y_range,
                up=look.look_at_vertical_up.y_range,
            ),
        )

    def _bones(self, nodes: dict[str, int]) -> dict[str, int]:
        return {bone: self._place[nodes[bone]] for bone in BONES if nodes.get(bone) in self._place}

    def _binds(self, surfaces: list[int], target: int, weight: float) -> list[Bind]:
        self._allowed.spend(len(surfaces))
        return [
            Bind(surface=at, target=target, weight=min(weight, 1.0))
            for at in surfaces
            if 0 <= target < len(self._surfaces[at].morphs) and weight > 0
        ]

    def _expression(self, name: str, preset: str, source: vrm_schema.Expression) -> Expression:
        manners = {
            "blink": source.override_blink,
            "look": source.override_look_at,
            "mouth": source.override_mouth,
        }
        colours = [
            MaterialBind(material=bind.material, field=_FIELDS[bind.type], value=(r, g, b, alpha))
            for bind in source.material_color_binds
            if bind.type in _FIELDS
            for r, g, b, alpha in [(*bind.target_value, 1.0)[:4]]
        ]
        shifts = [
            MaterialBind(material=bind.material, field="uv", value=(*bind.offset, *bind.scale))
            for bind in source.texture_transform_binds
        ]
        return Expression(
            name=name,
            preset=preset,
            binds=tuple(
                bind
                for b in source.morph_target_binds
                for bind in self._binds(self._of_node[b.node], b.index, b.weight)
            ),
            material_binds=(*colours, *shifts),
            binary=source.is_binary,
            overrides={group: how for group, how in manners.items() if how in ("block", "blend")},
        )

    def _group(self, source: vrm_schema.OldGroup) -> Expression:
        return Expression(
            name=source.name or source.preset_name,
            preset=_OLD_PRESETS.get(source.preset_name.lower(), ""),
            binds=tuple(
                bind
                for b in source.binds
                for bind in self._binds(self._of_mesh[b.mesh], b.index, b.weight / 100)
            ),
            material_binds=tuple(b for v in source.material_values for b in self._old_binds(v)),
            binary=source.is_binary,
        )

    def _old_binds(self, source: vrm_schema.OldMaterialValue) -> Iterator[MaterialBind]:
        self._allowed.spend(1 + len(self._document.materials) // 50)
        for index, material in enumerate(self._document.materials):
            if material.name != source.material_name or len(source.target_value) != 4:
                continue
            if source.property_name == "_MainTex_ST":  # Unity's v runs up
                scale_u, scale_v, u, v = source.target_value
                value = (u, 1 - v - scale_v, scale_u, scale_v)
                yield MaterialBind(material=index, field="uv", value=value)
            elif field := _FIELDS.get(source.property_name):
                value = from_unity(source.property_name, source.target_value)
                yield MaterialBind(material=index, field=field, value=value)


def _eye_range(in_degrees: bool, **reach: float) -> EyeRange:
    """A full gaze takes the author's whole range. Their input range suits a moving target."""
    if not in_degrees:
        return EyeRange(inner=10, outer=10, down=10, up=10)
    return EyeRange(**{way: min(max(most, 0.0), _MAX_GAZE_DEG) for way, most in reach.items()})
