"""The avatar's own file with the performance added, so that its rig and materials are kept."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from facewire.core.arrays import Floats
from facewire.live.performance import Performance
from facewire.offline.export.gltf import Glb, Property
from facewire.offline.export.repack import repack
from facewire.offline.export.states import timeline
from facewire.render.avatar.avatar import Avatar
from facewire.render.avatar.drive import drive
from facewire.render.avatar.skeleton import split
from facewire.render.motion import Motion

_Curves = dict[tuple[int, Property], Floats]


def write_avatar_glb(
    path: Path,
    performance: Performance,
    source: Path,
    avatar: Avatar,
    advance: Callable[[int], None],
) -> None:
    """`avatar` is what `source` loads as. It moves as it does in the window."""
    times = timeline(performance.states, performance.fps)
    glb = repack(source)
    curves = _curves(performance, times, avatar, advance)
    nodes = glb.document["nodes"]
    for index, _ in curves:
        _take_apart(nodes[index])
    _animate(glb, performance, times, _without_still_places(curves, nodes))
    glb.save(path)


def _curves(
    performance: Performance, times: Floats, avatar: Avatar, advance: Callable[[int], None]
) -> _Curves:
    motion = Motion()
    keys: dict[tuple[int, Property], list[Floats]] = defaultdict(list)
    for done, (time, state) in enumerate(zip(times.tolist(), performance.states, strict=True), 1):
        driven = drive(avatar, motion.step(time, state.fit))
        for node, weights in driven.weights.items():
            keys[node, "weights"].append(weights.astype(np.float32))
        for node, placement in driven.nodes.items():
            keys[node, "rotation"].append(placement.rotation.astype(np.float32))
            keys[node, "translation"].append(placement.translation.astype(np.float32))
        advance(done)
    return {target: np.array(values) for target, values in keys.items()}


def _take_apart(node: dict[str, Any]) -> None:
    """An animated node may have no matrix."""
    if (columns := node.pop("matrix", None)) is not None:
        matrix = np.reshape(columns, (4, 4)).T.astype(float)
        rotation, scale = split(matrix[:3, :3])
        node["translation"], node["scale"] = matrix[:3, 3].tolist(), scale.tolist()
        node["rotation"] = Rotation.from_matrix(rotation).as_quat().tolist()


def _without_still_places(curves: _Curves, nodes: list[dict[str, Any]]) -> _Curves:
    """Bones that only turn get no translation, which would spoil retargeting."""
    return {
        (node, path): values
        for (node, path), values in curves.items()
        if path != "translation"
        or not np.allclose(values, nodes[node].get("translation", 0), rtol=1e-6, atol=1e-9)
    }


def _animate(glb: Glb, performance: Performance, times: Floats, curves: _Curves) -> None:
    start = performance.states[0].time
    markers = [{"time": m.time - start, "label": m.label} for m in performance.markers]
    extras = {"fps": performance.fps, "markers": markers}
    glb.animate(PurePath(performance.name).stem, times, curves, extras)
