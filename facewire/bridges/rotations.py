"""Rotations in the forms that other programs take. All are in glTF's right-handed frame."""

import math

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import FACING, rotation_from_angles


def turn_from_angles(yaw: float, pitch: float, roll: float) -> Floats:
    """Ry(yaw) Rx(pitch) Rz(roll), (3, 3)."""
    turn: Floats = FACING @ rotation_from_angles(yaw, pitch, roll)
    return turn


def reordered(angles: Floats, order: str) -> tuple[float, float, float]:
    """Yaw, pitch and roll that give the same turn when multiplied in `order`, not as `yxz`."""
    yaw, pitch, roll = angles.tolist()
    if order == "yxz":
        return yaw, pitch, roll
    turn = turn_from_angles(yaw, pitch, roll)
    i, j, k = ("xyz".index(axis) for axis in order)
    sign = 1 if (j - i) % 3 == 1 else -1
    about = {
        i: math.atan2(-sign * turn[j, k], turn[k, k]),
        j: math.atan2(sign * turn[i, k], math.hypot(turn[i, i], turn[i, j])),
        k: math.atan2(-sign * turn[i, j], turn[i, i]),
    }
    return about[1], about[0], about[2]


def xyzw_from_rotation(rotation: Floats) -> Floats:
    """The unit quaternion (4,) with w >= 0. It holds at half a turn, where bones may rest."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    products = [  # 4 q q^T, whose row with the largest diagonal is the best conditioned
        [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
        [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
        [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
        [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
    ]
    row = products[max(range(4), key=lambda index: products[index][index])]
    xyzw: Floats = np.array(row) / math.copysign(math.hypot(*row), row[3])
    return xyzw
