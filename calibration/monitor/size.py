"""Checks a pair by the size that it gives the face.

A camera that has turned towards or away from the other keeps its epipolar lines. Only the size
shows it: each degree changes it by about 7% on a rig of 15 cm.
"""

import logging
import math
import statistics
from dataclasses import dataclass

from facewire.core.errors import UserError
from facewire.core.landmarks import AVERAGE_EYE_SPAN_M

_FRAMES = 15  # half a second: enough for a median, and early enough to refuse
# Shares of the distance between the outer eye corners.
_FRAME_NOISE = 0.025  # the most by which one frame is off
_STEREO_TOLERANCE = 0.05  # a face that a pair has measured, seen on another day
_MONO_TOLERANCE = 0.08  # adults differ by about 0.04, which one camera cannot see

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class KnownFace:
    profile: str  # its name
    eye_span_m: float
    measured: bool  # by a pair, where one camera takes a face to be of about average size


class SizeCheck:
    """Takes the first frames on which the two views agree."""

    def __init__(self, rig_name: str, known: KnownFace | None) -> None:
        self._rig_name, self._known = rig_name, known
        self._spans: list[float] = []
        self._warned = False

    @property
    def eye_span_m(self) -> float | None:
        return statistics.median(self._spans) if self._spans else None

    def add(self, eye_span_m: float) -> None:
        """Raises UserError if the rig does not fit a known face."""
        if len(self._spans) >= _FRAMES:
            return
        self._spans.append(eye_span_m)
        known, span = self._known, statistics.median(self._spans)
        expected = known.eye_span_m if known else AVERAGE_EYE_SPAN_M
        allowed = _STEREO_TOLERANCE if known and known.measured else _MONO_TOLERANCE
        if abs(span / expected - 1) <= allowed + _FRAME_NOISE / math.sqrt(len(self._spans)):
            return
        found = f"With {self._rig_name} the eyes' outer corners are {1000 * span:.0f} mm apart"
        if known:
            raise UserError(
                f"{found}, and in the profile {known.profile} {1000 * expected:.0f} mm: a camera "
                "has probably turned.\nRun `facewire calibrate` again. If the rig is right, "
                "measure the face: facewire profile NAME SOURCE SOURCE --rig FILE --only neutral"
            )
        if not self._warned:
            self._warned = True
            _log.warning(
                "%s, where most adults have 81 to 95.\nUnless this face is that %s, a camera has "
                "turned and distances are off by %.0f%%: run `facewire calibrate` again.",
                *(found, "small" if span < expected else "large", 100 * abs(span / expected - 1)),
            )
