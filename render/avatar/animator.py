"""Gives a series of poses what lasts between frames: breathing, a body that lags, and springs."""

import math

import numpy as np

from facewire.core.arrays import Floats
from facewire.core.geometry import rotation_from_vector, vector_from_rotation
from facewire.render.avatar.animation.body import BodyPose
from facewire.render.avatar.animation.springs import STEP_S, Springs
from facewire.render.avatar.posing import signal_weights
from facewire.render.avatar.rig import AvatarRig
from facewire.render.pose import Pose

_LAG_S = 0.2  # time constant with which the body follows the head
_BREATH_S = 4.2  # about 14 breaths a minute, as at rest
_LONGEST_GAP_S = 0.5  # after a longer one nothing is known of the way between two poses
_ON_TIME = 1e-3  # of a step: timestamps are rounded


class Animator:
    """One figure's state. It reads no clock: `Pose.time` drives it.

    A time that goes back or leaps ahead is a cut, after which all starts settled. A time that is
    repeated advances nothing.
    """

    def __init__(self, rig: AvatarRig) -> None:
        self._rig = rig
        self._springs = Springs(rig.joints, rig.skeleton) if rig.joints.springs else None
        self._last: tuple[float, BodyPose] | None = None
        self._lived_s = 0.0  # without the cuts
        self._ahead = 0.0  # steps from the springs' last one to the last pose

    def step(self, pose: Pose) -> tuple[Floats, Floats]:
        """The signals' weights (S,), and the joints' posed_from_rest (J, 4, 4)."""
        tree = self._rig.joints
        signals = signal_weights(self._rig.retargeting, pose)
        turns = tree.turns(signals)
        if pose.time is None or not np.isfinite([pose.time, *pose.offset, *pose.turn.flat]).all():
            self._last = None
            return signals, tree.pose(tree.body.transforms(_settled(pose, 0.0)), turns)
        if self._last is None or not 0 <= pose.time - self._last[0] <= _LONGEST_GAP_S:
            now = _settled(pose, _breath(self._lived_s))
            self._ahead = 0.0
            if self._springs:
                self._springs.settle(tree.body.transforms(now), turns)
        else:
            now = self._advance(self._last[1], pose, pose.time - self._last[0], turns)
        self._last = pose.time, now
        swing = self._springs.swing(self._ahead) if self._springs else None
        return signals, tree.pose(tree.body.transforms(now), turns, swing)

    def _advance(self, last: BodyPose, pose: Pose, elapsed_s: float, turns: Floats) -> BodyPose:
        start, end = vector_from_rotation(last.turn), vector_from_rotation(pose.turn)

        def after(seconds: float, turn: Floats | None = None) -> BodyPose:
            """The head moves evenly between two frames, for which the lag has a closed form."""
            share = seconds / elapsed_s if elapsed_s else 1.0
            caught = -math.expm1(-seconds / _LAG_S)
            trailing = (seconds - _LAG_S * caught) / elapsed_s if elapsed_s else 0.0
            return BodyPose(
                turn=rotation_from_vector(start + share * (end - start)) if turn is None else turn,
                followed=last.followed
                + caught * (start - last.followed)
                + trailing * (end - start),
                offset=last.offset + share * (pose.offset - last.offset),
                breath=_breath(self._lived_s + seconds),
            )

        if self._springs:
            due = self._ahead + elapsed_s / STEP_S
            steps = math.floor(due + _ON_TIME)
            for step in range(1, steps + 1):
                between = after(min((step - self._ahead) * STEP_S, elapsed_s))
                self._springs.step(self._rig.joints.body.transforms(between), turns)
            self._ahead = due - steps
        now = after(elapsed_s, pose.turn)
        self._lived_s += elapsed_s
        return now


def _settled(pose: Pose, breath: float) -> BodyPose:
    followed = vector_from_rotation(pose.turn)
    return BodyPose(turn=pose.turn, followed=followed, offset=pose.offset, breath=breath)


def _breath(seconds: float) -> float:
    """From 0 at the start to 1. Breathing in takes less time than breathing out."""
    phase = 2 * math.pi * seconds / _BREATH_S
    return (1 - math.cos(phase + 0.3 * (1 - math.cos(phase)))) / 2
