"""The avatar's own file with the performance added, so that its rig and materials are kept."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats
from facewire.core.files import DATA
from facewire.live.performance import Performance
from facewire.offline.export.glb_builder import Curves, Property
from facewire.offline.export.join_meshes import join_morphed_meshes
from facewire.offline.export.repack import repack
from facewire.offline.export.states import animation_extras, animation_name, timeline
from facewire.offline.export.writer import Advance, ExportJob, FormatWriter
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.keyframes import Keyframer
from facewire.render.avatar.load import load_avatar
from facewire.render.avatar.transforms import split
from facewire.render.motion import Motion

_Curves = dict[tuple[int, Property], Floats]


class AvatarGlbWriter(FormatWriter):
    def __init__(self, job: ExportJob) -> None:
        super().__init__(job)
        self._avatar = load_avatar(job.avatar, job.mapping)

    def write(self, path: Path, performance: Performance, advance: Advance) -> None:
        """The avatar moves as it does in the window."""
        times = timeline(performance.states, performance.fps)
        glb = repack(self.job.avatar)
        curves = _curves(performance, times, self._avatar, advance)
        nodes = glb.document["nodes"]
        for index, _ in curves:
            _decompose_matrix(nodes[index])
        moving: Curves = _drop_constant_translations(curves, nodes)
        if self.job.avatar.parent == DATA:  # a user's own avatar keeps its parts
            moving = join_morphed_meshes(glb, moving)
        name, extras = animation_name(performance), animation_extras(performance)
        glb.animate(name, times, moving, extras, error=self.job.key_error)
        glb.save(path)


def _curves(performance: Performance, times: Floats, avatar: Avatar, advance: Advance) -> _Curves:
    motion = Motion()
    keyframer = Keyframer(avatar)
    placements = np.empty((len(times), len(keyframer.nodes), 7), np.float32)
    keys: dict[tuple[int, Property], list[Floats]] = defaultdict(list)
    for done, (time, state) in enumerate(zip(times.tolist(), performance.states, strict=True), 1):
        driven = keyframer.step(motion.step(time, state.fit, state.steering))
        for node, weights in driven.weights.items():
            keys[node, "weights"].append(weights.astype(np.float32))
        placements[done - 1] = np.hstack([driven.rotations, driven.translations])
        advance(done)
    curves: _Curves = {target: np.array(values) for target, values in keys.items()}
    for at, node in enumerate(keyframer.nodes):
        curves[node, "rotation"] = placements[:, at, :4]
        curves[node, "translation"] = placements[:, at, 4:]
    return curves


def _decompose_matrix(node: dict[str, Any]) -> None:
    """Replace a node's matrix by translation, rotation and scale, as glTF demands to animate it."""
    if (columns := node.pop("matrix", None)) is not None:
        matrix = np.reshape(columns, (4, 4)).T.astype(float)
        rotation, scale = split(matrix[:3, :3])
        node["translation"], node["scale"] = matrix[:3, 3].tolist(), scale.tolist()
        node["rotation"] = Rotation.from_matrix(rotation).as_quat().tolist()


def _drop_constant_translations(curves: _Curves, nodes: list[dict[str, Any]]) -> _Curves:
    """Bones that only turn get no translation, which would spoil retargeting."""
    return {
        (node, path): values
        for (node, path), values in curves.items()
        if path != "translation"
        or not np.allclose(values, nodes[node].get("translation", 0), rtol=1e-6, atol=1e-9)
    }
