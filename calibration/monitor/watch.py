"""Chooses the rig for each frame: at the frames' size, in metres, and only while it fits."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from facewire.calibration.camera import Size
from facewire.calibration.formats.read import read_calibration
from facewire.calibration.monitor.epipolar import SAMPLED, measure_consistency
from facewire.calibration.monitor.size import KnownFace, SizeCheck
from facewire.calibration.monitor.trust import PERSISTS_S, FrameCheck, FusionGate
from facewire.calibration.monitor.units import could_be_metres, find_unit
from facewire.calibration.rig import Rig
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.geometry import Rigid
from facewire.wire.messages import View

_HIDDEN_LAG_S = 0.05  # between two webcams, beyond what their timestamps show
_LONGEST_STEP_S = 0.15  # so that one frame after a gap cannot raise or clear a fault
_DECISIVE_RATIO = 1.5  # the ratio of two epipolar errors from which the smaller one is believed
_ABSENCE_S = 1.0  # after this, someone else may have sat down unnoticed

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, eq=False)
class _Order:
    """One way to assign the calibration's cameras to the views."""

    pair: Rig
    first: Rig


@dataclass(frozen=True, slots=True, eq=False)
class _Faces:
    """What both views showed in one frame."""

    points: tuple[Floats, ...]  # (N, 3) each, in pixels
    times: tuple[float, ...]
    people: tuple[int, ...]


