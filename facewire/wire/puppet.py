"""What face states ask of an avatar, alike for the window, the bridges and exports."""

import math
from dataclasses import dataclass

from facewire.core.arrays import Floats
from facewire.core.moods import MOODS, Moods
from facewire.core.rest_pose import HeadFilter, RestPose
from facewire.wire.messages import Fit, Steering

_SWITCH_S = 0.15  # in which an expression comes or goes: quick, but no jump


@dataclass(frozen=True, slots=True, eq=False)
class PuppetPose:
    turn: Floats  # (3, 3) rest_from_head
    offset: Floats  # (3,) metres from the rest position
    moods: Floats  # (5,) the automatic ones, in the order of MOODS


class Puppet:
    """Applies the rest pose and the user's steering to one person's fits. It reads no clock."""

    def __init__(self, *, drifts: bool = False) -> None:
        self.rest = RestPose(drifts=drifts)
        self._filter, self._moods = HeadFilter(), Moods()
        self._expressions: dict[str, float] | None = None

    def follow(self, fit: Fit, steering: Steering, elapsed_s: float) -> PuppetPose:
        turn, offset = self.rest.step(fit.rotation, fit.position, fit.rest, elapsed_s)
        turn, offset = self._filter.step(
            turn, offset, steering.head_gain, steering.head_smoothing, elapsed_s
        )
        moods = self._moods.step(fit.emotions, fit.actions, elapsed_s)
        # A mood that the user has chosen is not mixed with another.
        chosen = max((self._expressions or {}).get(mood, 0.0) for mood in MOODS)
        return PuppetPose(turn, offset, moods * (1 - chosen) * steering.moods)

    def expressions(self, steering: Steering, elapsed_s: float) -> dict[str, float]:
        """The weight of each that is on or fading. They do not need a face."""
        before = self._expressions or {}
        step = math.inf if self._expressions is None else elapsed_s / _SWITCH_S
        fading = {name: weight - step for name, weight in before.items() if weight > step}
        rising = {name: min(1.0, before.get(name, 0.0) + step) for name in steering.expressions}
        self._expressions = fading | rising
        return self._expressions
