"""Finds the texture of a scan that does not name one."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from facewire.assets.meshes.parts import find_texture
from facewire.core.arrays import Image
from facewire.core.mesh import Mesh
from facewire.offline.register.scans.fitter import Fitter
from facewire.offline.register.scans.similarity import Similarity

_WORDS = ("color", "colour", "albedo", "diffuse", "texture")
_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff")
_MAX_TRIED = 3


@dataclass(frozen=True, slots=True, eq=False)
class LooseTexture:
    name: str
    image: Image

    def on(self, mesh: Mesh) -> Mesh:
        return replace(mesh, texture=self.image) if _lacks_texture(mesh) else mesh


def loose_texture(
    fitter: Fitter, path: Path, mesh: Mesh, head_from_scan: Similarity
) -> LooseTexture | None:
    """A picture beside `path` with a name like color.jpg, if it puts a face where the face is."""
    if not _lacks_texture(mesh):
        return None
    names = sorted(
        other.name
        for other in path.parent.iterdir()
        if other.suffix.lower() in _SUFFIXES and any(word in other.stem.lower() for word in _WORDS)
    )
    for name in [name for name in names if "normal" not in name.lower()][:_MAX_TRIED]:
        if (image := find_texture(path, name)) is not None:
            # OBJ and glTF count rows from opposite ends, and converters do not always allow for it.
            for rows in (image, np.ascontiguousarray(image[::-1])):
                if fitter.shows_face(replace(mesh, texture=rows), head_from_scan):
                    return LooseTexture(name, rows)
    return None


def _lacks_texture(mesh: Mesh) -> bool:
    return mesh.uv is not None and mesh.texture is None and mesh.colours is None
