"""Reads and writes mesh and point cloud files.

To add a format, change only this folder:

1. Write `read_NAME(path) -> Mesh` in a file of its own, with the helpers in `parts.py`. Keep the
   file's unit and vertex order, check declared counts with `assets.limits` before allocating, and
   raise ValueError with a cause that completes "Cannot read FILE: ...".
2. Add its name and suffixes to `FORMATS` in `formats.py`, and its reader to `_READERS` in
   `read.py`. Every command then accepts it, in folders too. Writers are in `write.py`.
3. List it in `docs/register-scans.md`.

trimesh reads none of them. Registration and training need each file's own vertices in order, with
a UV for each corner of a face, and each reader's docstring says where trimesh 5.2 fails at that.
"""
