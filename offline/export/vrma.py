"""VRM Animation 1.0: the head, the gaze and the expressions, for any VRM avatar."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from facewire.bridges.face import with_case
from facewire.bridges.rotations import turn_from_angles, xyzw_from_rotation
from facewire.bridges.vmc import beside_presets
from facewire.bridges.vrm import read_receiver_avatar
from facewire.core.actions import ACTIONS, named_like
from facewire.core.arrays import Floats
from facewire.core.files import BUILTIN_AVATAR
from facewire.core.geometry import rotation_from_vector, vector_from_rotation
from facewire.core.presets import gaze_angles, vrm_presets
from facewire.live.performance import Performance
from facewire.offline.export.glb_builder import GlbBuilder, Property
from facewire.offline.export.states import animation_extras, animation_name, timeline
from facewire.offline.export.writer import Advance, ExportJob, FormatWriter
from facewire.render.motion import Motion
from facewire.render.pose import Pose

_EXTENSION = "VRMC_vrm_animation"
_NECK_SHARE = 0.4  # of the head's turn, as for VMC
_LOOKS = named_like("eyeLook")  # the format carries the gaze as a direction
_PRESETS = {
    name for name in vrm_presets(Pose.rest().actions, Pose.rest().moods) if name[:4] != "look"
}
# The bones that the format requires, and the neck, in a T-pose: each one's parent and offset.
_TRUNK = {
    "hips": (None, (0, 0.9, 0)),
    "spine": ("hips", (0, 0.1, 0)),
    "neck": ("spine", (0, 0.38, 0)),
    "head": ("neck", (0, 0.08, 0)),
}
_LIMBS = {  # on the left
    "UpperArm": ("spine", (0.15, 0.33, 0)),
    "LowerArm": ("UpperArm", (0.26, 0, 0)),
    "Hand": ("LowerArm", (0.24, 0, 0)),
    "UpperLeg": ("hips", (0.08, -0.04, 0)),
    "LowerLeg": ("UpperLeg", (0, -0.39, 0)),
    "Foot": ("LowerLeg", (0, -0.39, 0)),
}


class VrmaWriter(FormatWriter):
    """An avatar with Perfect Sync has the presets too, so no movement is written as both."""

    def __init__(self, job: ExportJob) -> None:
        super().__init__(job)
        self._clips = {name: with_case(name, "pascal") for name in ACTIONS}
        self._perfect = False
        if job.avatar != BUILTIN_AVATAR:
            clips = read_receiver_avatar(job.avatar, option="--avatar").clips
            self._perfect = {"jawOpen", "eyeBlinkLeft"} <= clips.keys()
            self._clips = dict(clips) if self._perfect else {}

    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        times, motion = timeline(performance.states, performance.fps), Motion()
        weights: dict[str, Floats] = defaultdict(lambda: np.zeros(len(times)))
        turns = np.empty((3, len(times), 4))
        for at, (time, state) in enumerate(zip(times.tolist(), performance.states, strict=True)):
            pose = motion.step(time, state.fit, state.steering)
            turns[:, at] = [xyzw_from_rotation(turn) for turn in _turns(pose)]
            for name, weight in self._weights(pose).items():
                weights[name][at] = weight
            advance(at + 1)

        glb = GlbBuilder({"extensionsUsed": [_EXTENSION], "scene": 0})
        bones = _add_skeleton(glb)
        gaze = glb.add("nodes", {"name": "lookAt"})
        turned = zip((bones["neck"], bones["head"], gaze), turns, strict=True)
        curves: dict[tuple[int, Property], Floats] = {(n, "rotation"): xyzw for n, xyzw in turned}
        expressions: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, curve in weights.items():
            node = glb.add("nodes", {"name": name})
            expressions["preset" if name in _PRESETS else "custom"][name] = {"node": node}
            curves[node, "translation"] = np.outer(curve, (1, 0, 0))  # x is the weight
        glb.add("scenes", {"nodes": [bones["hips"], *range(gaze, len(glb.document["nodes"]))]})
        glb.document["extensions"] = {
            _EXTENSION: {
                "specVersion": "1.0",
                "humanoid": {"humanBones": {name: {"node": node} for name, node in bones.items()}},
                "expressions": expressions,
                "lookAt": {"node": gaze},
            }
        }
        name, extras = animation_name(performance), animation_extras(performance)
        glb.animate(name, times, curves, extras, error=self.job.key_error, full_shift=1.0)
        glb.save(path)

    def _weights(self, pose: Pose) -> dict[str, float]:
        actions = np.where(_LOOKS, 0.0, pose.actions)
        named = {} if self._perfect else vrm_presets(actions, pose.moods)
        named = {name: weight for name, weight in named.items() if name in _PRESETS}
        named |= {name: max(on, named.get(name, 0.0)) for name, on in pose.expressions.items()}
        actions = actions if self._perfect else beside_presets(actions, named)
        shapes = zip(ACTIONS, actions.tolist(), _LOOKS, strict=True)
        clips = {self._clips[n]: w for n, w, look in shapes if n in self._clips and not look}
        return clips | named


def _turns(pose: Pose) -> tuple[Floats, Floats, Floats]:
    """Of the neck, the head on it, and the gaze in that."""
    neck = rotation_from_vector(_NECK_SHARE * vector_from_rotation(pose.turn))
    yaw, pitch = gaze_angles(pose.actions).mean(axis=0).tolist()
    return neck, neck.T @ pose.turn, turn_from_angles(yaw, pitch, 0.0)


def _add_skeleton(glb: GlbBuilder) -> dict[str, int]:
    """Returns each bone's node."""
    layout: dict[str, tuple[str | None, tuple[float, float, float]]] = dict(_TRUNK)
    for side, sign in (("left", 1), ("right", -1)):
        for name, (above, (x, y, z)) in _LIMBS.items():
            layout[side + name] = above if above in _TRUNK else side + above, (sign * x, y, z)
    bones: dict[str, int] = {}
    for name, (parent, offset) in layout.items():
        bones[name] = glb.add("nodes", {"name": name, "translation": list(offset)})
        if parent:
            glb.document["nodes"][bones[parent]].setdefault("children", []).append(bones[name])
    return bones
