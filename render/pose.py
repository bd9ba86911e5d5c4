"""What an avatar is asked to do in one frame."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from facewire.core.actions import ACTIONS, MIRRORED
from facewire.core.arrays import Floats
from facewire.core.geometry import MIRROR, rotation_from_vector, vector_from_rotation
from facewire.core.moods import MOODS


@dataclass(frozen=True, slots=True, eq=False)
class Pose:
    """In glTF's frame: x to the avatar's own left, y up, z toward the viewer."""

    turn: Floats  # (3, 3) FACING @ camera_from_head; the identity faces the viewer
    offset: Floats  # (3,) metres from the resting place
    actions: Floats  # (52,) from 0 to 1, in the order of ACTIONS
    # (5,) in the order of MOODS, for avatars that have a shape for a whole mood.
    moods: Floats = field(default_factory=lambda: np.zeros(len(MOODS)))
    # What the user has switched on, from 0 to 1: a mood, or an expression by the avatar's name.
    expressions: Mapping[str, float] = field(default_factory=dict)
    time: float | None = None  # seconds. A pose without one is a still: nothing sways or breathes.

    def __post_init__(self) -> None:
        shapes = (self.turn.shape, self.offset.shape, self.actions.shape)
        if shapes != ((3, 3), (3,), (len(ACTIONS),)):
            raise ValueError(f"turn, offset and actions must be (3, 3), (3,), (52,), got {shapes}")

    @staticmethod
    def rest() -> "Pose":
        return Pose(np.eye(3), np.zeros(3), np.zeros(len(ACTIONS)))

    def mirrored(self) -> "Pose":
        """The same pose seen in a mirror."""
        turn = self.turn * np.outer(MIRROR, MIRROR)
        return replace(self, turn=turn, offset=self.offset * MIRROR, actions=self.actions[MIRRORED])

    def blend(self, other: "Pose", amount: float) -> "Pose":
        """This pose at 0 and `other` at 1, turning along the shortest arc."""
        arc = vector_from_rotation(self.turn.T @ other.turn)
        return Pose(
            self.turn @ rotation_from_vector(amount * arc),
            self.offset + amount * (other.offset - self.offset),
            self.actions + amount * (other.actions - self.actions),
            self.moods + amount * (other.moods - self.moods),
        )
