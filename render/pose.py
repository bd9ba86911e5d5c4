"""What an avatar is asked to do in one frame."""

from dataclasses import dataclass, field

import numpy as np

from facewire.core.actions import ACTIONS, EMOTIONS, MIRRORED
from facewire.core.arrays import Floats
from facewire.core.geometry import MIRROR, rotation_from_vector, vector_from_rotation


@dataclass(frozen=True, slots=True, eq=False)
class Pose:
    """In glTF's frame: x to the avatar's own left, y up, z toward the viewer."""

    turn: Floats  # (3, 3) FACING @ camera_from_head; the identity faces the viewer
    offset: Floats  # (3,) metres from the resting place
    actions: Floats  # (52,) from 0 to 1, in the order of ACTIONS
    # (6,) in the order of EMOTIONS, for avatars that have a shape for a whole mood.
    emotions: Floats = field(default_factory=lambda: np.zeros(len(EMOTIONS)))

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
        return Pose(turn, self.offset * MIRROR, self.actions[MIRRORED], self.emotions)

    def blend(self, other: "Pose", amount: float) -> "Pose":
        """This pose at 0 and `other` at 1, turning along the shortest arc."""
        arc = vector_from_rotation(self.turn.T @ other.turn)
        return Pose(
            self.turn @ rotation_from_vector(amount * arc),
            self.offset + amount * (other.offset - self.offset),
            self.actions + amount * (other.actions - self.actions),
            self.emotions + amount * (other.emotions - self.emotions),
        )
