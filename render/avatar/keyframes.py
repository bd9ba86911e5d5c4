"""The animator's joints and signals in a glTF file's own terms, for exporting an animation."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats
from facewire.render.avatar.animation.body import WORLD
from facewire.render.avatar.animator import Animator
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.names import SIGNALS
from facewire.render.avatar.retarget import Retargeting
from facewire.render.avatar.rig import rig_avatar
from facewire.render.avatar.transforms import split
from facewire.render.pose import Pose


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Keyframe:
    """Local transforms in the order of `Keyframer.nodes`. Scales stay as in the file."""

    rotations: Floats  # (N, 4) x y z w, with w >= 0
    translations: Floats  # (N, 3)
    weights: dict[int, Floats]  # by the file's node: of all its morph targets, if one is driven


class Keyframer:
    """Each keyframe stands as the renderer would draw the same series of poses."""

    def __init__(self, avatar: Avatar) -> None:
        rig = rig_avatar(avatar)
        self._animator = Animator(rig)
        skeleton = rig.skeleton
        # One more entry, the last, stands for the scene above the roots.
        parents = np.array([-1 if node.parent is None else node.parent for node in avatar.nodes])
        joints = np.append(rig.joints.of_node, WORLD)
        rest = np.concatenate([skeleton.world_from_node, [skeleton.world_from_scene]])
        moving = sorted(
            {*np.flatnonzero(joints[:-1] != joints[parents]).tolist(), *skeleton.turned}
        )
        self.nodes = tuple(avatar.nodes[at].index for at in moving)  # in the file
        self._joints, self._parent_joints = joints[moving], joints[parents[moving]]
        self._rest, self._parent_from_rest = rest[moving], np.linalg.pinv(rest[parents[moving]])
        self._morphs = _morph_tables(avatar, rig.retargeting)

    def step(self, pose: Pose) -> Keyframe:
        signals, posed = self._animator.step(pose)
        within = np.linalg.solve(posed[self._parent_joints], posed[self._joints])
        local = self._parent_from_rest @ within @ self._rest
        quaternions = Rotation.from_matrix(split(local[:, :3, :3])[0]).as_quat()
        return Keyframe(
            rotations=np.where(quaternions[:, 3:] < 0, -quaternions, quaternions),
            translations=local[:, :3, 3],
            weights={node: rest + table @ signals for node, (rest, table) in self._morphs.items()},
        )


def _morph_tables(avatar: Avatar, retargeting: Retargeting) -> dict[int, tuple[Floats, Floats]]:
    """By the file's node: its targets' weights (T,) at rest, and each signal's effect (T, S)."""
    surfaces = avatar.surfaces
    by_size = sorted(surfaces, key=lambda surface: len(surface.morphs))
    morphs = {surface.node: surface.morphs for surface in by_size}
    tables: dict[int, tuple[Floats, Floats]] = {}
    for signal, expression in retargeting.driven.items():
        for bind in expression.binds:
            node = surfaces[bind.surface].node
            if node not in tables:
                defaults = np.array([morph.default for morph in morphs[node]], float)
                tables[node] = defaults, np.zeros((len(defaults), len(retargeting.fades)))
            rest, table = tables[node]
            table[bind.target, signal] = bind.weight  # a mesh's primitives share their targets
            if signal < len(SIGNALS):  # a toggle counts from the file's default
                rest[bind.target] = 0
    return {avatar.nodes[node].index: pair for node, pair in tables.items()}
