"""Short hair that is swept back from the forehead, with a quiff that bobs."""

from dataclasses import replace

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.blending import ramp
from facewire.offline.builder.avatar.hair.chart import CENTRE, Hairline, Scalp, charted
from facewire.offline.builder.avatar.hair.springs import Capsule, Chain, Hair, sway_weights
from facewire.offline.builder.avatar.hair.strands import Strands
from facewire.offline.builder.avatar.recipe import HairColours

_HAIRLINE = (
    (57, 0), (55, 20), (52, 38), (60, 49), (76, 52), (86, 56), (97, 67), (110, 73), (128, 75),
    (128, 83), (106, 84), (100, 92), (101, 105), (110, 115), (126, 122), (137, 140), (140, 180),
)  # fmt: skip
# As (fall, bearing) from the hairline to the nape, for each side from the middle outward. The
# middle runs aslant, so the top is combed to one side.
_MIDDLE = ((64, -8), (33, 6), (14, 150), (62, 180), (140, 180))
_COMBING = (
    (
        _MIDDLE,
        ((65, 30), (45, 58), (45, 123), (80, 158), (140, 167)),
        ((84, 49), (72, 82), (75, 118), (101, 143), (138, 152)),
        ((108, 71), (100, 94), (104, 114), (119, 122), (135, 132)),
    ),
    (
        _MIDDLE,
        ((65, -36), (41, -58), (39, -127), (78, -160), (140, -167)),
        ((84, -49), (70, -82), (74, -118), (101, -143), (138, -152)),
        ((108, -71), (100, -94), (104, -114), (119, -122), (135, -132)),
    ),
)
_SIDES, _TOP, _QUIFF = 0.007, 0.006, 0.009  # metres, each on top of the one before
_CHAIN = ((8, 0), (42, 0))  # from the crown forward, so that the quiff is its free end
_STIFFNESS, _DRAG = (1.0,), 0.3
_CLEARANCE = 0.005  # metres


def make_swept(scalp: Scalp, colours: HairColours) -> Hair:
    hairline, strands = Hairline(*_HAIRLINE, rounding=1.5), Strands(19)

    def lift(chart: Floats) -> Floats:
        top = ramp(np.linalg.norm(chart, axis=-1), 85, 40)
        quiff = np.exp(-np.square((chart - (-4, 42)) / (32, 26)).sum(axis=-1))
        # It rises steeply from the forehead, and tapers round the ears and the nape.
        rise = np.sin(np.pi / 2 * ((hairline.depth(chart) - 1) / (20 - 8 * top)).clip(0, 1))
        return np.asarray(rise * (_SIDES + _TOP * top + _QUIFF * quiff) - 0.0012)

    for guides in _COMBING:
        strands.comb(scalp, np.array(guides, float), lift, locks=19, ridge=0.004, shown=(0.2, 1))
    mesh, _ = strands.mesh(colours)
    places = charted(np.array(_CHAIN, float))
    joints = scalp.at(places, lift(places))
    head = Capsule.beside(joints, CENTRE - (0, 0, 0.02), CENTRE, _CLEARANCE)
    chains = [Chain(joints=joints, stiffness=_STIFFNESS, drag=_DRAG, colliders=(head,))]
    from_tip = np.linalg.norm((mesh.points - joints[-1]) * (0.5, 1.3, 0.5), axis=1)
    sway = sway_weights(mesh.points, chains, 0.6 * ramp(from_tip, 0.035, 0.005)[:, None])
    return Hair(meshes=[replace(mesh, sway=sway)], chains=chains, hairline=hairline)
