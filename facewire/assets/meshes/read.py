"""Reads a mesh or a point cloud from any of the formats that scanners write."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from facewire.assets import limits
from facewire.assets.meshes import parts
from facewire.assets.meshes.formats import FORMATS, MESH_ADVICE
from facewire.assets.meshes.gltf import read_gltf
from facewire.assets.meshes.obj import read_obj
from facewire.assets.meshes.off import read_off
from facewire.assets.meshes.ply import read_ply
from facewire.assets.meshes.stl import read_stl
from facewire.assets.meshes.vrml import read_vrml
from facewire.assets.meshes.xyz import read_xyz
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh

_READERS: dict[str, Callable[[Path], Mesh]] = {
    "OBJ": read_obj,
    "PLY": read_ply,
    "GLB": read_gltf,
    "glTF": read_gltf,
    "STL": read_stl,
    "OFF": read_off,
    "VRML": read_vrml,
    "XYZ": read_xyz,
}


def read_mesh(path: Path) -> Mesh:
    """In the file's own unit and vertex order. A texture that cannot be found is left out."""
    name = next((name for name in FORMATS if path.suffix.lower() in FORMATS[name]), None)
    if name is None:
        raise UserError(f"{path} is not a mesh that facewire reads. {MESH_ADVICE}")
    try:
        if path.exists() and not path.is_file():
            raise UserError(f"{path} is not a file. Give the name of a mesh.")
        with np.errstate(all="ignore"):
            return _checked(_READERS[name](path))
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except limits.TooLargeError as error:
        raise UserError(f"{path} is too large: it has {error}. Simplify the mesh.") from error
    except ValueError as error:
        raise UserError(f"Cannot read {path}: {error}. Export it again.") from error


def _checked(mesh: Mesh) -> Mesh:
    limits.check_counts(len(mesh.vertices), len(mesh.triangles))
    parts.check_indices(mesh.triangles, len(mesh.vertices))
    usable = (np.abs(mesh.vertices) < 1e15).all(axis=1)
    if not len(mesh.triangles):  # depth cameras write NaN where they saw nothing
        colours = None if mesh.colours is None else mesh.colours[usable]
        mesh = Mesh(mesh.vertices[usable], mesh.triangles, colours=colours)
    elif not usable.all():
        raise ValueError("some of its coordinates are not numbers")
    if not len(mesh.vertices):
        raise ValueError("it holds no vertices")
    uv = None if mesh.uv is None else np.nan_to_num(mesh.uv).clip(-1e4, 1e4)
    return replace(mesh, vertices=np.ascontiguousarray(mesh.vertices, float), uv=uv)
