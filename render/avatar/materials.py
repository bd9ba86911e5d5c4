"""glTF's materials and their textures."""

from dataclasses import replace

from facewire.assets.gltf import schema
from facewire.assets.gltf.file import GltfFile
from facewire.render.avatar.avatar import Material, Texture
from facewire.render.avatar.mtoon import with_mtoon, with_unity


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
                older.diffuse_factor, older.diffuse_texture, 1 - older.glossiness_factor, 0.0
            )
        use = surface.base_color_texture
        bumps, occlusion = source.normal_texture, source.occlusion_texture
        maps = (use, source.emissive_texture, bumps, surface.metallic_roughness_texture, occlusion)
        uv_set, transform = _placement(next(filter(None, maps), schema.TextureInfo(0)))

        def aligned(other: schema.TextureInfo | None) -> Texture | None:
            """A map with coordinates of its own is better left out than misplaced."""
            return (
                self._texture(other) if other and _placement(other) == (uv_set, transform) else None
            )

        unlit = more.unlit is not None and not more.mtoon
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
            metallic=min(max(surface.metallic_factor, 0.0), 1.0),
            metal_texture=aligned(surface.metallic_roughness_texture),
            normal_texture=aligned(bumps),
            normal_scale=bumps.scale if bumps else 1.0,
            occlusion_texture=aligned(occlusion),
            occlusion_strength=min(max(occlusion.strength, 0.0), 1.0) if occlusion else 1.0,
            emission=(0.0, 0.0, 0.0) if unlit else (red, green, blue),
            emission_texture=None if unlit else self._texture(source.emissive_texture),
        )
        if surface.metallic_roughness_texture and not material.metal_texture:
            material = replace(material, metallic=0.0)  # most of such a map says that it is none
        if clear := more.transmission.transmission_factor:  # glass would otherwise hide the eyes
            alpha = material.colour[3] * (1 - 0.9 * min(clear, 1.0))
            material = replace(material, alpha_mode="BLEND", colour=(*material.colour[:3], alpha))
        if more.mtoon:
            material = with_mtoon(material, more.mtoon, self._texture)
        elif index is not None and index in self._unity:
            material = with_unity(material, self._unity[index], self._texture)
        return material, uv_set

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


def _placement(use: schema.TextureInfo) -> tuple[int, schema.TextureTransform]:
    """Which set of coordinates it reads, and how they are transformed."""
    given = use.extensions.transform or schema.TextureTransform()
    uv_set = use.tex_coord if given.tex_coord is None else given.tex_coord
    return uv_set, schema.TextureTransform(given.offset, given.rotation, given.scale)
