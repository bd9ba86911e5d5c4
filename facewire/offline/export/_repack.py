"""Gathers a glTF file, and all that it refers to, into one GLB that keeps its indices."""

from pathlib import Path
from typing import Any

from facewire.offline.export._gltf import Glb
from facewire.render.avatar._file import GltfFile

# Undone, since Blender and many other importers refuse a file that needs it.
_MESHOPT = ("EXT_meshopt_compression", "KHR_meshopt_compression")
_IMAGE_TYPES = {
    b"\x89PNG": "image/png",
    b"\xff\xd8": "image/jpeg",
    b"RIFF": "image/webp",
    b"\xabKTX": "image/ktx2",
}


def repack(path: Path) -> Glb:
    """Damage shows as ValueError, LookupError or TypeError."""
    file = GltfFile(path)
    source = file.source()
    document = source.json
    document["buffers"] = [{}]
    glb = Glb(document)
    starts: dict[int, int] = {}  # of the buffers that plain views lie in
    for index, view in enumerate(document.get("bufferViews", [])):
        if _remove_meshopt(view, "extensions"):
            data = file._view(index)
            view.update(byteOffset=glb.store(data), byteLength=len(data))
        else:
            if (buffer := view["buffer"]) not in starts:
                starts[buffer] = glb.store(source.buffers[buffer] or b"")
            view["byteOffset"] = starts[buffer] + view.get("byteOffset", 0)
        view["buffer"] = 0
    for listing in "extensionsUsed", "extensionsRequired":
        _remove_meshopt(document, listing)
    for index, encoded in source.images.items():
        image = document["images"][index]
        del image["uri"]
        kinds = (kind for magic, kind in _IMAGE_TYPES.items() if encoded.startswith(magic))
        image["mimeType"] = next(kinds, image.get("mimeType", "application/octet-stream"))
        image["bufferView"] = glb.view(encoded)
    return glb


def _remove_meshopt(holder: dict[str, Any], key: str) -> bool:
    """From the list or map under `key`, which glTF forbids to be empty. True if it was there."""
    names = holder.get(key) or []
    found = [name for name in _MESHOPT if name in names]
    for name in found:
        names.pop(names.index(name) if isinstance(names, list) else name)
    if not names:
        holder.pop(key, None)
    return bool(found)
