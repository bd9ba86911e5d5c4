"""How well two cameras' landmarks agree with the pose between the cameras."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Crossing:
    """Where pairs of rays pass one another."""

    points: Floats  # (N, 3) midway, in the first camera's frame and the translation's unit
    depths: Floats  # (N, 2) along each camera's axis; negative behind it
    misses: Floats  # (N,) signed, in focal lengths: how far each ray is from its epipolar line


def cross_rays(first: Floats, second: Floats, second_from_first: Rigid) -> Crossing:
    """Triangulate rays (N, 2), each given as x/z and y/z in its own camera's frame.

    The miss is the root mean square of the two distances from the epipolar lines, to first order
    (Hartley and Zisserman, section 11.4.3), and does not depend on the translation's unit.
    """
    rotation = second_from_first.rotation
    centre = -second_from_first.translation @ rotation
    ones = np.ones(len(first))
    a, b = np.column_stack([first, ones]), np.column_stack([second, ones]) @ rotation

    x, y, z = centre.tolist()
    across = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])  # v @ across = centre x v
    line_in_first, line_in_second = b @ across, a @ across @ rotation.T
    slopes = _dot(line_in_first[:, :2], line_in_first[:, :2])
    slopes = slopes + _dot(line_in_second[:, :2], line_in_second[:, :2])
    misses = _dot(a, line_in_first) / np.sqrt(np.maximum(slopes / 2, 1e-300))

    # The least squares solution of s a = centre + t b.
    aa, ab, bb, ac, bc = _dot(a, a), _dot(a, b), _dot(b, b), a @ centre, b @ centre
    spread = np.maximum(aa * bb - ab * ab, 1e-12)
    s, t = (ac * bb - bc * ab) / spread, (ac * ab - bc * aa) / spread
    points = (s[:, None] * a + centre + t[:, None] * b) / 2
    return Crossing(points=points, depths=np.column_stack([s, t]), misses=misses)


def _dot(one: Floats, other: Floats) -> Floats:
    products: Floats = np.einsum("ij,ij->i", one, other)
    return products
