"""Chooses the rig for each frame."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from facewire._geometry import Rigid
from facewire.calibration._rig import Rig
from facewire.calibration.formats._read import read_calibration
from facewire.wire._messages import View


class RigWatch:
    def __init__(self, paths: Sequence[Path], baseline_m: float | None = None) -> None:
        self._calibration = read_calibration(paths)
        self._baseline_m = baseline_m
        self._rigs: dict[tuple[tuple[int, int], ...], Rig] = {}

    def step(self, views: Sequence[View]) -> Rig:
        sizes = tuple((view.width, view.height) for view in views)
        if sizes not in self._rigs:
            rig = self._calibration.rig(sizes)
            if self._baseline_m and len(sizes) == 2:
                first, pose = rig.cameras_from_rig
                shift = pose.translation * self._baseline_m / np.linalg.norm(pose.translation)
                rig = Rig(rig.cameras, (first, Rigid(pose.rotation, shift)))
            self._rigs[sizes] = rig
        return self._rigs[sizes]
