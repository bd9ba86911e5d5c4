"""Refines the landmarks' rotation by direct photometric alignment.

A detector takes part of an open jaw for a nod, and misses part of a small turn. So the skin is
aligned to a keyframe, leaving out what the actions have moved since.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from facewire.calibration.camera import Camera
from facewire.core.arrays import Floats
from facewire.core.geometry import Rigid, rotation_from_vector
from facewire.engine.tracking.skin import CELL_PX, HEIGHT_PX, WIDTH_PX, SkinGrid
from facewire.engine.tracking.texture import pool
from facewire.wire.messages import Crop

# The landmarks' pose is the prior, with these errors in radians and metres.
_PRIOR = np.diag(np.array([0.03, 0.03, 0.03, 0.003, 0.003, 0.015]) ** -2)
_PIXEL_WEIGHT = 2.0  # the inverse variance of `local_contrast` in a pixel
# A cell counts a quarter at this mean squared change, and half if actions move it by this much.
_RESIDUAL, _MOVED_PX = 0.033, 0.22
_DAMPING = 0.9  # a full step overshoots on fine detail, and the next frame takes another
_REACH = math.radians(12)  # further round than this, the light falls too differently
_AWAY, _AWAY_S = 0.63 * _REACH, 0.5  # so long at such a turn, and a new keyframe is taken
# Turned this far from a lone camera, the landmarks are poor, so keyframes follow sooner.
_FAR_TURN, _HASTE = math.radians(25), 8
_CALM_SUM = 0.3  # of the weights: a face this much calmer replaces the keyframe
_LIFE_S = 6.0  # light and posture change over about this long
_CONVERGED = math.radians(0.1)  # the step after such a one would not show
# The landmarks' error changes little in a frame, so every second one will do, unless they turn.
_EVERY_S, _TURNED = 0.05, math.radians(0.3)


@dataclass(slots=True, eq=False)
class _Keyframe:
    camera: Camera
    texture: Floats  # (H, W)
    jacobian: Floats  # (6, H W)
    rotation: Floats
    actions: Floats
    activity: float
    age_s: float = 0.0
    away_s: float = 0.0

    def is_stale(self, activity: float) -> bool:
        """Whether a frame whose actions add up to `activity` would serve better."""
        if self.away_s:
            return self.away_s > _AWAY_S
        # The older it is, the less calm its successor need be.
        old = self.age_s > _LIFE_S and activity < _CALM_SUM * self.age_s / _LIFE_S
        return old or activity < self.activity - _CALM_SUM


class PoseRefiner:
    def __init__(self, skin: SkinGrid) -> None:
        self._skin = skin
        self._keyframe: _Keyframe | None = None
        self._step: Floats = np.zeros(6)  # from the landmarks' pose to the skin's
        self._waited_s, self._converged = 0.0, False
        self._aligned: Floats = np.eye(3)  # the landmarks' rotation at the last step

    def update(
        self,
        crop: Crop,
        camera: Camera,
        camera_from_head: Rigid,
        actions: Floats,
        elapsed_s: float,
        *,
        stereo: bool = False,
        rigid: bool = False,
    ) -> None:
        """Take in a frame, with the pose that its landmarks give, or those of a `stereo` pair.

        rigid: the landmarks have only followed the skin, so they err as the last frame's did.
        """
        self._waited_s += elapsed_s
        self._converged &= rigid
        rotation = camera_from_head.rotation
        turned = _angle_between(self._aligned, rotation) > _TURNED
        if self._keyframe and not turned and (self._converged or self._waited_s < _EVERY_S):
            return
        self._aligned = rotation
        elapsed_s, self._waited_s = self._waited_s, 0.0
        keyframe, activity = self._keyframe, float(actions.sum())
        if keyframe is not None and keyframe.camera is camera:
            turn = _angle_between(keyframe.rotation, rotation)
            keyframe.age_s += elapsed_s
            far = -rotation[2, 2] < math.cos(_FAR_TURN)
            haste = _HASTE if far and not stereo else 1
            keyframe.away_s = keyframe.away_s + haste * elapsed_s if turn > _AWAY else 0.0
            if turn < _REACH:
                weight = (1 - (turn / _REACH) ** 2) ** 2
                self._align(keyframe, crop, camera_from_head, actions, weight)
            else:
                self._step = self._step / 2
            if not keyframe.is_stale(activity):
                return
        # The prior has drawn this pose towards the landmarks', so errors cannot pile up.
        pose = camera_from_head.nudged(self._step)
        texture = self._skin.seen(crop, camera, pose)
        jacobian = self._skin.jacobian(texture, pose)
        self._keyframe = _Keyframe(camera, texture, jacobian, pose.rotation, actions, activity)

    def corrected(self, pose: Rigid) -> Rigid:
        """The position stays the landmarks', since it moves as the head's size is learnt."""
        return Rigid(pose.rotation @ rotation_from_vector(self._step[:3]), pose.translation)

    def _align(
        self, keyframe: _Keyframe, crop: Crop, pose: Rigid, actions: Floats, weight: float
    ) -> None:
        """One Gauss-Newton step on from the last frame's, with the keyframe's own gradients."""
        change = self._skin.seen(crop, keyframe.camera, pose.nudged(self._step)) - keyframe.texture
        residual = _RESIDUAL + pool(change * change, CELL_PX)
        moved = np.abs(actions - keyframe.actions, dtype=np.float32) @ self._skin.mobility
        variance = residual * residual * (_MOVED_PX**2 + moved * moved).reshape(residual.shape)
        weights = _PIXEL_WEIGHT * weight * (_RESIDUAL * _MOVED_PX) ** 2 / variance
        weighted = keyframe.jacobian * cv2.resize(weights, (WIDTH_PX, HEIGHT_PX)).ravel()
        normal = weighted @ keyframe.jacobian.T + _PRIOR
        _, step = cv2.solve(normal, weighted @ change.ravel() + _PRIOR @ self._step)
        self._step = self._step - _DAMPING * step.ravel()
        self._converged = math.hypot(*step.ravel()[:3].tolist()) < _CONVERGED


def _angle_between(one: Floats, other: Floats) -> float:
    """Of two rotations (3, 3), in radians."""
    cosine = (float(np.vdot(one, other)) - 1) / 2
    return math.acos(min(max(cosine, -1.0), 1.0))
