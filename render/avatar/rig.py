"""An avatar made ready to move: its joints, its surfaces at rest, and where its face is."""

from dataclasses import dataclass

import numpy as np

from facewire.core.arrays import Floats
from facewire.render.avatar.animation.body import Body
from facewire.render.avatar.animation.joints import JointTree
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.baking import BakedSurface, bake_surface
from facewire.render.avatar.retarget import Retargeting, retarget
from facewire.render.avatar.skeleton import Skeleton, rest_skeleton
from facewire.render.avatar.tree import skin_weight, subtree

# The chin is the lowest point in the front part of the head, which leaves out nape and long hair.
_FRONT_SHARE = 0.3
_CHIN_WIDTH = 0.12  # to each side, as a share of the head's; locks that hang beside it are further
_LONG_LOCKS = 0.15  # head heights by which hair may hang below the chin and still count as head
# Where a head without joints turns, as a share of its height below its middle.
_PIVOT_DROP = 0.25
# Hair and beards hang lower than any chin: this far below the head's joint, for 1 above it.
_LOWEST_CHIN = 0.6


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class AvatarRig:
    pieces: tuple[BakedSurface, ...]
    head: Floats  # (3,) its pivot
    face: Floats  # (3,) half way from chin to crown, near the front
    height: float  # from chin to crown
    skeleton: Skeleton
    joints: JointTree
    retargeting: Retargeting


def rig_avatar(avatar: Avatar) -> AvatarRig:
    """Without a head joint that carries anything, the whole avatar is taken to be a head."""
    skeleton = rest_skeleton(avatar)
    retargeting = retarget(avatar, skeleton)
    heads = skeleton.roles.get("head", ())
    in_head = subtree(avatar.nodes, *heads) | (not heads)
    pieces = tuple(
        bake_surface(avatar, at, skeleton.world_from_node, retargeting, in_head)
        for at in range(len(avatar.surfaces))
    )
    weights = np.concatenate([skin_weight(surface, in_head) for surface in avatar.surfaces])
    points = np.concatenate([piece.rest[:, 0] for piece in pieces])
    joint = skeleton.world_from_node[heads[0], :3, 3] if heads else None
    pivot, face, height = _measure_head(points[weights > min(0.5, weights.max() / 2)], joint)
    body = Body(avatar, skeleton, pivot, height)
    return AvatarRig(
        pieces=pieces,
        head=pivot,
        face=face,
        height=height,
        skeleton=skeleton,
        joints=JointTree(avatar, skeleton, body, retargeting.bone_rotations),
        retargeting=retargeting,
    )


def _measure_head(points: Floats, joint: Floats | None) -> tuple[Floats, Floats, float]:
    """`AvatarRig`'s head, face and height, from the head's points (N, 3) and its joint (3,)."""
    low, high = points.min(axis=0).astype(float), points.max(axis=0).astype(float)
    front = high[2] - _FRONT_SHARE * (high[2] - low[2])
    ahead = points[points[:, 2] >= front]
    aside = np.abs(ahead[:, 0] - (low[0] + high[0]) / 2)
    chin = ahead[:, 1].min()
    middle = ahead[aside <= max(aside.min(), _CHIN_WIDTH * (high[0] - low[0])), 1].min()
    if joint is not None and middle - chin > _LONG_LOCKS * (high[1] - middle):
        chin = middle
    if joint is not None and joint[1] < (high[1] + chin) / 2:
        chin = max(chin, joint[1] - _LOWEST_CHIN * (high[1] - joint[1]))
    height = max(float(high[1] - chin), float(high[0] - low[0]) / 2) or 1.0
    pivot = (low + high) / 2 - (0, _PIVOT_DROP * height, 0) if joint is None else joint
    return pivot, np.array([pivot[0], (high[1] + chin) / 2, front]), height
