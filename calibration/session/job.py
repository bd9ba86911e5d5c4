"""The options of `facewire calibrate`. This loads no library."""

from dataclasses import dataclass
from pathlib import Path

from facewire.core.outputs import Output

REPORT_SUFFIX = ".report.png"


@dataclass(frozen=True, slots=True, kw_only=True)
class CalibrateJob:
    sources: tuple[str, ...]  # one or two, or the names that a shell made of patterns
    out: Output
    report: Output
    side_by_side: bool = False
    fisheye: bool = False
    intrinsics: tuple[Path, ...] = ()
    size: tuple[int, int] = (640, 480)
    fps: float = 30.0
    seconds: float | None = None
    headless: bool = False
