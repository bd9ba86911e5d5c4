"""The inputs of the learnt response. Training and tracking both come through here.

Every function takes any number of leading axes.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from facewire.core.actions import ACTION_INDEX, LIDS, action_weights, named_like
from facewire.core.arrays import Floats, Ints
from facewire.engine.tracking.texture import Band

Number = TypeVar("Number", float, Floats)

_FACING_GAIN = 3.0  # brings a direction's spread near to that of the other inputs
_TRUST_GAIN = 3.0  # likewise


@dataclass(frozen=True, slots=True, eq=False)
class FacePart:
    """A part of the face with a network and a neutral of its own.

    So a talker's brows are known at rest before their mouth is, and glasses cannot move the lips.
    """

    actions: Ints  # (A,) indices among the 52
    heights_m: tuple[float, float]  # of the landmarks that it sees, on the template
    band: Band  # of the texture, with a patch on the eyes or the mouth
    regions: slice  # those of `REGION_POINTS` that lie in it
    in_colour: bool = False  # whether it also sees `NormalisedFace.redness`


GAZE = named_like("eyeLook")
_RESTING_GAZE = 0.3  # in weights: about from the lens to the middle of a monitor
_UPPER = named_like("brow", "eye", "cheekSquint", "noseSneer")
PARTS = {
    "upper": FacePart(
        actions=np.flatnonzero(_UPPER),
        heights_m=(-0.052, 0.05),
        band=Band(range(7), (range(5, 9), range(2, 18))),
        regions=slice(0, 4),
    ),
    "lower": FacePart(
        actions=np.flatnonzero(~_UPPER),
        heights_m=(-0.2, -0.018),
        band=Band(range(5, 11), (range(14, 20), range(5, 15))),
        regions=slice(4, 5),
        in_colour=True,
    ),
}
# (52, 52) The detectors follow real lids and brows all the way, and rendered ones only partly.
# A row is what a real face adds to that action's rendered movement, as shares of each action's.
FURTHER = np.diag(
    action_weights({"eyeBlink": 0.65, "eyeWide": 0.5, "eyeLookDown": 0.3})
    + action_weights({"browInnerUp": 0.3, "browOuterUp": 0.5})
)
FURTHER[named_like("eyeLookDown"), LIDS] = 0.5
# A real mouth also narrows as it goes aside.
FURTHER[named_like("mouthLeft", "mouthRight"), ACTION_INDEX["mouthPucker"]] = 0.6


def activity_of(actions: Floats, part: FacePart) -> Floats:
    """(...) how far a part's actions (..., A) are from rest, where the eyes may wander a little."""
    gaze = np.maximum(actions - _RESTING_GAZE, 0) / 2
    activity: Floats = np.where(GAZE[part.actions], gaze, actions).sum(axis=-1)
    return activity


def network_inputs(
    trust: Floats,
    facing: Floats,
    turn: Floats,
    movement: Floats,
    reference: Floats,
    *evidence: Floats,
) -> Floats:
    """Compares a face with a reference, which is another face of the same person.

    trust: (..., 1) the prior probability that the reference is at rest.
    facing, turn: (..., 2) the face's direction, and that less the reference's.
    movement: (..., K) the shape less the reference's, in the movement basis.
    reference: (..., C) its shape in the face basis.
    """
    context = [_TRUST_GAIN * np.sqrt(1 - trust), _FACING_GAIN * facing, _FACING_GAIN * turn]
    return np.concatenate([*context, movement, reference, *evidence], axis=-1, dtype=np.float32)


def sliding_terms(x: Number, y: Number) -> list[Number]:
    """Five terms for how landmarks slide over a face that turns away, from `facing`.

    Linear terms are left out: a landmark that slides in step with the turn is one at another depth.
    """
    return [x * x, y * y, x * y, x * x * x, x * x * y]
