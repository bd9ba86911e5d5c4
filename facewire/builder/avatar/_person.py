"""Who the avatar is: one blend of MakeHuman's identity targets, and how its neck bends."""

from dataclasses import dataclass

import numpy as np

from facewire._arrays import Floats
from facewire.builder._makehuman import MakeHuman, Part
from facewire.builder.avatar._mesh import ramp

# A * stands for both sides.
_IDENTITY = {
    "macrodetails/caucasian-female-young": 0.55,
    "macrodetails/asian-female-young": 0.25,
    "macrodetails/african-female-young": 0.2,
    "head/head-oval": 0.35,
    "head/head-age-decr": 0.2,
    "chin/chin-width-decr": 0.15,
    "chin/chin-prominent-incr": 0.15,
    "cheek/*-cheek-bones-incr": 0.25,
    "eyes/*-eye-scale-incr": 0.75,
    "eyes/*-eye-height2-incr": 0.25,
    "eyes/*-eye-bag-decr": 0.5,
    "nose/nose-scale-horiz-decr": 0.25,
    "nose/nose-point-width-decr": 0.3,
    "nose/nose-point-up": 0.15,
    "mouth/mouth-angles-up": 0.45,
    "mouth/mouth-scale-horiz-incr": 0.2,
    "mouth/mouth-lowerlip-volume-incr": 0.2,
    "mouth/mouth-upperlip-volume-incr": 0.15,
    "neck/neck-double-decr": 0.5,
}


@dataclass(frozen=True, slots=True, eq=False)
class Person:
    """In the head frame, in metres."""

    points: Floats  # (V, 3)
    actions: Floats  # (52, V, 3)
    parts: dict[str, Part]

    def of(self, part: str) -> Floats:
        return self.points[self.parts[part].vertices]


def make_person(source: MakeHuman) -> Person:
    points = source.base.copy()
    for name, weight in _IDENTITY.items():
        for sided in sorted({name.replace("*", side) for side in "lr"}):
            points += weight * source.target(sided)
    return Person(source.in_head_frame(points), source.actions.copy(), source.parts)


# Chest, neck and head.
PIVOTS = np.array([[0.0, -0.26, -0.1], [0.0, -0.15, -0.1], [0.0, -0.05, -0.085]])


def following(points: Floats) -> Floats:
    """How far points (V, 3) follow the neck and the head (V, 2)."""
    _, y, z = points.T
    # The skull's base slopes from the nape down to the chin, and the neck's base less steeply.
    head = ramp(y + 0.62 * z, -0.168, -0.122)
    lifted = np.maximum(ramp(y + 0.35 * z, -0.2, -0.15), head)
    return np.column_stack([lifted - head, head])
