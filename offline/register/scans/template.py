"""The model as the scan fit needs it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from facewire.core.actions import LIDS, named_like
from facewire.core.arrays import Bools, Floats, Ints
from facewire.core.landmarks import EYELIDS
from facewire.core.nearest_points import SurfaceIndex
from facewire.core.normals import area_vectors, vertex_normals
from facewire.engine.model.face_model import Head, PointResponse
from facewire.offline.register.scans.raster import depth_map
from facewire.offline.register.scans.views import Viewpoint

# Gaze and the tongue leave next to no trace on the skin.
FITTED = np.flatnonzero(~named_like("eyeLook", "tongue"))

_FACE_M = (0.012, 0.03)  # from the nearest landmark: surely face, and surely not
_OFF_FACE = 0.05  # the weight of the rest of the head, where hair, ears and collars are
_PROBES = 1600  # vertices in the fit: time against noise
_EYES_AND_LIPS = (
    *EYELIDS,
    *(61, 39, 37, 0, 267, 269, 291, 405, 314, 17, 84, 181, 78, 82, 13, 312, 308, 317, 14, 87),
)


@dataclass(frozen=True, slots=True, eq=False)
class LinearPoints:
    """N points that move with C coefficients: the identity's, then the fitted actions'."""

    mean: Floats  # (N, 3)
    basis: Floats  # (N, 3, C)

    def at(self, coefficients: Floats) -> Floats:
        moved = self.basis.reshape(-1, len(coefficients)) @ coefficients.astype(np.float32)
        points: Floats = self.mean + moved.reshape(-1, 3)
        return points


@dataclass(frozen=True, slots=True, eq=False)
class Template:
    vertices: LinearPoints
    triangles: Ints  # (F, 3)
    outside: Bools  # (V,) false inside the mouth, the nose and the eye sockets
    face: Floats  # (V,) 1 on the face, falling to 0 around it
    probes: Ints  # (P,) the vertices that the model is fitted by
    probe_weights: Floats  # (P,)
    landmarks: LinearPoints
    landmark_numbers: Ints  # (L,) among the detector's
    landmark_noise: Floats  # (L,) metres
    action_limit: float = 1.0

    @property
    def identities(self) -> int:
        return int(self.vertices.basis.shape[2]) - len(FITTED)

    def at_rest(self) -> "Template":
        return replace(self, action_limit=0.0)

    def of_person(self, neutral: Floats, landmarks: Floats) -> "Template":
        """With these at rest, and no identity left to fit."""
        vertices, marks = (
            LinearPoints(mean, np.ascontiguousarray(linear.basis[:, :, self.identities :]))
            for mean, linear in ((neutral, self.vertices), (landmarks, self.landmarks))
        )
        return replace(self, vertices=vertices, landmarks=marks)


def make_template(head: Head, response: PointResponse) -> Template:
    mean, triangles = head.mean.astype(float), head.triangles
    modes = np.concatenate([head.identity, head.actions[FITTED]]).astype(np.float32)
    vertices = LinearPoints(mean, np.ascontiguousarray(modes.transpose(1, 2, 0)))
    blink = head.actions[LIDS].sum(axis=0)
    outside = _visible(mean + blink, triangles)  # shut lids hide the sockets

    # Landmarks follow the skin from person to person, and the detector's response to actions.
    skin = triangles[outside[triangles].all(axis=1)]
    under = SurfaceIndex(mean, skin).nearest(response.mean.astype(float))
    by_identity = under.interpolate(vertices.basis[:, :, : len(head.identity)])
    basis = np.dstack([by_identity, response.movement[FITTED].transpose(1, 2, 0)])
    landmarks = LinearPoints(response.mean.astype(float), basis.astype(np.float32))
    sharp = np.isin(response.chosen, _EYES_AND_LIPS)
    frontal = under.interpolate(vertex_normals(mean, triangles))[:, 2] > 0.5
    noise = np.where(sharp, 0.0012, np.where(frontal, 0.004, 0.012))

    apart = cKDTree(under.points).query(mean)[0]
    face = np.interp(apart, _FACE_M, (1, 0)) * outside
    areas = np.linalg.norm(area_vectors(mean, triangles), axis=1)
    spread = np.sqrt(np.bincount(triangles.ravel(), np.repeat(areas, 3), len(mean)))
    # By the root of their area: the small triangles of lids and lips are where detail matters.
    weights = spread * np.maximum(face, _OFF_FACE) * outside
    chances = np.minimum(weights * _PROBES / weights.sum(), 1)
    probes = np.flatnonzero(np.diff(np.floor(np.cumsum(chances)), prepend=0))
    weights = weights[probes] / chances[probes]
    return Template(
        vertices=vertices,
        triangles=triangles,
        outside=outside,
        face=face,
        probes=probes,
        probe_weights=weights / weights.sum(),
        landmarks=landmarks,
        landmark_numbers=response.chosen,
        landmark_noise=noise,
    )


def _visible(vertices: Floats, triangles: Ints) -> Bools:
    """(V,) whether each vertex can be seen from some side, or is under the chin or on top."""
    normals = vertex_normals(vertices, triangles)
    seen: Bools = (np.abs(normals[:, 1]) > 0.7) & (np.abs(vertices[:, 1] + 0.02) > 0.085)
    for yaw in np.radians([0, 50, -50, 110, -110, 180]).tolist():
        view = Viewpoint(256, yaw)
        places = view.places(vertices * 0.8 + [0, 0, 0.04])  # the whole head, in the picture
        depths = depth_map(places, triangles, view.side)
        column, row = np.rint(places[:, :2]).astype(int).clip(0, view.side - 1).T
        towards = -normals @ view.camera_from_head.rotation[2] > -0.1
        seen |= towards & (places[:, 2] < depths[row, column] + 0.0025)
    return seen
