"""Decides between shapes and bones for gaze and jaw, by what the shapes move."""

import math
from dataclasses import dataclass, replace

import numpy as np

from facewire.core.actions import ACTION_INDEX
from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector
from facewire.render.avatar.avatar import Avatar, Expression, EyeRange
from facewire.render.avatar.names import GAZE
from facewire.render.avatar.shapes import Shapes
from facewire.render.avatar.skeleton import Skeleton
from facewire.render.avatar.tree import skin_weight, subtree, world_from_vertices

# Of a jaw bone at jawOpen 1: clearly open, without tearing the lips.
_JAW_DROP = np.radians([18.0, 0.0, 0.0])
_SLIGHT = 0.15  # of what the bone would do: a shape that does less leaves the vertex behind
_TEETH_SHARE = 0.4  # of a surface's movement by the jaw: teeth may share one with the skin
_EYE_TURN = math.radians(25)  # about what a gaze shape does to an eyeball


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class BoneRotation:
    """A bone that a signal turns."""

    signal: str
    node: int
    turn: Floats  # (3,) rotation vector at weight 1, along the world's axes at rest


class FaceBones:
    """Each method takes the expressions by signal, and gives those to keep and the bones to add."""

    def __init__(self, avatar: Avatar, skeleton: Skeleton, shapes: Shapes) -> None:
        self._avatar, self._skeleton, self._shapes = avatar, skeleton, shapes

    def gaze(
        self, found: dict[str, Expression]
    ) -> tuple[dict[str, Expression], list[BoneRotation]]:
        avatar, roles = self._avatar, self._skeleton.roles
        eyes = [*roles.get("leftEye", ()), *roles.get("rightEye", ())]
        signals = [signal for signal in GAZE if signal in found]
        asked = avatar.mapping.gaze
        if not asked and signals and avatar.vrm and not avatar.vrm.gazes_with_bones:
            asked = "shapes"
        if not eyes or asked == "shapes":
            return found, []
        turning = self._turning_eyeballs({signal: found[signal] for signal in signals}, eyes)
        if turning and not asked:
            return found, []
        # Shapes that leave the eyeballs to their bones move the lids, which follow a gaze too.
        lids = {s for s in signals if s in ACTION_INDEX and found[s].binds and s not in turning}
        reach = avatar.vrm.eye_range if avatar.vrm else EyeRange()
        return {s: e for s, e in found.items() if s in lids or s not in GAZE}, [
            BoneRotation(signal=f"eyeLook{way}{side}", node=node, turn=np.radians(turn))
            for side, outward in (("Left", 1), ("Right", -1))
            for node in roles.get(f"{side.lower()}Eye", ())
            for way, turn in (
                ("Out", (0, outward * reach.outer, 0)),
                ("In", (0, -outward * reach.inner, 0)),
                ("Down", (reach.down, 0, 0)),
                ("Up", (-reach.up, 0, 0)),
            )
        ]

    def jaw(self, found: dict[str, Expression]) -> tuple[dict[str, Expression], list[BoneRotation]]:
        jaws = self._skeleton.roles.get("jaw", ())
        bones = [BoneRotation(signal="jawOpen", node=node, turn=_JAW_DROP) for node in jaws]
        signal = "jawOpen" if "jawOpen" in found else "aa"
        if signal not in found:
            return found, [] if {"jawOpen", "aa"} & {*self._avatar.mapping.shapes} else bones
        shape = found[signal]
        if not jaws or (done := self._share_of_jaw(shape, jaws)) is None:
            return found, []
        # The bone takes over what the shape did of its work, or the chin would drop twice.
        binds = tuple(replace(bind, weight=bind.weight * (1 - done)) for bind in shape.binds)
        return found | {signal: replace(shape, binds=binds)}, bones

    def _turning_eyeballs(self, expressions: dict[str, Expression], eyes: list[int]) -> set[str]:
        in_eyes = subtree(self._avatar.nodes, *eyes)
        pivots = self._skeleton.world_from_node[eyes, :3, 3]
        turning = set()
        for signal, expression in expressions.items():
            for at, offsets in self._shapes.displacements(expression).items():
                balls = skin_weight(self._avatar.surfaces[at], in_eyes) > 0.9
                if offsets[balls].any():
                    points, moves = (each[balls] for each in self._in_world(at, offsets))
                    radius = np.linalg.norm(points[:, None] - pivots, axis=2).min(axis=1).max()
                    if np.linalg.norm(moves, axis=1).max() > _SLIGHT * _EYE_TURN * radius:
                        turning.add(signal)
        return turning

    def _share_of_jaw(self, shape: Expression, jaws: tuple[int, ...]) -> float | None:
        """How much of the bone's movement the shape makes, or None if it leaves nothing behind."""
        in_jaw = subtree(self._avatar.nodes, *jaws)
        pivot = self._skeleton.world_from_node[jaws[0], :3, 3]
        displacements = self._shapes.displacements(shape)
        mouth, left, made, due = [np.zeros((0, 3))], [], 0.0, 0.0
        for at, surface in enumerate(self._avatar.surfaces):
            carried = skin_weight(surface, in_jaw)
            if at not in displacements and not carried.any():
                continue
            points, moves = self._in_world(at, displacements.get(at, 0 * surface.positions))
            swing = (points - pivot) @ (rotation_from_vector(_JAW_DROP) - np.eye(3)).T
            swing *= carried[:, None]
            by_shape, by_bone = (moves**2).sum(axis=1), (swing**2).sum(axis=1)
            mouth.append(points[by_shape > 0])
            made += float((moves * swing).sum())
            due += float(by_bone[by_shape > 0].sum())
            firm = carried > 0.5
            behind = firm & (by_shape < _SLIGHT**2 * by_bone)
            if by_bone[behind].sum() > _TEETH_SHARE * by_bone[firm].sum():
                left.append(points[behind].mean(axis=0))
        # A jaw that is far from the mouth is something else, which an importer took for one.
        moved = np.concatenate(mouth)
        if not len(moved) or not any(
            np.linalg.norm(moved - teeth, axis=1).min() < np.ptp(moved, axis=0).max() / 2
            for teeth in left
        ):
            return None
        return min(max(made / due, 0.0), 1.0) if due else 0.0

    def _in_world(self, surface: int, offsets: Floats) -> tuple[Floats, Floats]:
        """A surface's positions (V, 3) at rest, and offsets (V, 3) of them."""
        own = self._avatar.surfaces[surface]
        affine = world_from_vertices(own, self._skeleton.world_from_node)
        points, moves = np.einsum("vij,avj->avi", affine[..., :3], [own.positions, offsets])
        return points + affine[..., 3], moves
