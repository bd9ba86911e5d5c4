"""The mesh formats and their suffixes. This loads no library, so the command line can import it."""

from facewire.core.suffixes import IMAGE_SUFFIXES

# By the name that messages show. `read.py` has a reader for each.
FORMATS = {
    "OBJ": (".obj",),
    "PLY": (".ply",),
    "GLB": (".glb",),
    "glTF": (".gltf",),
    "STL": (".stl",),
    "OFF": (".off",),
    "VRML": (".wrl", ".wrz", ".vrml"),
    # Not .pts, which in face databases holds a picture's landmarks.
    "XYZ": (".xyz", ".xyzn", ".xyzrgb", ".asc"),
}
MESH_SUFFIXES = frozenset(suffix for suffixes in FORMATS.values() for suffix in suffixes)
MESH_ADVICE = f"Export it as {', '.join(list(FORMATS)[:-1])} or {list(FORMATS)[-1]}."
# These are not read, unless `FORMATS` has them. Knowing them lets a message say what they are.
OTHER_MESH_SUFFIXES = frozenset(
    {".3ds", ".3mf", ".abc", ".blend", ".dae", ".e57", ".fbx", ".las", ".pcd", ".usd", ".usda"}
    | {".usdc", ".usdz", ".vrm", ".vtk", ".x3d"}
)
# Beside a scan, these are parts of it: textures, materials, buffers and landmarks.
SCAN_PART_SUFFIXES = IMAGE_SUFFIXES | {".mtl", ".bin", ".bnd", ".pse"}
