"""Decides, with hysteresis, whether a pair's two views may be fused."""

import logging
import statistics
from dataclasses import dataclass

from facewire.calibration.monitor.epipolar import StereoConsistency
from facewire.calibration.monitor.units import HUMAN_EYE_SPAN_M

# Epipolar errors, as shares of the span between the outer eye corners. A true rig gives about
# 0.012, and up to 0.03 while the face grimaces or turns.
_GOOD_ERROR = 0.035
_BAD_ERROR = 0.04
_GROSS_ERROR = 0.08  # beyond any grimace
_OTHER_FACE_SCATTER = 0.035  # a scatter that no small turn of a camera explains
# Depth correlations. The gap between them is left undecided, since the detector's depths are rough.
_INSIDE_OUT = -0.4
_RIGHT_WAY_OUT = 0.2
# A camera that turns towards or away from the other keeps its epipolar lines, but changes the
# face's size. These are shares of that size, with a gap for hysteresis.
_SAME_SIZE = 0.07
_OTHER_SIZE = 0.10
_FRAMES_FOR_SIZE = 30  # about a second, whose median is the reference size
PERSISTS_S = 0.5  # outlasts a blink or a hand, and still names a knock promptly

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class FrameCheck:
    """One frame's measurements, and the error that motion between the exposures could cause."""

    measured: StereoConsistency
    motion_px: float = 0.0

    @property
    def excess(self) -> float:
        return (self.measured.error_px - self.motion_px) / self.measured.span_px

    @property
    def good(self) -> bool:
        """A frame in fast motion may be neither good nor bad."""
        return (
            self.measured.error_px < _GOOD_ERROR * self.measured.span_px
            and self.measured.depth_correlation > _INSIDE_OUT
        )

    @property
    def decisive(self) -> bool:
        return self.good and self.measured.depth_correlation > _RIGHT_WAY_OUT

    @property
    def bad(self) -> bool:
        return not self.excess < _BAD_ERROR or self.measured.depth_correlation <= _INSIDE_OUT


class FusionGate:
    """A gross error stops fusion at once. A lesser fault must persist, and so must its end."""

    def __init__(self, name: str) -> None:
        self.fused = False  # the decision for the latest frame
        self.faulted = False
        self._name = name
        self._against_s = 0.0  # how long the frames have contradicted `faulted`
        self._sizes: list[float] = []

    def forget_face(self) -> None:
        self._sizes.clear()

    def step(self, check: FrameCheck, elapsed_s: float, *, in_metres: bool) -> None:
        """Until the rig is known to be `in_metres`, the face's size says nothing."""
        measured = check.measured
        low, high = HUMAN_EYE_SPAN_M
        human = not in_metres or low <= measured.eye_span <= high
        growth = measured.size / statistics.median(self._sizes) - 1 if self._sizes else 0.0
        # Sideways motion between the exposures changes the disparity, and so the size.
        size_tolerance = check.motion_px / measured.span_px
        good = check.good and human and abs(growth) < _SAME_SIZE
        bad = check.bad or not human or abs(growth) - size_tolerance > _OTHER_SIZE
        if in_metres and check.good and not bad and len(self._sizes) < _FRAMES_FOR_SIZE:
            self._sizes.append(measured.size)

        if good or bad:
            against = good if self.faulted else bad
            self._against_s = max(0.0, self._against_s + (elapsed_s if against else -elapsed_s))
        if self._against_s >= PERSISTS_S:
            self.faulted, self._against_s = not self.faulted, 0.0
            if self.faulted:
                _log.warning("%s\n%s", *self._diagnosis(check, growth, human=human))
            else:
                _log.info("The two views agree with %s again. Tracking in stereo.", self._name)
        gross = (
            not check.excess < _GROSS_ERROR
            or measured.depth_correlation <= _INSIDE_OUT
            or not human
        )
        self.fused = not self.faulted and (good or (self.fused and not gross))

    def _diagnosis(self, check: FrameCheck, growth: float, *, human: bool) -> tuple[str, str]:
        measured = check.measured
        error = f"the epipolar error is {measured.error_px:.1f} px"
        advice = "Put it back, or run `facewire calibrate` again."
        if not check.bad and not human:
            cause = (
                f"With {self._name} the eyes' outer corners are {1000 * measured.eye_span:.0f} mm "
                f"apart, where a face has about 88 ({error})."
            )
            advice = "Give the true distance between the cameras with --baseline, or recalibrate."
        elif not check.bad:
            cause = (
                f"A camera has been knocked sideways, or follows someone else: with {self._name} "
                f"the face has changed in size by {growth:+.0%} ({error})."
            )
        elif measured.scatter_px > _OTHER_FACE_SCATTER * measured.span_px:
            cause = (
                f"The cameras follow different people, or {self._name} is not their rig: {error}."
            )
            advice = "Keep one face in view and mirroring off, or run `facewire calibrate` again."
        elif measured.depth_correlation <= _INSIDE_OUT:
            cause = f"The cameras do not fit {self._name}, in this order or swapped: {error}."
            advice = "Check that it is this pair's rig, or run `facewire calibrate` again."
        else:
            cause = f"A camera has been knocked, or {self._name} is not this pair's rig: {error}."
        return cause, f"{advice} Until the views agree, only the first is used."
