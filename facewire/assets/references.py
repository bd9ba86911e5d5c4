"""Finds the textures, materials and buffers that a mesh file refers to."""

from pathlib import Path, PureWindowsPath


def beside(path: Path, reference: str) -> Path | None:
    """The file that `path` refers to, in any letter case, if it is inside `path`'s folder.

    A reference that leads elsewhere, as paths of the scanner's computer do, counts by its name.
    """
    folder, parts = path.parent.resolve(), PureWindowsPath(reference.strip().strip('"')).parts
    for steps in (parts, parts[-1:]):
        if ".." in steps or PureWindowsPath(*steps).anchor:
            continue
        found = folder
        try:
            for step in steps:
                alike = (p for p in found.iterdir() if p.name.casefold() == step.casefold())
                found = found / step if (found / step).exists() else next(alike, found / step)
            if found.resolve().is_relative_to(folder) and found.is_file():
                return found
        except (OSError, RuntimeError, ValueError):
            continue
    return None