class RigWatch:
    """Checks a calibration against the faces that it is used on. It has no sockets and no clock."""

    def __init__(
        self, paths: Sequence[Path], baseline_m: float | None = None, known: KnownFace | None = None
    ) -> None:
        self._calibration = calibration = read_calibration(paths)
        pose = calibration.second_from_first
        self._baseline = 0.0 if pose is None else math.hypot(*pose.translation)
        self._metres: float | None = None  # for each of the files' units, once that is known
        if baseline_m is not None and self._baseline:
            self._metres = baseline_m / self._baseline
        elif calibration.unit == "metres" and could_be_metres(self._baseline):
            self._metres = 1.0
        self._sizes: tuple[Size, ...] = ()
        self._orders: dict[bool, _Order] = {}  # by whether it is swapped
        self._swapped = False
        self._swapped_for_s = 0.0
        self._gate = FusionGate(calibration.name)
        self.size = SizeCheck(calibration.name, known)
        self._ever_fused = False
        self._before: _Faces | None = None

    def step(self, views: Sequence[View]) -> Rig:
        """A camera for each view, or the first view's alone while the pair does not fit.

        The same object comes back while nothing changes. Raises UserError if the files do not
        suit the frames, or the face, or if their unit or their pose is ambiguous.
        """
        sizes = tuple((view.width, view.height) for view in views)
        if sizes != self._sizes:
            self._arrange(sizes)
            self._calibration.report_sizes(sizes[::-1] if self._swapped else sizes)
        points = tuple(view.points for view in views if view.points is not None)
        if len(points) == 2:
            sampled = tuple(each[SAMPLED].astype(np.float64) for each in points)
            times, people = zip(*((view.time, view.person) for view in views), strict=True)
            self._update(_Faces(sampled, times, people))
        order = self._orders[self._swapped]
        # With one face, nothing can be fused wrongly. The second is the only one to go on with.
        if self._before is None or (points and views[0].points is None):
            usable = self._metres is not None or self._baseline < 1
            return order.pair if usable else order.first
        return order.pair if self._gate.fused else order.first

    def _arrange(self, sizes: tuple[Size, ...]) -> None:
        """Cameras of different aspect ratios fit only one way round."""
        orders, errors = {}, []
        for swapped in (False, True)[: len(sizes)]:
            try:
                rig = self._calibration.rig(sizes[::-1] if swapped else sizes)
            except UserError as error:
                errors.append(error)
                continue
            scale = self._metres or 1.0
            poses = tuple(Rigid(p.rotation, p.translation * scale) for p in rig.cameras_from_rig)
            way = slice(None, None, -1 if swapped else 1)
            pair = Rig(rig.cameras[way], poses[way])
            first = pair.cameras_from_rig[0] if self._metres else Rigid.identity()
            orders[swapped] = _Order(pair, Rig(pair.cameras[:1], (first,)))
        if not orders:
            raise errors[0]
        self._sizes, self._orders = sizes, orders
        if self._swapped not in orders:
            self._swap("their picture sizes show it")

    def _update(self, faces: _Faces) -> None:
        before, self._before = self._before, faces
        elapsed_s = math.inf if before is None else abs(faces.times[0] - before.times[0])
        same_people = before is not None and before.people == faces.people
        if not same_people or (elapsed_s > _ABSENCE_S and not self._gate.faulted):
            self._gate.forget_face()
        motion_px = 0.0
        if before is not None and same_people and elapsed_s < PERSISTS_S:
            lag_s = abs(faces.times[1] - faces.times[0]) + _HIDDEN_LAG_S
            motion_px = _speed(before, faces) * lag_s
        elapsed_s = min(elapsed_s, _LONGEST_STEP_S)

        check = self._check(self._swapped, faces, motion_px)
        if check.bad and not (self._ever_fused or self._calibration.pose_is_certain):
            check = self._try_inverse(faces, motion_px) or check
        if check.bad and len(self._orders) == 2:
            other = self._check(not self._swapped, faces, motion_px)
            self._swapped_for_s = self._swapped_for_s + elapsed_s if other.decisive else 0.0
            # Sooner than the alarm, which would blame a knock.
            if self._swapped_for_s > (PERSISTS_S / 2 if self._ever_fused else 0):
                self._swap(
                    f"the epipolar error is {other.measured.error_px:.1f} px the other way round, "
                    f"against {check.measured.error_px:.1f} px"
                    + (" with the face inside out" if check.measured.depth_correlation < 0 else "")
                )
                check = other
        else:
            self._swapped_for_s = 0.0
        if self._metres is None and check.good:
            self._infer_unit(check.measured.eye_span)
            check = self._check(self._swapped, faces, motion_px)
        self._gate.step(check, elapsed_s, in_metres=self._metres is not None)
        self._ever_fused |= self._gate.fused
        if self._gate.fused and check.good:
            self.size.add(check.measured.eye_span)
        if before is None and not self._gate.fused:  # a pair of photos gets no second frame
            _log.info(
                "The first two faces do not fit %s (epipolar error %.1f px, eyes %.0f mm across). "
                "Starting with the first view alone.",
                *(self._calibration.name, check.measured.error_px, 1000 * check.measured.eye_span),
            )

    def _check(self, swapped: bool, faces: _Faces, motion_px: float) -> FrameCheck:
        measured = measure_consistency(self._orders[swapped].pair, faces.points)
        return FrameCheck(measured=measured, motion_px=motion_px)

    def _try_inverse(self, faces: _Faces, motion_px: float) -> FrameCheck | None:
        """The frame's check, if the file's pose is the wrong way round and has been put right.

        Swapped cameras have that same pose. Only the lenses tell the two apart.
        """
        pair, name = self._orders[self._swapped].pair, self._calibration.name
        inverse = Rig(pair.cameras, tuple(pose.inverse() for pose in pair.cameras_from_rig))
        check = FrameCheck(measured=measure_consistency(inverse, faces.points), motion_px=motion_px)
        if not check.decisive:
            return None
        error_px = check.measured.error_px
        if len(self._orders) == 2:
            swapped_px = self._check(not self._swapped, faces, motion_px).measured.error_px
            if swapped_px * _DECISIVE_RATIO < error_px:
                return None
            if error_px * _DECISIVE_RATIO > swapped_px:
                raise UserError(
                    f"Either the sources are swapped, or {name} has an inverted pose.\nGive them "
                    "the other way round, or write R and T so that x2 = R x1 + T."
                )
        pose = self._calibration.second_from_first
        assert pose
        self._calibration = replace(
            self._calibration, second_from_first=pose.inverse(), pose_is_certain=True
        )
        self._arrange(self._sizes)
        _log.warning("%s has an inverted pose, with x1 = R x2 + T. Using its inverse.", name)
        return check

    def _swap(self, reason: str) -> None:
        self._swapped, self._swapped_for_s = not self._swapped, 0.0
        self._gate = FusionGate(self._calibration.name)
        _log.warning(
            "The cameras are swapped: %s.\nUsing them in the order of %s; "
            "positions are in its first camera's frame.",
            *(reason, self._calibration.name),
        )

    def _infer_unit(self, eye_span: float) -> None:
        name, arbitrary = self._calibration.name, self._calibration.unit == "arbitrary"
        unit = find_unit(eye_span, self._baseline, arbitrary=arbitrary)
        if unit is None:
            raise UserError(
                f"{name}: the unit of its baseline ({self._baseline:.4g}) is not clear, since the "
                f"eyes' outer corners come out {eye_span:.3g} apart.\nMeasure between the lenses "
                "and give that, like --baseline 150mm. If a camera has moved, calibrate again."
            )
        self._metres = unit.metres
        self._arrange(self._sizes)
        if unit.metres != 1 or arbitrary:
            _log.log(
                logging.INFO if unit.exact else logging.WARNING,
                "By the size of the face, %s is in %s, so the cameras are %.1f mm apart. %s",
                *(name, unit.name, 1000 * self._baseline * unit.metres),
                "If they are not, give --baseline."
                if unit.exact
                else "Distances may be off by a tenth: give --baseline to make them exact.",
            )


def _speed(before: _Faces, now: _Faces) -> float:
    """Of the landmarks, in pixels a second. The slower view counts, since a knock moves one."""
    return min(
        math.sqrt(((new - old)[:, :2] ** 2).sum(axis=1).mean()) / max(abs(end - start), 1e-3)
        for old, new, start, end in zip(
            before.points, now.points, before.times, now.times, strict=True
        )
    )
