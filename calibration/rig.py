"""One calibrated camera, or a pair."""

from dataclasses import dataclass

from facewire.calibration.camera import Camera
from facewire.core.geometry import Rigid


@dataclass(frozen=True, slots=True, eq=False)
class Rig:
    """The rig's frame is that of the camera which its calibration lists first."""

    cameras: tuple[Camera, ...]
    cameras_from_rig: tuple[Rigid, ...]
