"""Pictures of a scan whose place in the head frame is known, at least roughly."""

import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Floats, Image
from facewire.core.geometry import Rigid, rotation_from_angles
from facewire.core.mesh import Mesh
from facewire.offline.register.result import PosedImage
from facewire.offline.register.scans.raster import clay, depth_map, paint, splat
from facewire.offline.register.scans.similarity import Similarity
from facewire.offline.register.scans.target import point_spacing

_DISTANCE_M = 0.7  # a portrait's, with little perspective
_FIELD_M = 0.3  # across the picture: a head and a margin
_MIDDLE = np.array([0.0, -0.025, -0.02])  # of the face, in the head frame
_CLEAR_M = 0.17  # whatever is further than this in front of the head is not drawn


class Viewpoint:
    """A camera that frames the head, which is turned by `yaw` radians."""

    def __init__(self, side: int, yaw: float = 0.0) -> None:
        self.side, self.pixel_m = side, _FIELD_M / side
        focal, middle = _DISTANCE_M / self.pixel_m, (side - 1) / 2
        matrix = np.array([[focal, 0, middle], [0, focal, middle], [0, 0, 1]])
        self.camera = Camera(side, side, matrix)
        rotation = rotation_from_angles(yaw, 0.0, 0.0)
        self.camera_from_head = Rigid(rotation, [0, 0, _DISTANCE_M] - rotation @ _MIDDLE)

    def places(self, points: Floats) -> Floats:
        """Pixels and depth (N, 3) of points in the head frame; depth is 0 for those too near."""
        seen = self.camera_from_head.apply(points)
        near = seen[:, 2] < _DISTANCE_M - _CLEAR_M
        seen[near, 2] = _DISTANCE_M
        places: Floats = np.c_[self.camera.project(seen), np.where(near, 0, seen[:, 2])]
        return places

    def points(self, places: Floats) -> Floats:
        """The inverse of `places`."""
        rays = np.c_[self.camera.rays(places[:, :2]), np.ones(len(places))]
        return self.camera_from_head.inverse().apply(rays * places[:, 2:])

    def depths(self, mesh: Mesh, head_from_scan: Similarity) -> Floats:
        """(side, side) in metres; not finite where there is nothing."""
        places = self.places(head_from_scan.apply(mesh.vertices))
        if len(mesh.triangles):
            return depth_map(places, mesh.triangles, self.side)
        places = places[places[:, 2] > 0]
        return splat(places, places[:, 2:], self.side, *self._splat_size(mesh, head_from_scan))[
            ..., 0
        ]

    def shaded(self, depths: Floats) -> Image:
        return clay(depths / self.pixel_m)

    def picture(self, mesh: Mesh, head_from_scan: Similarity) -> PosedImage:
        """For a scan that has colour."""
        places = self.places(head_from_scan.apply(mesh.vertices))
        splat_size = (0.0, 0.0)
        if not len(mesh.triangles):
            places[places[:, 2] == 0] = -1
            splat_size = self._splat_size(mesh, head_from_scan)
        return PosedImage(
            paint(mesh, places, self.side, *splat_size), self.camera, self.camera_from_head
        )

    def _splat_size(self, cloud: Mesh, head_from_scan: Similarity) -> tuple[float, float]:
        spacing = point_spacing(cloud.vertices) * head_from_scan.scale
        return spacing / self.pixel_m, 0.006 + 3 * spacing
