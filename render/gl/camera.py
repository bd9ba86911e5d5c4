"""Where the camera stands, and what it sees."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector
from facewire.render.avatar.rig import AvatarRig
from facewire.render.avatar.transforms import rotation_about

Box = tuple[int, int, int, int]  # left, bottom, width and height in pixels

_LOW = 1.6  # head heights below the face, from where on a landscape portrait shows nothing
_SWAY = 0.3  # head heights by which a lean can lift the body
_NEAREST = 0.05  # the near plane at least, in distances to the face, for the depth buffer's sake
_TORSO = 2.2  # head heights from a person's chin to the hips
_SUNK = 0.2  # head heights of a bust that stay below the picture, so that it can lean


@dataclass(frozen=True, slots=True, kw_only=True)
class Framing:
    """The camera. It looks level at the face, and shares are of the picture's shorter side."""

    fov: float = math.radians(22)
    head_share: float = 0.69  # how much of the picture the head fills, from chin to crown
    head_rise: float = 0.065  # how far the head's middle is above the picture's
    pan: tuple[float, float] = (0.0, 0.0)  # how far the avatar is moved right and up
    # Radians. Yaw turns the face to the picture's right, and pitch down. The lights stay.
    orbit: tuple[float, float] = (0.0, 0.0)
    # It comes closer to a figure that is shorter than a person, and a bust that is still too short
    # stands on the picture's edge, before `pan`.
    fits_body: bool = False


PORTRAIT = Framing()
FRAMINGS = {
    "head": PORTRAIT,
    "bust": Framing(head_share=0.44, head_rise=0.21, fits_body=True),
    "half": Framing(head_share=0.28, head_rise=0.3, fits_body=True),
}


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class View:
    """The studio is the frame of the camera and the lights, in which an orbit turns the avatar."""

    studio_from_world: Floats  # (4, 4)
    clip_from_studio: Floats  # (4, 4)
    position: Floats  # (3,) in the studio
    sees_low: bool  # whether anything below the height `Camera.low` can be in the picture


class Camera:
    """Frames one avatar."""

    def __init__(self, rig: AvatarRig) -> None:
        self._rig = rig
        self.low = float(rig.face[1] - _LOW * rig.height)
        points = np.concatenate([piece.rest[:, 0] for piece in rig.pieces])
        least, most = points.min(axis=0), points.max(axis=0)
        self._floor = float(least[1]) + _SUNK * rig.height
        self._hips = rig.skeleton.bones.get("hips")
        end = self._floor if self._hips is None else rig.skeleton.world_from_node[self._hips, 1, 3]
        self._stature = float(np.clip(((rig.face[1] - end) / rig.height - 0.5) / _TORSO, 0.5, 1))
        self._radius = float(np.linalg.norm(np.maximum(most - rig.face, rig.face - least)))
        top = (most[0], self.low + _SWAY * rig.height, most[2])
        self._low_corners = np.array(list(product(*zip(least, top, strict=True), [1.0])))

    def view(self, framing: Framing, whole: tuple[int, int], tile: Box) -> View:
        """Of the portrait `tile`, in a picture of the size `whole`."""
        rig, size = self._rig, tile[2:]
        scale_x, scale_y = min(size) / size[0], min(size) / size[1]
        share, rise = self._fitted(framing, 0.5 / scale_y)
        side = rig.height / share
        focal = 1 / math.tan(framing.fov / 2)
        distance = focal * side / 2
        # On the neck's axis and not on the face, so that a profile stays in the middle.
        pivot = np.array([rig.head[0], rig.face[1] - max(rise, 0.0) * side, rig.head[2]])
        yaw, pitch = np.diag(framing.orbit) @ np.eye(3)[[1, 0]]
        orbit = rotation_about(pivot, rotation_from_vector(pitch) @ rotation_from_vector(yaw))
        # A turn, a swing or a shape can carry a point further than it lies at rest.
        reach = 2 * (self._radius + float(np.linalg.norm(pivot - rig.face))) + rig.height
        near, far = max(distance - reach, _NEAREST * distance), distance + reach
        # Shifting the lens keeps the camera level with the eyes, so the gaze meets the viewer.
        clip_from_camera = np.array(
            [
                [focal * scale_x, 0, -2 * framing.pan[0] * scale_x, 0],
                [0, focal * scale_y, -2 * (rise + framing.pan[1]) * scale_y, 0],
                [0, 0, (far + near) / (near - far), 2 * far * near / (near - far)],
                [0, 0, -1, 0],
            ]
        )
        eye = rig.face + np.array([0.0, 0.0, distance])
        camera_from_studio = np.eye(4)
        camera_from_studio[:3, 3] = -eye
        tile_from_studio = clip_from_camera @ camera_from_studio
        placed = np.eye(4)
        for axis in (0, 1):
            placed[axis, axis] = size[axis] / whole[axis]
            placed[axis, 3] = (2 * tile[axis] + size[axis]) / whole[axis] - 1
        _, y, _, w = tile_from_studio @ orbit @ self._low_corners.T
        return View(
            studio_from_world=orbit,
            clip_from_studio=placed @ tile_from_studio,
            position=eye,
            sees_low=bool((y > -w).any()),
        )

    def _fitted(self, framing: Framing, half_height: float) -> tuple[float, float]:
        """`head_share` and `head_rise` for this figure, in a picture of that half height."""
        rig, share, rise = self._rig, framing.head_share, framing.head_rise
        if not (framing.fits_body and "head" in rig.skeleton.bones):
            return share, rise
        closer = max(share, 1 / (1 + (1 / share - 1) * self._stature))
        rise -= (closer - share) / 2  # the crown stays where it was
        if self._hips is None:
            rise = min(rise, closer * (rig.face[1] - self._floor) / rig.height - half_height)
        return closer, rise
