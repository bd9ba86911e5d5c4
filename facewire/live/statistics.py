"""Frame rate and latency, now and over a whole run, in memory that does not grow with it."""

import math
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path

import msgspec

from facewire.core.errors import UserError
from facewire.core.text import counted

_RECENT_S = 1.5  # long enough for the window's figures to be readable
_BINS_PER_DOUBLING = 32  # a quantile is right to about 1%
_MIN_LATENCY_S = 1e-4  # above 0, since the histogram is logarithmic


@dataclass(frozen=True, slots=True, kw_only=True)
class RunSummary:
    """A finished run. Latency is in seconds, from capture to the finished picture."""

    frames: int
    faces: int
    dropped: int
    fps: float
    latency_median: float
    latency_p99: float

    def __str__(self) -> str:
        if not self.frames:
            return "No frames arrived."
        share = self.dropped / (self.frames + self.dropped)
        return (
            f"{counted(self.frames, 'frame')} ({self.faces} with a face), "
            f"{self.fps:.1f} fps, {self.dropped} dropped ({share:.1%}), latency "
            f"{self.latency_median * 1e3:.0f} ms median, {self.latency_p99 * 1e3:.0f} ms p99"
        )


class Totals(msgspec.Struct, frozen=True):
    """The counts so far, from which a restarted stage continues."""

    frames: int = 0
    faces: int = 0
    dropped: int = 0
    steps: int = 0  # from frame to frame
    seconds: float = 0.0  # that the steps took
    bins: dict[int, int] = {}
    last_frame: int | None = None


class FrameStatistics:
    """Counts finished frames. `now` is any steady clock, in seconds."""

    def __init__(self, before: Totals | None = None) -> None:
        self._before = before = before or Totals()
        self.frames, self.faces = before.frames, before.faces
        self._dropped, self._last_frame = before.dropped, before.last_frame
        self._first = 0.0
        self._recent: deque[tuple[float, float]] = deque()
        self._bins = Counter(before.bins)

    def add(self, now: float, frame: int, latency: float, *, face: bool) -> None:
        if not self._recent:
            self._first = now
            if self._last_frame is not None:  # these went by while the stage was down
                self._dropped += max(0, frame - self._last_frame - 1)
        self._last_frame = frame
        self.frames += 1
        self.faces += face
        # Another host's clock can be ahead of this one.
        latency = max(latency, _MIN_LATENCY_S)
        self._bins[round(math.log2(latency) * _BINS_PER_DOUBLING)] += 1
        self._recent.append((now, latency))
        while self._recent[0][0] < now - _RECENT_S:
            self._recent.popleft()

    def recent(self, now: float) -> tuple[float, float] | None:
        """The frame rate and mean latency of the last seconds, or None if no frame came."""
        recent = [entry for entry in self._recent if entry[0] >= now - _RECENT_S]
        if not recent:
            return None
        fps = _rate(len(recent) - 1, recent[-1][0] - recent[0][0])
        return fps, sum(latency for _, latency in recent) / len(recent)

    def totals(self, dropped: int) -> Totals:
        """`dropped` is what this process's inbox has counted."""
        before = self._before
        span = self._recent[-1][0] - self._first if self._recent else 0.0
        return Totals(
            frames=self.frames,
            faces=self.faces,
            dropped=self._dropped + dropped,
            steps=before.steps + max(0, self.frames - before.frames - 1),
            seconds=before.seconds + span,
            bins=dict(self._bins),
            last_frame=self._last_frame,
        )

    def summary(self, dropped: int) -> RunSummary:
        totals = self.totals(dropped)
        return RunSummary(
            frames=totals.frames,
            faces=totals.faces,
            dropped=totals.dropped,
            fps=_rate(totals.steps, totals.seconds),
            latency_median=self._quantile(0.5),
            latency_p99=self._quantile(0.99),
        )

    def _quantile(self, share: float) -> float:
        seen = 0
        for index, count in sorted(self._bins.items()):
            seen += count
            if seen >= share * self.frames:
                return math.pow(2, index / _BINS_PER_DOUBLING)
        return 0.0


def _rate(steps: int, span: float) -> float:
    return steps / span if span > 0 else 0.0


def no_face_error(source: str, frames: int, output: Path | None) -> UserError:
    looked_at = "its one frame" if frames == 1 else f"{frames} frames"
    unwritten = f", so {output} was not written" if output else ""
    return UserError(
        f"Found no face in {source} ({looked_at}){unwritten}.\n"
        "The face should be lit, upright, turned to the camera and not far away."
    )
