"""Decides from frame to frame whether a pair's two faces may be fused."""

import logging
import statistics
from dataclasses import dataclass

from facewire.calibration.monitor.agreement import Agreement
from facewire.calibration.monitor.units import HUMAN_EYE_SPAN_M

# Epipolar errors, as shares of the span between the outer eye corners. A true rig gives about
# 0.012, and up to 0.03 while the face grimaces or turns.
_GOOD = 0.035
_BAD = 0.04
_GLARING = 0.08
_ANOTHER_FACE = 0.035  # a scatter that no small turn of a camera explains
_INSIDE_OUT = -0.4
_IN_RELIEF = 0.2
# A camera that turns towards or away from the other keeps its epipolar lines, but changes the
# face's size.
_SAME_SIZE = 0.07
_OTHER_SIZE = 0.10
_FRAMES_FOR_SIZE = 30
PERSISTS_S = 0.5

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class Evidence:
    """One frame's agreement, with the error that motion between the two exposures could cause."""

    seen: Agreement
    slack_px: float = 0.0

    @property
    def excess(self) -> float:
        return (self.seen.error_px - self.slack_px) / self.seen.span_px

    @property
    def good(self) -> bool:
        """A frame in fast motion may be neither good nor bad."""
        return self.seen.error_px < _GOOD * self.seen.span_px and self.seen.relief > _INSIDE_OUT

    @property
    def convincing(self) -> bool:
        return self.good and self.seen.relief > _IN_RELIEF

    @property
    def bad(self) -> bool:
        return not self.excess < _BAD or self.seen.relief <= _INSIDE_OUT


class Trust:
    """A glaring frame is left out at once. A lesser fault must persist, and so must its end."""

    def __init__(self, name: str) -> None:
        self.fused = False  # the verdict on the latest frame
        self.alarmed = False
        self._name = name
        self._against_s = 0.0  # how long the evidence has been against `alarmed`
        self._sizes: list[float] = []

    def forget_face(self) -> None:
        self._sizes.clear()

    def step(self, evidence: Evidence, elapsed_s: float, *, in_metres: bool) -> None:
        """Until the rig is known to be `in_metres`, the face's size says nothing."""
        seen = evidence.seen
        low, high = HUMAN_EYE_SPAN_M
        human = not in_metres or low <= seen.eye_span <= high
        growth = seen.size / statistics.median(self._sizes) - 1 if self._sizes else 0.0
        # Sideways motion between the exposures changes the disparity, and so the size.
        doubt = evidence.slack_px / seen.span_px
        good = evidence.good and human and abs(growth) < _SAME_SIZE
        bad = evidence.bad or not human or abs(growth) - doubt > _OTHER_SIZE
        if in_metres and evidence.good and not bad and len(self._sizes) < _FRAMES_FOR_SIZE:
            self._sizes.append(seen.size)

        if good or bad:
            against = good if self.alarmed else bad
            self._against_s = max(0.0, self._against_s + (elapsed_s if against else -elapsed_s))
        if self._against_s >= PERSISTS_S:
            self.alarmed, self._against_s = not self.alarmed, 0.0
            if self.alarmed:
                _log.warning("%s\n%s", *self._diagnosis(evidence, growth, human=human))
            else:
                _log.info("The two views agree with %s again. Tracking in stereo.", self._name)
        glaring = not evidence.excess < _GLARING or seen.relief <= _INSIDE_OUT or not human
        self.fused = not self.alarmed and (good or (self.fused and not glaring))

    def _diagnosis(self, evidence: Evidence, growth: float, *, human: bool) -> tuple[str, str]:
        seen = evidence.seen
        error = f"the epipolar error is {seen.error_px:.1f} px"
        advice = "Put it back, or run `facewire calibrate` again."
        if not evidence.bad and not human:
            cause = (
                f"With {self._name} the eyes' outer corners are {1000 * seen.eye_span:.0f} mm "
                f"apart, where a face has about 88 ({error})."
            )
            advice = "Give the true distance between the cameras with --baseline, or recalibrate."
        elif not evidence.bad:
            cause = (
                f"A camera has been knocked sideways, or follows someone else: with {self._name} "
                f"the face has changed in size by {growth:+.0%} ({error})."
            )
        elif seen.scatter_px > _ANOTHER_FACE * seen.span_px:
            cause = (
                f"The cameras follow different people, or {self._name} is not their rig: {error}."
            )
            advice = "Keep one face in view and mirroring off, or run `facewire calibrate` again."
        elif seen.relief <= _INSIDE_OUT:
            cause = f"The cameras do not fit {self._name}, in this order or swapped: {error}."
            advice = "Check that it is this pair's rig, or run `facewire calibrate` again."
        else:
            cause = f"A camera has been knocked, or {self._name} is not this pair's rig: {error}."
        return cause, f"{advice} Until the views agree, only the first is used."
