"""Gathers a glTF file, and all that it refers to, into one GLB that keeps its indices."""

from pathlib import Path
from typing import Any

from facewire.assets.gltf.file import DAMAGE, GltfFile, damage
from facewire.assets.meshes.parts import TooLargeError
from facewire.core.errors import UserError
from facewire.offline.export.glb_builder import GlbBuilder

# Undone, since Blender and many other importers refuse a file that needs it.
_MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
_MAX_BYTES = 1 << 30  # views can overlap, so a small file can ask for any amount
_FLOAT = 5126
_IMAGE_TYPES = {
    b"\x89PNG": "image/png",
    b"\xff\xd8": "image/jpeg",
    b"RIFF": "image/webp",
    b"\xabKTX": "image/ktx2",
}


def repack(path: Path) -> GlbBuilder:
    """For a file that `load_avatar` has accepted, though only in the parts that are drawn."""
    try:
        return _repack(GltfFile(path))
    except TooLargeError as error:
        raise UserError(f"{path} is too large: it has {error}. Export a lighter one.") from error
    except (OSError, TypeError, *DAMAGE) as error:
        raise UserError(
            f"{path} is not a usable glTF 2.0 avatar: {damage(error)}. Export it again as a GLB."
        ) from error


def _repack(file: GltfFile) -> GlbBuilder:
    source = file.source()
    document = source.json
    document["buffers"] = [{}]
    glb = GlbBuilder(document)
    views = document.get("bufferViews", [])
    if sum(view["byteLength"] for view in views) > _MAX_BYTES:
        raise TooLargeError(f"more than {_MAX_BYTES >> 20} MB of data")
    if any(name in document.get("extensionsUsed", ()) for name in _MESHOPT):
        _refresh_bounds(document.get("accessors", []), file)
    for index, view in enumerate(views):
        data = file.view(index)
        view.update(buffer=0, byteOffset=glb.store(data), byteLength=len(data))
        _remove_meshopt(view, "extensions")
    for listing in "extensionsUsed", "extensionsRequired":
        _remove_meshopt(document, listing)
    for index, encoded in source.images.items():
        image = document["images"][index]
        del image["uri"]
        kinds = (kind for magic, kind in _IMAGE_TYPES.items() if encoded.startswith(magic))
        image["mimeType"] = next(kinds, image.get("mimeType", "application/octet-stream"))
        image["bufferView"] = glb.view(encoded)
    return glb


def _refresh_bounds(accessors: list[dict[str, Any]], file: GltfFile) -> None:
    """Meshopt's filters round floats, and packers keep the bounds from before they did."""
    for index, accessor in enumerate(accessors):
        stored = "bufferView" in accessor or "sparse" in accessor
        if stored and accessor["componentType"] == _FLOAT and accessor.keys() & {"min", "max"}:
            values = file.floats(index)
            accessor.update(min=values.min(axis=0).tolist(), max=values.max(axis=0).tolist())


def _remove_meshopt(holder: dict[str, Any], key: str) -> None:
    """From the list or map under `key`, which glTF forbids to be empty."""
    names = holder.get(key) or []
    for name in [name for name in _MESHOPT if name in names]:
        if isinstance(names, list):
            names.remove(name)
        else:
            del names[name]
    if not names:
        holder.pop(key, None)
