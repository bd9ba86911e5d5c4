"""The perspective camera (Graßhof et al., section 4): its first estimate and its derivatives."""

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, nearest_rotation, rotation_from_vector


def pose_by_dlt(points: Floats, rays: Floats) -> Rigid:
    """camera_from_head by the direct linear transform (section 4.3.2), with a known lens.

    points: (N, 3) in the head frame. rays: (N, 2), x/z and y/z of each in the camera frame.
    A face is too small to fix the matrix's third row, so the rotation comes from the first two,
    in a camera that is first turned to look straight at the face.
    """
    directions = np.column_stack([rays, np.ones(len(rays))])
    middle = directions.mean(axis=0)
    axis = np.cross([0, 0, 1], middle / np.linalg.norm(middle))
    camera_from_aimed = rotation_from_vector(
        axis / np.sinc(np.arctan(np.hypot(*middle[:2])) / np.pi)
    )
    aimed = directions @ camera_from_aimed
    aimed = aimed[:, :2] / aimed[:, 2:]

    centre = points.mean(axis=0)
    size, spread = (points - centre).std(), aimed.std()
    source = np.column_stack([(points - centre) / size, np.ones(len(points))])
    rows = np.zeros((len(points), 2, 12))
    rows[:, 0, :4] = rows[:, 1, 4:8] = source
    rows[:, :, 8:] = -aimed[:, :, None] / spread * source[:, None]
    rows = rows.reshape(-1, 12)
    matrix = np.linalg.eigh(rows.T @ rows)[1][:, 0].reshape(3, 4)
    top = matrix[:2] / matrix[2, 3] * spread

    depth = size / np.linalg.norm(top[:, :3], axis=1).mean()
    across, down = top[:, :3] * depth / size
    rotation = nearest_rotation(np.array([across, down, np.cross(across, down)]))
    translation = depth * np.append(top[:, 3], 1) - rotation @ centre
    return Rigid(camera_from_aimed @ rotation, camera_from_aimed @ translation)


def project(points: Floats, camera_from_head: Rigid) -> tuple[Floats, Floats]:
    """Eq. 36: rays (N, 2) of points (N, 3), and their derivatives (N, 2, 3) by those points."""
    seen = camera_from_head.apply(points)
    nearness = 1 / seen[:, 2:]
    rays = seen[:, :2] * nearness
    rotation = camera_from_head.rotation
    return rays, (rotation[:2] - rays[:, :, None] * rotation[2]) * nearness[:, :, None]


def by_pose(points: Floats, by_point: Floats) -> Floats:
    """Derivatives (N, 2, 6) by the step of `Rigid.nudged`, from those (N, 2, 3) by the points."""
    x, y, z = points.T[:, :, None]
    dx, dy, dz = by_point.transpose(2, 0, 1)
    turning = np.array([y * dz - z * dy, z * dx - x * dz, x * dy - y * dx, dx, dy, dz])
    return turning.transpose(1, 2, 0)
