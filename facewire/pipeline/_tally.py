"""Frame rate and latency, now and over a whole run, in memory that does not grow with it."""

import math
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path

from facewire._errors import UserError

_RECENT_SECONDS = 1.5
_BINS_PER_DOUBLING = 32  # a quantile is right to about 1%
_SHORTEST_LATENCY = 1e-4


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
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
            f"{self.frames} frame{'s' * (self.frames != 1)} ({self.faces} with a face), "
            f"{self.fps:.1f} fps, {self.dropped} dropped ({share:.1%}), latency "
            f"{self.latency_median * 1e3:.0f} ms median, {self.latency_p99 * 1e3:.0f} ms p99"
        )


class Tally:
    """Counts finished frames. `now` is any steady clock, in seconds."""

    def __init__(self) -> None:
        self.frames = 0
        self.faces = 0
        self._first = 0.0
        self._recent: deque[tuple[float, float]] = deque()
        self._bins: Counter[int] = Counter()

    def add(self, now: float, latency: float, *, face: bool) -> None:
        if not self.frames:
            self._first = now
        self.frames += 1
        self.faces += face
        # Another host's clock can be ahead of this one.
        latency = max(latency, _SHORTEST_LATENCY)
        self._bins[round(math.log2(latency) * _BINS_PER_DOUBLING)] += 1
        self._recent.append((now, latency))
        while self._recent[0][0] < now - _RECENT_SECONDS:
            self._recent.popleft()

    def recent(self, now: float) -> tuple[float, float] | None:
        """The frame rate and mean latency of the last moments, or None if no frame came."""
        recent = [entry for entry in self._recent if entry[0] >= now - _RECENT_SECONDS]
        if not recent:
            return None
        fps = _rate(len(recent), recent[-1][0] - recent[0][0])
        return fps, sum(latency for _, latency in recent) / len(recent)

    def summary(self, dropped: int) -> Summary:
        return Summary(
            frames=self.frames,
            faces=self.faces,
            dropped=dropped,
            fps=_rate(self.frames, self._recent[-1][0] - self._first) if self.frames else 0.0,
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


def _rate(frames: int, span: float) -> float:
    return (frames - 1) / span if span > 0 else 0.0


def no_face_error(source: str, frames: int, output: Path | None) -> UserError:
    looked_at = "its one frame" if frames == 1 else f"{frames} frames"
    unwritten = f", so {output} was not written" if output else ""
    return UserError(
        f"Found no face in {source} ({looked_at}){unwritten}.\n"
        "The face should be lit, upright, turned to the camera and not far away."
    )
