"""A photo as a mesh: the face in relief, in front of its teeth and eyes, and of the picture."""

from dataclasses import replace
from functools import partial

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.landmarks import LANDMARK_COUNT
from facewire.core.mesh import Mesh
from facewire.offline.animate.landmarks import OUTLINE
from facewire.offline.animate.photo.eyeball import Eyeball
from facewire.offline.animate.photo.portrait import Deformation, Portrait
from facewire.offline.animate.photo.teeth import draw_mouth
from facewire.offline.animate.photo.warp import PlaneShape, border_around

_BEHIND_MM = 7.0  # teeth and eyes lie this far behind the skin, clear of it in a depth test
_MARGIN_MM = 6.0  # the band around the face that joins it to the flat picture


class ReliefMesh:
    """In metres, upright as the picture is. depths: (478,) the landmarks', in pixels."""

    def __init__(self, portrait: Portrait, depths: Floats) -> None:
        self._portrait = portrait
        before, plane, skin = portrait.before, portrait.plane, portrait.mesh
        self._border = border_around(before.points, before.points, _MARGIN_MM)
        self._face = before.vertices(self._border)
        heights = (np.percentile(depths[list(OUTLINE)], 60) - depths).clip(0) / plane.px_per_mm
        heights = PlaneShape.through(np.c_[heights, heights]).vertices(0 * self._border)[:, 0]

        rows, columns = portrait.image.shape[:2]
        frame = np.array([(0, 0), (0, rows), (columns, rows), (columns, 0)]) - 0.5
        pixels = np.vstack([plane.to_px(self._face)] * 2 + [frame])
        z = np.r_[heights, heights - _BEHIND_MM, np.full(4, -_BEHIND_MM - 1)]
        count = len(self._face)
        solid = skin.triangles[skin.openings :]
        quad = 2 * count + np.array([(0, 1, 2), (0, 2, 3)])
        triangles = np.vstack([solid[:, ::-1], skin.triangles[:, ::-1] + count, quad])
        # The texture's left half is the photo, and its right half is what lips and lids hide.
        uv = np.asarray((pixels + 0.5) / (2 * columns, -rows) + (0, 1))
        uv[count : 2 * count, 0] += 0.5
        texture = np.hstack([portrait.image, _hidden_parts(portrait)]).clip(0, 1)
        self.mesh = Mesh(
            np.c_[(pixels - plane.origin) * (1, -1) / plane.px_per_mm, z] / 1000,
            triangles,
            uv[triangles],
            np.rint(255 * texture).astype(np.uint8),
        )

    def offsets(self, change: Deformation) -> Floats:
        """(V, 3) for the mesh's vertices."""
        portrait = self._portrait
        after = portrait.shape(change)
        border = self._border + (after.points - portrait.before.points)[list(OUTLINE)]
        offsets = np.zeros_like(self.mesh.vertices)
        moves = (after.vertices(border) - self._face) @ portrait.plane.axes.T
        offsets[: len(moves), :2] = moves * (0.001, -0.001)
        return offsets


def _hidden_parts(portrait: Portrait) -> Floats:
    picture, lips = portrait.image.copy(), portrait.before.edges[0]
    arch = np.sqrt(np.sin(np.linspace(0, np.pi, lips.shape[1])).clip(0))
    wide = lips.mean(axis=(0, 1)) + (lips - lips.mean(axis=(0, 1))) * (1.3, 1)
    wide[..., 1] += np.outer([-12, 36], arch)
    jaws = portrait.jaws(Deformation(np.zeros((LANDMARK_COUNT, 3))))
    lowered = replace(jaws, drop=np.array([0.0, 12]))
    portrait.paint(
        picture, wide, 2, lambda x, y, _: draw_mouth(x, y, wide, lowered, portrait.light)
    )
    for eye, lids in zip(portrait.eyeballs, portrait.before.edges[1:], strict=True):
        portrait.paint(picture, lids, 4, partial(_whole_eye, eye, lids))
    return picture


def _whole_eye(eye: Eyeball, lids: Floats, x: Floats, y: Floats, _: Floats) -> Floats:
    return eye.draw(x, y, lids, np.zeros(2))
