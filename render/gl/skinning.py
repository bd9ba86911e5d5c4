"""How a surface's vertex shader gets its joints."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats, Ints
from facewire.render.avatar.baking import BakedSurface

_PALETTE = 4  # joints that a surface can blend as uniforms, which saves software the look-ups


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Skinning:
    options: tuple[str, ...]  # what the shader defines
    palette: Ints | None  # the joints that the weights are of; without it, vertices name theirs
    attributes: Floats  # (V, 8) four joints and their weights


def plan_skinning(piece: BakedSurface, joint_of_node: Ints) -> Skinning:
    joints, weights = piece.influences(joint_of_node)
    used = np.unique(joints[weights > 0])
    if len(used) > _PALETTE:
        return Skinning(
            options=(f"INFLUENCES {np.count_nonzero(weights, axis=1).max()}",),
            palette=None,
            attributes=np.hstack([joints, weights]),
        )
    attributes = np.zeros((len(joints), 8))
    for slot, joint in enumerate(used):
        attributes[:, 4 + slot] = (weights * (joints == joint)).sum(axis=1)
    # One size for all but rigid surfaces, since each variant takes time to compile.
    palette = used if len(used) == 1 else np.resize(used, _PALETTE)
    return Skinning(options=(f"PALETTE {len(palette)}",), palette=palette, attributes=attributes)
