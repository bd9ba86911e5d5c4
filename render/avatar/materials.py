"""glTF's materials, and MToon's as VRM 0.x and 1.0 store them."""

from dataclasses import replace

import numpy as np

from facewire.assets.gltf import schema, vrm_schema
from facewire.assets.gltf.file import GltfFile
from facewire.assets.gltf.schema import Vector3, Vector4
from facewire.core.blending import linear_from_srgb
from facewire.render.avatar.avatar import Material, Texture, Toon

_UNITY_BLENDED_QUEUE = 3000
_UNITY_MODES: tuple[schema.AlphaMode, ...] = ("OPAQUE", "MASK", "BLEND", "BLEND")


class Materials:
    """Reads each material and each image once."""

    def __init__(self, file: GltfFile) -> None:
        self._file = file
        self._document = file.document
        self._materials: dict[int | None, tuple[Material, int]] = {}
        self._textures: dict[tuple[int, int | None], Texture] = {}
        old = file.document.extensions.vrm0
        self._unity = dict(enumerate(old.material_properties if old else []))

    def get(self, index: int | None) -> tuple[Material, int]:
        """The material, and which set of texture coordinates it reads."""
        if index not in self._materials:
            self._materials[index] = self._read(index)
        return self._materials[index]

    def _read(self, index: int | None) -> tuple[Material, int]:
        source = schema.Material() if index is None else self._document.materials[index]
        more = source.extensions
        surface = source.pbr_metallic_roughness or schema.MetallicRoughness()
        if older := more.specular_glossiness:
            surface = schema.MetallicRoughness(
                older.diffuse_factor, older.diffuse_texture, 1 - older.glossiness_factor
            )
        use = surface.base_color_texture
        mapped = use or source.emissive_texture or schema.TextureInfo(0)
        transform = mapped.extensions.transform or schema.TextureTransform()
        unlit = more.unlit is not None and not more.mtoon
        glows = any(source.emissive_factor) and not unlit
        red, green, blue = (
            more.emissive_strength.emissive_strength * c for c in source.emissive_factor
        )
        material = Material(
            index=index,
            colour=surface.base_color_factor,
            texture=self._texture(use),
            roughness=min(max(surface.roughness_factor, 0.0), 1.0),
            specular=more.specular.specular_factor,
            alpha_mode=source.alpha_mode,
            alpha_cutoff=source.alpha_cutoff,
            double_sided=source.double_sided,
            unlit=unlit,
            uv=(*transform.offset, *transform.scale),
            uv_turn=transform.rotation,
            emission=(red, green, blue) if glows else (0.0, 0.0, 0.0),
            emission_texture=self._texture(source.emissive_texture) if glows else None,
        )
        if clear := more.transmission.transmission_factor:  # glass would otherwise hide the eyes
            alpha = material.colour[3] * (1 - 0.9 * min(clear, 1.0))
            material = replace(material, alpha_mode="BLEND", colour=(*material.colour[:3], alpha))
        if more.mtoon:
            material = self._with_mtoon(material, more.mtoon)
        elif index is not None and index in self._unity:
            material = self._with_unity(material, self._unity[index])
        return material, mapped.tex_coord if transform.tex_coord is None else transform.tex_coord

    def _with_mtoon(self, material: Material, source: schema.MToon) -> Material:
        outlined = source.outline_width_mode != "none"
        widths = source.outline_width_multiply_texture if outlined else None
        toon = Toon(
            shade_texture=self._texture(source.shade_multiply_texture),
            shift=source.shading_shift_factor,
            hardness=source.shading_toony_factor,
            # A rim that a texture would confine is better left out than shown everywhere.
            rim=(0, 0, 0) if source.rim_multiply_texture else source.parametric_rim_color_factor,
            rim_power=source.parametric_rim_fresnel_power_factor,
            rim_lift=source.parametric_rim_lift_factor,
            outline=source.outline_color_factor,
            outline_mix=source.outline_lighting_mix_factor,
            outline_width=source.outline_width_factor if outlined else 0.0,
            outline_on_screen=source.outline_width_mode == "screenCoordinates",
            outline_texture=self._texture(widths),
        )
        early = source.transparent_with_z_write
        return replace(
            material,
            toon=toon,
            shade=source.shade_color_factor,
            writes_depth=early,
            queue=source.render_queue_offset_number - 500 * early,
        )

    def _with_unity(self, material: Material, source: vrm_schema.UnityMaterial) -> Material:
        """VRM 0.x keeps the properties of a Unity shader, with colours in sRGB."""
        queue = source.render_queue - _UNITY_BLENDED_QUEUE if source.render_queue > 0 else 0
        if source.shader.startswith("VRM/Unlit"):
            return replace(
                material, unlit=True, queue=queue, writes_depth="ZWrite" in source.shader
            )
        if source.shader != "VRM/MToon":
            return material

        def number(name: str, usual: float) -> float:
            value = source.float_properties.get(name)
            return usual if value is None else value

        def colour(name: str) -> Vector3:
            return from_srgb(source.vector_properties.get(name, []))[:3]

        def texture(name: str) -> Texture | None:
            index = source.texture_properties.get(name, -1)
            return self._texture(schema.TextureInfo(index)) if index >= 0 else None

        # The old edge ran from the shift up to here; the new one is given by its middle and width.
        start = number("_ShadeShift", 0)
        end = 1 + (start - 1) * number("_ShadeToony", 0.9)
        outline = number("_OutlineWidthMode", 0)
        mixed = number("_OutlineColorMode", 0) == 1
        toon = Toon(
            shade_texture=texture("_ShadeTexture") or material.texture,
            shift=-(start + end) / 2,
            hardness=1 - (end - start) / 2,
            rim=(0, 0, 0) if "_RimTexture" in source.texture_properties else colour("_RimColor"),
            rim_power=number("_RimFresnelPower", 1),
            rim_lift=number("_RimLift", 0),
            outline=colour("_OutlineColor"),
            outline_mix=number("_OutlineLightingMix", 1) if mixed else 0.0,
            outline_width=number("_OutlineWidth", 0) * {1: 0.01, 2: 0.005}.get(int(outline), 0.0),
            outline_on_screen=outline == 2,
            outline_texture=texture("_OutlineWidthTexture") if outline else None,
        )
        blend = int(number("_BlendMode", _UNITY_MODES.index(material.alpha_mode)))
        emission = (*source.vector_properties.get("_EmissionColor", []), 0.0, 0.0, 0.0)
        base = source.vector_properties.get("_Color")
        return replace(
            material,
            unlit=False,
            toon=toon,
            colour=from_srgb(base) if base else material.colour,
            shade=colour("_ShadeColor"),
            emission=(emission[0], emission[1], emission[2]),
            emission_texture=texture("_EmissionMap") if any(emission[:3]) else None,
            alpha_mode=_UNITY_MODES[blend % 4],
            alpha_cutoff=number("_Cutoff", material.alpha_cutoff),
            double_sided=number("_CullMode", 0 if material.double_sided else 2) == 0,
            writes_depth=blend == 3,
            queue=queue,
        )

    def _texture(self, use: schema.TextureInfo | None) -> Texture | None:
        if use is None:
            return None
        texture = self._document.textures[use.index]
        image = texture.extensions.webp.source if texture.source is None else texture.source
        if image is None:
            return None
        key = image, texture.sampler
        if key not in self._textures:
            index = texture.sampler
            sampler = schema.Sampler() if index is None else self._document.samplers[index]
            self._textures[key] = Texture(
                pixels=self._file.image(image),
                repeat=(sampler.wrap_s != schema.CLAMP, sampler.wrap_t != schema.CLAMP),
                mirrored=(sampler.wrap_s == schema.MIRROR, sampler.wrap_t == schema.MIRROR),
                smooth=sampler.mag_filter != schema.NEAREST,
            )
        return self._textures[key]


def from_srgb(colour: list[float]) -> Vector4:
    """Linear RGBA. What is missing is black and opaque."""
    rgba = [*colour[:4], *(0.0, 0.0, 0.0, 1.0)[len(colour) :]]
    red, green, blue = linear_from_srgb(np.clip(rgba[:3], 0, 16)).tolist()
    return red, green, blue, rgba[3]
