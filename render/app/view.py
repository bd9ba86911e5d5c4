"""The user's view of the avatar: how the mouse changes it, and the camera that it stands for."""

import dataclasses
import math

from msgspec.structs import replace

from facewire.render.app.settings import MAX_PAN, MAX_PITCH_DEG, MAX_YAW_DEG, ZOOM_LIMITS, View
from facewire.render.gl.scene import FRAMINGS, Framing

_ZOOM_STEP = 1.1  # for a notch of the wheel
_ORBIT_DEG = 150.0  # for a drag across the picture's shorter side


def framing_of(view: View) -> Framing:
    usual = FRAMINGS[view.framing]
    return dataclasses.replace(
        usual,
        head_share=usual.head_share * view.zoom,
        pan=(view.x, view.y),
        orbit=(math.radians(view.yaw), math.radians(view.pitch)),
    )


def zoomed(view: View, notches: float) -> View:
    return replace(view, zoom=_within(view.zoom * _ZOOM_STEP**notches, *ZOOM_LIMITS))


def panned(view: View, right: float, down: float) -> View:
    """Both are in shorter sides of the picture, as in `orbited`."""
    x, y = (_within(value, -MAX_PAN, MAX_PAN) for value in (view.x + right, view.y - down))
    return replace(view, x=x, y=y)


def orbited(view: View, right: float, down: float) -> View:
    yaw = _within(view.yaw + _ORBIT_DEG * right, -MAX_YAW_DEG, MAX_YAW_DEG)
    pitch = _within(view.pitch + _ORBIT_DEG * down, -MAX_PITCH_DEG, MAX_PITCH_DEG)
    return replace(view, yaw=yaw, pitch=pitch)


def _within(value: float, low: float, high: float) -> float:
    return round(min(max(value, low), high), 4)
