"""MToon, as VRM 1.0 and 0.x store it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from facewire.assets.gltf import schema, vrm_schema
from facewire.assets.gltf.schema import Vector3, Vector4
from facewire.core.blending import linear_from_srgb
from facewire.render.avatar.avatar import Material, Texture, Toon

TextureReader = Callable[[schema.TextureInfo | None], Texture | None]

_UNITY_BLENDED_QUEUE = 3000
_UNITY_MODES: tuple[schema.AlphaMode, ...] = ("OPAQUE", "MASK", "BLEND", "BLEND")


def with_mtoon(material: Material, source: schema.MToon, read: TextureReader) -> Material:
    outlined = source.outline_width_mode != "none"
    shifts = source.shading_shift_texture
    toon = Toon(
        shade_texture=read(source.shade_multiply_texture),
        shift=source.shading_shift_factor,
        shift_texture=read(shifts),
        shift_scale=shifts.scale if shifts else 0.0,
        hardness=source.shading_toony_factor,
        matcap_texture=_unless_black(read(source.matcap_texture)),
        rim_texture=read(source.rim_multiply_texture),
        rim_power=source.parametric_rim_fresnel_power_factor,
        rim_lift=source.parametric_rim_lift_factor,
        outline_mix=source.outline_lighting_mix_factor,
        outline_width=source.outline_width_factor if outlined else 0.0,
        outline_on_screen=source.outline_width_mode == "screenCoordinates",
        outline_texture=read(source.outline_width_multiply_texture) if outlined else None,
    )
    early = source.transparent_with_z_write
    return replace(
        material,
        toon=toon,
        shade=source.shade_color_factor,
        matcap=source.matcap_factor,
        rim=source.parametric_rim_color_factor,
        outline=source.outline_color_factor,
        writes_depth=early,
        queue=source.render_queue_offset_number - 500 * early,
    )


def with_unity(
    material: Material, source: vrm_schema.UnityMaterial, read: TextureReader
) -> Material:
    """VRM 0.x keeps the properties of a Unity shader, with colours in sRGB."""
    queue = source.render_queue - _UNITY_BLENDED_QUEUE if source.render_queue > 0 else 0
    if source.shader.startswith("VRM/Unlit"):
        return replace(material, unlit=True, queue=queue, writes_depth="ZWrite" in source.shader)
    if source.shader != "VRM/MToon":
        return material

    def number(name: str, usual: float) -> float:
        value = source.float_properties.get(name)
        return usual if value is None else value

    def colour(name: str) -> Vector3:
        return from_unity(name, source.vector_properties.get(name, []))[:3]

    def texture(name: str) -> Texture | None:
        index = source.texture_properties.get(name, -1)
        return read(schema.TextureInfo(index)) if index >= 0 else None

    # The old edge ran from the shift up to here; the new one is given by its middle and width.
    start = number("_ShadeShift", 0)
    end = 1 + (start - 1) * number("_ShadeToony", 0.9)
    outline = number("_OutlineWidthMode", 0)
    mixed = number("_OutlineColorMode", 0) == 1
    toon = Toon(
        shade_texture=texture("_ShadeTexture") or material.texture,
        shift=-(start + end) / 2,
        grade_texture=texture("_ShadingGradeTexture"),
        grade_rate=number("_ShadingGradeRate", 1),
        hardness=1 - (end - start) / 2,
        matcap_texture=_unless_black(texture("_SphereAdd")),
        masks_matcap=False,
        rim_texture=texture("_RimTexture"),
        rim_power=number("_RimFresnelPower", 1),
        rim_lift=number("_RimLift", 0),
        outline_mix=number("_OutlineLightingMix", 1) if mixed else 0.0,
        outline_width=number("_OutlineWidth", 0) * {1: 0.01, 2: 0.005}.get(int(outline), 0.0),
        outline_on_screen=outline == 2,
        outline_texture=texture("_OutlineWidthTexture") if outline else None,
    )
    blend = int(number("_BlendMode", _UNITY_MODES.index(material.alpha_mode)))
    base = source.vector_properties.get("_Color")
    return replace(
        material,
        unlit=False,
        toon=toon,
        colour=from_unity("_Color", base) if base else material.colour,
        shade=colour("_ShadeColor"),
        rim=colour("_RimColor"),
        outline=colour("_OutlineColor"),
        emission=colour("_EmissionColor"),
        emission_texture=texture("_EmissionMap"),
        normal_texture=texture("_BumpMap"),
        normal_scale=number("_BumpScale", 1),
        alpha_mode=_UNITY_MODES[blend % 4],
        alpha_cutoff=number("_Cutoff", material.alpha_cutoff),
        double_sided=number("_CullMode", 0 if material.double_sided else 2) == 0,
        writes_depth=blend == 3,
        queue=queue,
    )


def from_unity(name: str, colour: list[float]) -> Vector4:
    """A colour property as linear RGBA. What is missing is black and opaque."""
    rgba = [*colour[:4], *(0.0, 0.0, 0.0, 1.0)[len(colour) :]]
    bounded = np.clip(rgba[:3], 0, 16)
    # Unity keeps high-dynamic-range colours linear.
    red, green, blue = (bounded if name == "_EmissionColor" else linear_from_srgb(bounded)).tolist()
    return red, green, blue, rgba[3]


def _unless_black(texture: Texture | None) -> Texture | None:
    """VRoid fills the slots that it does not use, and each would cost a look-up."""
    return texture if texture and texture.pixels[..., :3].any() else None
