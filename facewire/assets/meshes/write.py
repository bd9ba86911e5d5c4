"""Writes meshes as OBJ or PLY."""

import io
import re
from pathlib import Path

import numpy as np

from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh

WRITTEN_SUFFIXES = (".obj", ".ply")


def write_mesh(path: Path, mesh: Mesh, texture: str | None = None, comment: str = "") -> None:
    """Writes `mesh_files` over whatever is there."""
    for each, data in mesh_files(path, mesh, texture, comment).items():
        each.write_bytes(data)


def mesh_files(
    path: Path, mesh: Mesh, texture: str | None = None, comment: str = ""
) -> dict[Path, bytes]:
    """The suffix chooses the format. A texture goes beside the file, with an MTL file for OBJ.

    `texture` is the name of a picture to refer to instead, relative to the file's folder.
    `comment` is one line for the file's header.
    """
    suffix = path.suffix.lower()
    if suffix not in WRITTEN_SUFFIXES:
        raise UserError(f"Cannot write a mesh as {path}. End the name with .obj or .ply.")
    files, (picture, material) = {}, companions(path)
    if texture is None and mesh.texture is not None and mesh.uv is not None:
        texture, files[picture] = picture.name, _jpeg(mesh.texture)
    if suffix == ".ply":
        return files | {path: _ply(mesh, texture, comment)}
    heading = f"# {comment}\n" if comment else ""
    if texture is not None:
        heading += f"mtllib {material.name}\nusemtl skin\n"
        files[material] = f"newmtl skin\nKd 1 1 1\nmap_Kd {texture}\n".encode()
    return files | {path: (heading + _obj_vertices(mesh) + _obj_faces(mesh)).encode()}


def companions(path: Path) -> tuple[Path, Path]:
    """Where a mesh's texture and material go."""
    stem = re.sub(r"\s", "_", path.stem)  # many programs end these references at a space
    return path.with_name(f"{stem}.jpg"), path.with_name(f"{stem}.mtl")


def _jpeg(image: Image) -> bytes:
    import PIL.Image

    file = io.BytesIO()
    PIL.Image.fromarray(image).save(file, "JPEG", quality=92)
    return file.getvalue()


def _lines(pattern: str, rows: Floats | Ints) -> str:
    return (pattern * len(rows)) % tuple(rows.ravel().tolist())


def _obj_vertices(mesh: Mesh) -> str:
    if mesh.colours is None:
        return _lines("v %.7g %.7g %.7g\n", mesh.vertices)
    return _lines("v %.7g %.7g %.7g %.4f %.4f %.4f\n", np.c_[mesh.vertices, mesh.colours / 255])


def _obj_faces(mesh: Mesh) -> str:
    if mesh.uv is None:
        return _lines("f %d %d %d\n", mesh.triangles + 1)
    flat = mesh.uv.reshape(-1, 2).astype(float)
    distinct, which = np.unique(flat[:, 0] + 1j * flat[:, 1], return_inverse=True)
    pairs = np.stack([mesh.triangles, which.reshape(-1, 3)], axis=2) + 1
    places = _lines("vt %.6f %.6f\n", np.c_[distinct.real, distinct.imag])
    return places + _lines("f %d/%d %d/%d %d/%d\n", pairs)


def _ply(mesh: Mesh, texture: str | None, comment: str) -> bytes:
    header = ["ply", "format binary_little_endian 1.0"]
    if comment:
        header.append(f"comment {comment}")
    if texture is not None:
        header.append(f"comment TextureFile {texture}")
    header += [f"element vertex {len(mesh.vertices)}", *(f"property float {a}" for a in "xyz")]
    vertices = [_bytes(mesh.vertices, "<f4")]
    if mesh.colours is not None:
        header += [f"property uchar {name}" for name in ("red", "green", "blue")]
        vertices.append(_bytes(mesh.colours, "u1"))
    count = len(mesh.triangles)
    header += [f"element face {count}", "property list uchar int vertex_indices"]
    faces = [np.full((count, 1), 3, np.uint8), _bytes(mesh.triangles, "<i4")]
    if mesh.uv is not None:
        header.append("property list uchar float texcoord")
        faces += [np.full((count, 1), 6, np.uint8), _bytes(mesh.uv.reshape(count, 6), "<f4")]
    text = "\n".join([*header, "end_header\n"])
    return text.encode() + np.hstack(vertices).tobytes() + np.hstack(faces).tobytes()


def _bytes(rows: Floats | Ints, kind: str) -> Image:
    return np.ascontiguousarray(rows, kind).view(np.uint8)
