"""Reads Wavefront OBJ, with the colour textures of its MTL file.

trimesh has one UV for each vertex, so it either splits vertices or loses UVs: a ZBrush scan of
8,844 vertices comes back with 35,368, or with no UVs. It also splits a mesh at each material.
"""

import re
from pathlib import Path

import numpy as np

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.assets.references import beside
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.mesh import Mesh

_MAP_OPTIONS = re.compile(r"^(?:-[a-z]+(?:\s+(?:on|off|[-+.\d]+)(?=\s))*\s+)*")


def read_obj(path: Path) -> Mesh:
    data = limits.read_bytes(path)
    text = "\n" + parts.as_text(data).replace("\\\n", " ")
    limits.check_counts(text.count("\nv "), text.count("\nf "))
    points = _table(text, "v", 3)
    colours = parts.as_colours(points[:, 3:6]) if points.shape[1] >= 6 else None
    faces = _statements(text, "f")
    if not faces:
        return Mesh(points[:, :3], parts.NO_TRIANGLES, colours=colours)
    corners, sizes = _corners(faces)
    fans = parts.fans(sizes)
    triangles = _from_zero(corners[:, 0], sizes, text, "v")[fans]
    if corners.shape[1] < 2 or not corners[:, 1].any():
        return Mesh(points[:, :3], triangles, colours=colours)
    places = _table(text, "vt", 2)[:, :2]
    if not len(places):
        return Mesh(points[:, :3], triangles, colours=colours)
    chosen = _from_zero(np.where(corners[:, 1], corners[:, 1], 1), sizes, text, "vt")[fans]
    parts.check_indices(chosen, len(places))
    texture, uv = _texture(path, text, places[chosen], sizes)
    return Mesh(points[:, :3], triangles, uv, texture, colours)


def _statements(text: str, keyword: str) -> list[str]:
    return re.findall(rf"\n[ \t]*{keyword}[ \t]+([^\n#]*)", text)


def _table(text: str, keyword: str, least: int) -> Floats:
    # Some exporters write the decimal commas of their computer's language.
    return parts.table([line.replace(",", ".") for line in _statements(text, keyword)], least)


def _corners(faces: list[str]) -> tuple[Ints, Ints]:
    """(C, 1 to 3) indices of vertex, UV and normal, with 0 for none; and each face's size."""
    sizes = np.array([len(face.split()) for face in faces])
    words = " ".join(faces).replace("//", "/0/")
    values = parts.numbers(words.replace("/", " "))
    count = int(sizes.sum())
    if count and len(values) == words.count("/") + count and len(values) in (count, 3 * count):
        return parts.whole(values.reshape(count, -1)), sizes
    if count and len(values) == 2 * count and not re.search(r"/[^ /]*/", words):
        return parts.whole(values.reshape(count, 2)), sizes
    padded = [word.replace("/", " ") + " 0" for word in words.split()]
    return parts.whole(parts.table(padded, 2)), sizes


def _from_zero(indices: Ints, sizes: Ints, text: str, keyword: str) -> Ints:
    """Negative indices count back from the face's own place in the file."""
    if (indices >= 0).all():
        return indices - 1
    is_face = np.array(re.findall(rf"\n[ \t]*({keyword}|f)[ \t]", text)) == "f"
    before = np.repeat(np.cumsum(~is_face)[is_face], sizes)
    return np.where(indices < 0, before + indices, indices - 1)


def _texture(path: Path, text: str, uv: Floats, sizes: Ints) -> tuple[Image | None, Floats]:
    maps: dict[str, str] = {}
    libraries = dict.fromkeys([*_statements(text, "mtllib"), path.stem + ".mtl"])
    limits.check_counts(parts=len(libraries))
    found = dict.fromkeys(filter(None, (beside(path, name) for name in libraries)))
    for library in found:
        maps = _colour_maps(parts.as_text(limits.read_bytes(library))) | maps
    if not found:
        parts.check_name("".join(libraries))
    _, *runs = re.split(r"\n[ \t]*usemtl[ \t]+", text)
    named = [maps.get(run.partition("\n")[0].strip()) for run in runs]
    pictures = list(dict.fromkeys(filter(None, named)))
    if len(pictures) < 2:
        return parts.find_texture(path, next(iter(pictures or maps.values()), None)), uv
    limits.check_counts(parts=len(pictures))
    owners = np.repeat(
        [pictures.index(name) if name else 0 for name in named],
        [len(_statements(run, "f")) for run in runs],
    )
    owners = np.r_[np.zeros(len(sizes) - len(owners), int), owners]
    textures = [parts.find_texture(path, name, among=len(pictures)) for name in pictures]
    return parts.atlas(textures, uv, np.repeat(owners, np.maximum(sizes - 2, 0)))


def _colour_maps(text: str) -> dict[str, str]:
    maps, material = {}, ""
    for keyword, rest in re.findall(r"(?im)^[ \t]*(newmtl|map_kd)[ \t]+(.*)", text):
        if keyword.lower() == "newmtl":
            material = rest.strip()
        else:
            maps[material] = _MAP_OPTIONS.sub("", rest.strip())
    return maps
