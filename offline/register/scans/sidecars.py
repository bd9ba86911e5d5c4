"""Files beside a scan that it does not name: its landmarks and its texture."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from facewire.assets.meshes.parts import beside, find_texture, table
from facewire.core.arrays import Floats, Image, Ints
from facewire.core.errors import UserError
from facewire.core.mesh import Mesh
from facewire.core.text import plain_lines, read_text
from facewire.offline.register.scans.fit import ScanLandmarks
from facewire.offline.register.scans.similarity import Similarity

# Only which of the 83 points belong to the eyes and the lips is relied on, and not their order.
_COUNT = 83
_EYES, _OUTER_LIP, _INNER_LIP = (slice(0, 8), slice(8, 16)), slice(48, 60), slice(60, 68)
# The detector's numbers for each ring's ends on the own right and left, its top and its bottom.
_RINGS = ((33, 133, 159, 145), (362, 263, 386, 374), (61, 291, 0, 17), (78, 308, 13, 14))

_WORDS = ("color", "colour", "albedo", "diffuse", "texture")
_SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff")
_MAX_TRIED = 3  # pictures; each is drawn and shown to the detector twice


def read_bnd(scan: Path) -> Floats | None:
    """BU-3DFE's landmarks (83, 3), from a .bnd file beside `scan`. A bad file is passed over."""
    path = beside(scan, scan.stem + ".bnd")
    if path is None:
        return None
    try:
        lines = plain_lines(read_text(path, "landmarks", strict=False)).split("\n")
        points = table([line for line in lines if line.strip()][:_COUNT], 4)[:, 1:4]
    except (UserError, ValueError):
        return None
    sound = len(points) == _COUNT and (np.abs(points) < 1e15).all()
    return points if sound and np.ptp(_middles(points), axis=0).max() > 1e-12 else None


def bnd_starts(
    points: Floats, layout: Floats, numbers: Ints
) -> list[tuple[Similarity, ScanLandmarks]]:
    """head_from_scan and the landmarks, for either eye being the first in the file.

    `layout` (478, 3) is the detector's mean face, and `numbers` its landmarks that the fit uses.
    """
    starts = []
    for order in ([0, 1, 2], [1, 0, 2]):
        pose = Similarity.between(
            _middles(points)[order], layout[np.array(_RINGS[:3])].mean(axis=1)
        )
        rings = [_EYES[order[0]], _EYES[order[1]], _OUTER_LIP, _INNER_LIP]
        ends = np.concatenate([points[ring][_ends(pose.apply(points[ring]))] for ring in rings])
        found, which = np.nonzero(np.ravel(_RINGS)[:, None] == numbers)
        starts.append(
            (pose, ScanLandmarks(which, ends[found], np.tile(-pose.rotation[2], (len(which), 1))))
        )
    return starts


def _middles(points: Floats) -> Floats:
    return np.array([points[ring].mean(axis=0) for ring in (*_EYES, _OUTER_LIP)])


def _ends(ring: Floats) -> Ints:
    central = np.argsort(np.abs(ring[:, 0] - ring[:, 0].mean()))[:2]
    bottom, top = central[np.argsort(ring[central, 1])]
    return np.array([ring[:, 0].argmin(), ring[:, 0].argmax(), top, bottom])


@dataclass(frozen=True, slots=True, eq=False)
class LooseTexture:
    name: str
    image: Image

    def on(self, mesh: Mesh) -> Mesh:
        return replace(mesh, texture=self.image) if _lacks_texture(mesh) else mesh


def loose_texture(
    path: Path, mesh: Mesh, shows_face: Callable[[Mesh], bool]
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
        # Under a plain colour, the shading alone can show a face.
        if (image := find_texture(path, name)) is not None and np.ptp(image, axis=(0, 1)).any():
            # OBJ and glTF count rows from opposite ends, and converters do not always allow for it.
            for rows in (image, np.ascontiguousarray(image[::-1])):
                if shows_face(replace(mesh, texture=rows)):
                    return LooseTexture(name, rows)
    return None


def _lacks_texture(mesh: Mesh) -> bool:
    return mesh.uv is not None and mesh.texture is None and mesh.colours is None
