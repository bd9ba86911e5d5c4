"""What VMC must know of the receiver's avatar: where its bones rest, and its clips' names."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class RestBone:
    """In glTF's frame, with the avatar facing +z."""

    offset: Floats  # (3,) metres from its parent, in the parent's frame
    world_from_parent: Floats  # (3, 3)
    world_from_bone: Floats  # (3, 3)

    def normalised(self) -> "RestBone":
        """The same joint in a skeleton whose bones all rest unrotated, as in VRM 0.x."""
        return _upright(*(self.world_from_parent @ self.offset))


@dataclass(frozen=True, slots=True, eq=False)
class ReceiverAvatar:
    bones: Mapping[str, RestBone]  # those of TYPICAL that it has
    clips: Mapping[str, str]  # its own spelling of each action that it has a clip for
    gaze_by_bones: bool


def _upright(*offset: float) -> RestBone:
    return RestBone(np.array(offset), np.eye(3), np.eye(3))


# Some receivers apply a bone's position, and zeros would sink the head into the chest.
TYPICAL = ReceiverAvatar(
    {
        "Neck": _upright(0.0, 0.12, -0.02),
        "Head": _upright(0.0, 0.075, 0.01),
        "LeftEye": _upright(0.02, 0.06, 0.025),
        "RightEye": _upright(-0.02, 0.06, 0.025),
        "LeftUpperArm": _upright(0.08, -0.01, 0.0),
        "RightUpperArm": _upright(-0.08, -0.01, 0.0),
    },
    clips={},
    gaze_by_bones=False,
)
