"""The joints that every avatar has: which of its nodes they are, and how a pose moves them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector, vector_from_rotation
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.skeleton import Skeleton
from facewire.render.avatar.transforms import rotation_about
from facewire.render.avatar.tree import carriers, lineage, with_ancestors

WORLD, HIPS, SPINE, CHEST, NECK, HEAD, LEFT_SHOULDER, RIGHT_SHOULDER = range(8)
BODY_JOINTS = 8
_PARENTS = np.array([WORLD, WORLD, HIPS, SPINE, CHEST, NECK, CHEST, CHEST])
# 1 where the column's joint is the row's, or above it.
_LINEAGES = np.linalg.inv(np.eye(BODY_JOINTS) - np.tril(np.eye(BODY_JOINTS)[_PARENTS], -1))
_SHOULDERS = {"left": LEFT_SHOULDER, "right": RIGHT_SHOULDER}

_BODY_SHARES = np.array([0.08, 0.2, 0.15])  # of the head's pitch, yaw and roll
_NECK_SHARE = 0.3  # of the turn from chest to head, so that no one joint twists the skin
_HUMAN_HEAD_M = 0.24  # metres from chin to crown; avatars come in any size
_LEAN_SHARE = 0.35  # of the offset: a portrait is cropped closer than a webcam's picture
_LEAN_LIMITS = np.array([0.2, 0.06, 0.3])  # head heights, which keep the head in the picture
_WAIST_DROP = 2.0  # head heights below the head's pivot, about where a person bends
# With full lungs: radians that the chest leans back and the shoulders rise, and a bust's rise
# in head heights, as it has no shoulders to show it.
_BREATH_PITCH, _BREATH_SHRUG, _BREATH_RISE = 0.014, 0.022, 0.008


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BodyPose:
    turn: Floats  # (3, 3) of the head
    followed: Floats  # (3,) the head's turn as a rotation vector, as far as the body has caught up
    offset: Floats  # (3,) metres
    breath: float  # from 0 to 1, with full lungs


class Body:
    def __init__(self, avatar: Avatar, skeleton: Skeleton, head: Floats, height: float) -> None:
        """`head` (3,) is its pivot, and `height` is from chin to crown."""
        bones, places = skeleton.bones, skeleton.world_from_node[:, :3, 3]
        self._height = height
        self._bust = not {"hips", "spine"} <= {*bones}
        self.pivots = np.tile(head, (BODY_JOINTS, 1))  # at rest
        self.pivots[NECK] = places[bones["neck"]] if "neck" in bones else head
        self.pivots[SPINE] = head - (0, _WAIST_DROP * height, 0)
        self.pivots[CHEST] = self.pivots[NECK]  # a bust turns under a head that stays in place
        lowest = HEAD if "head" not in bones else CHEST if self._bust else HIPS
        # The nodes at which a joint begins. It takes all below them, as far as the next.
        self.nodes = dict.fromkeys(_roots(avatar, skeleton), lowest)
        if "head" not in bones:
            return
        if not self._bust:
            chest = _chest(avatar, bones)
            self.nodes |= {bones["spine"]: SPINE, chest: CHEST}
            self.pivots[[SPINE, CHEST]] = places[[bones["spine"], chest]]
        if "neck" in bones:
            self.nodes[bones["neck"]] = NECK
        # Another armature may divide the back in its own way, so its bones go by their heights.
        steps = [joint for joint in (SPINE, CHEST, NECK) if joint in self.nodes.values()]
        for at in skeleton.other_trunks:
            below = [j for j in steps if self.pivots[j, 1] <= places[at, 1] + 0.02 * height]
            self.nodes[at] = max([lowest, *below])
        self._add_limbs(avatar, skeleton, lowest)
        self.nodes |= dict.fromkeys(skeleton.roles["head"], HEAD)

    def transforms(self, pose: BodyPose) -> Floats:
        """posed_from_rest (8, 4, 4). The head's rotation is exactly `pose.turn`."""
        wanted = _LEAN_SHARE * pose.offset / _HUMAN_HEAD_M
        lean = _LEAN_LIMITS * np.tanh(wanted / _LEAN_LIMITS)
        back = max((self.pivots[HEAD, 1] - self.pivots[SPINE, 1]) / self._height, 1.0)
        tilt = np.array([lean[2], 0.0, -lean[0]]) / back
        follow = _BODY_SHARES * pose.followed
        upper = tilt + follow
        chest = rotation_from_vector(upper - (_BREATH_PITCH * pose.breath, 0, 0))
        shrug = rotation_from_vector(np.array([0, 0, _BREATH_SHRUG * pose.breath]))
        rotations = [
            *(np.eye(3), np.eye(3)),
            rotation_from_vector(tilt + follow * (0, 0.5, 0)),
            chest,
            rotation_from_vector(upper + _NECK_SHARE * (vector_from_rotation(pose.turn) - upper)),
            *(pose.turn, chest @ shrug, chest @ shrug.T),
        ]
        posed = rotation_about(self.pivots, np.array(rotations))
        posed[HIPS, 1, 3] = (lean[1] + self._bust * _BREATH_RISE * pose.breath) * self._height
        # Each joint is carried as far as its parent has moved its pivot, and so are all below it.
        carried = (posed[_PARENTS, :3] @ self._points)[..., 0] - self.pivots
        posed[:, :3, 3] += _LINEAGES @ carried
        return posed

    @cached_property
    def _points(self) -> Floats:
        """The pivots as columns (8, 4, 1)."""
        return np.column_stack([self.pivots, np.ones(BODY_JOINTS)])[..., None]

    def _add_limbs(self, avatar: Avatar, skeleton: Skeleton, lowest: int) -> None:
        """3ds Max's bipeds hang their collar bones from the neck, and their legs from the spine."""
        roles = skeleton.roles
        trunk = {at for head in roles["head"] for at in lineage(avatar.nodes, head)}
        for side, shoulder in _SHOULDERS.items():
            for arm in roles.get(f"{side}UpperArm", ()):
                line = lineage(avatar.nodes, arm)
                if next((self.nodes[at] for at in line if at in self.nodes), None) == NECK:
                    self.nodes |= {at: CHEST for at in line if at not in trunk}
            for role, joint in (("Shoulder", shoulder), ("UpperLeg", lowest)):
                self.nodes |= {at: joint for at in roles.get(side + role, ()) if at not in trunk}
            if (collar := skeleton.bones.get(f"{side}Shoulder")) is not None:
                self.pivots[shoulder] = skeleton.world_from_node[collar, :3, 3]


def _roots(avatar: Avatar, skeleton: Skeleton) -> list[int]:
    """For each tree that carries anything, its hips, or else the last node that carries it all."""
    nodes = avatar.nodes
    direct = carriers(avatar.surfaces, len(nodes))
    below: dict[int | None, list[int]] = {}
    for at in np.flatnonzero(with_ancestors(nodes, direct)).tolist():
        below.setdefault(nodes[at].parent, []).append(at)
    named = {at for ats in skeleton.roles.values() for at in ats}
    roots = []
    for at in below.get(None, []):
        while not direct[at] and at not in named and len(below[at]) == 1:
            (at,) = below[at]
        roots.append(at)
    return [*roots, *skeleton.roles.get("hips", ())]


def _chest(avatar: Avatar, bones: dict[str, int]) -> int:
    """The highest node of the back that carries the arms. It may be the spine itself."""
    line = lineage(avatar.nodes, bones.get("neck", bones["head"]))[1:]
    back = line[: line.index(bones["spine"]) + 1] if bones["spine"] in line else [bones["spine"]]
    arm = lineage(avatar.nodes, bones.get("leftUpperArm", bones["head"]))
    return next((at for at in back if at in arm), back[0])
