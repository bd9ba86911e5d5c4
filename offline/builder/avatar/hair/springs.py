"""Chains of joints that let hair swing, and their VRMC_springBone 1.0 extension.

Nothing has gravity and no collider touches at rest, so hair that has settled is as it was modelled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from facewire.core.arrays import Floats
from facewire.offline.builder.avatar.hair.chart import Hairline
from facewire.offline.builder.avatar.mesh import PartMesh

NECK, HEAD = 1, 2  # the nodes that carry colliders
_HIT_RADIUS = 0.004  # metres
_SAMPLES = 200  # along a chain, to find the place nearest to a vertex


@dataclass(frozen=True, slots=True, eq=False)
class Capsule:
    """A collider, in the head frame."""

    start: Floats  # (3,)
    end: Floats
    radius: float
    node: int = HEAD

    @staticmethod
    def beside(joints: Floats, start: Floats, end: Floats, clearance: float) -> "Capsule":
        """The capsule on this axis that a chain (N, 3) meets after swinging `clearance` metres."""
        axis, tails = end - start, joints[1:] - start
        feet = (tails @ axis / (axis @ axis)).clip(0, 1)[:, None] * axis
        nearest = float(np.linalg.norm(tails - feet, axis=1).min())
        return Capsule(start, end, nearest - _HIT_RADIUS - clearance)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Chain:
    joints: Floats  # (N, 3) from the root; the last only marks the tip
    stiffness: tuple[float, ...]  # of each bone; a stiff root keeps a fast turn from folding it
    drag: float
    colliders: tuple[Capsule, ...]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Hair:
    meshes: list[PartMesh]  # the first shades the skin
    chains: Sequence[Chain] = ()
    hairline: Hairline | None = None  # None where the hair covers it, and the ears too


def sway_weights(points: Floats, chains: Sequence[Chain], shares: Floats) -> Floats:
    """Weights (V, J) of all the chains' joints, for points (V, 3) with shares (V, C) in each chain.

    A joint's weight peaks half way down its bone, and what is above the root stays with the head.
    """
    columns = []
    for chain, share in zip(chains, shares.T, strict=True):
        links = np.arange(len(chain.joints))
        steps = np.linspace(0, links[-1], _SAMPLES)
        curve = np.column_stack([np.interp(steps, links, axis) for axis in chain.joints.T])
        along = steps[np.linalg.norm(points[:, None] - curve, axis=2).argmin(axis=1)]
        peaks = np.append(0, links[:-1] + 0.6)
        columns += [share * np.interp(along, peaks, own) for own in np.eye(len(peaks))[1:]]
        columns.append(np.zeros(len(points)))
    return np.column_stack(columns)


def spring_bone_extension(
    chains: Sequence[Chain], nodes: Sequence[Sequence[int]], pivots: Floats
) -> dict[str, Any]:
    """nodes: those of each chain's joints. pivots: (3, 3), the places of the first three nodes."""
    colliders: list[dict[str, Any]] = []
    groups, springs = [], []
    for number, (chain, run) in enumerate(zip(chains, nodes, strict=True)):
        first = len(colliders)
        colliders += [_collider(capsule, pivots[capsule.node]) for capsule in chain.colliders]
        groups.append({"colliders": list(range(first, len(colliders)))})
        common = {"hitRadius": _HIT_RADIUS, "gravityPower": 0, "dragForce": chain.drag}
        stiffness = (*chain.stiffness, chain.stiffness[-1])
        joints = [
            {"node": n, "stiffness": s, **common} for n, s in zip(run, stiffness, strict=True)
        ]
        springs.append({"name": f"Hair_{number + 1}", "joints": joints, "colliderGroups": [number]})
    return {
        "specVersion": "1.0",
        "colliders": colliders,
        "colliderGroups": groups,
        "springs": springs,
    }


def _collider(capsule: Capsule, pivot: Floats) -> dict[str, Any]:
    offset, tail = ((end - pivot).round(5).tolist() for end in (capsule.start, capsule.end))
    shape = {"offset": offset, "tail": tail, "radius": round(capsule.radius, 5)}
    return {"node": capsule.node, "shape": {"capsule": shape}}
