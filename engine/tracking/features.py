"""The inputs of the learnt response. Training and tracking both come through here.

Every function takes any number of leading axes.
"""

from typing import TypeVar

import numpy as np

from facewire.core.arrays import Floats

Number = TypeVar("Number", float, Floats)

_CONTEXT = 24  # how many modes of the neutral face tell the relative network whose face it is
_FACING_GAIN = 3.0  # brings a direction's spread near to that of the other inputs


def absolute_inputs(face: Floats, facing: Floats) -> Floats:
    """face: (..., C) a shape in the face basis. facing: (..., 2)."""
    return np.concatenate([_FACING_GAIN * facing, face], axis=-1)


def relative_inputs(
    movement: Floats, facing: Floats, neutral_face: Floats, neutral_facing: Floats, evidence: Floats
) -> Floats:
    """movement: (..., K) the shape less the neutral's, in the movement basis."""
    turns = [_FACING_GAIN * facing, _FACING_GAIN * (facing - neutral_facing)]
    return np.concatenate([*turns, movement, neutral_face[..., :_CONTEXT], evidence], axis=-1)


def pair_inputs(movement: Floats, facing: Floats, other_facing: Floats) -> Floats:
    """movement: (..., K) one face less another, in the movement basis."""
    return np.concatenate([_FACING_GAIN * facing, _FACING_GAIN * other_facing, movement], axis=-1)


def sliding_terms(x: Number, y: Number) -> list[Number]:
    """Five terms for how landmarks slide over a face that turns away, from `facing`.

    Linear terms are left out: a landmark that slides in step with the turn is one at another depth.
    """
    return [x * x, y * y, x * y, x * x * x, x * x * y]
