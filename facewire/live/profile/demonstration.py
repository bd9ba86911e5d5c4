"""A cue as a window shows it."""

import numpy as np

from facewire.core.geometry import FACING, rotation_from_angles
from facewire.engine.profile.guide import Cue
from facewire.render.pose import Pose
from facewire.render.window.readout import Prompt


def demonstration(cue: Cue, steps: int) -> tuple[Pose, Prompt]:
    """The pose is for an avatar that is shown mirrored: people copy it as their reflection."""
    turn = FACING @ rotation_from_angles(cue.yaw, cue.pitch, 0.0)
    prompt = Prompt(cue.step.prompt, cue.number, steps, cue.progress)
    return Pose(turn, np.zeros(3), cue.actions), prompt
