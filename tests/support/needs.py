"""What this machine has of the things that only some tests need."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest

from facewire.capture.detectors import bundle, mediapipe_graph

SHARED = Path(__file__).resolve().parents[3] / "shared"
FIXTURES = Path(__file__).resolve().parents[1] / "fixtures"
_COPIES = [
    Path(os.environ.get(bundle.VARIABLE, "")).expanduser().resolve(),
    SHARED / "peer" / "face_landmarker.task",
    bundle.cached_bundle(),
]
BUNDLE = next((path for path in _COPIES if path.is_file()), _COPIES[-1])
HAS_BUNDLE = BUNDLE.is_file() and importlib.util.find_spec("ai_edge_litert") is not None
HAS_MEDIAPIPE = mediapipe_graph.is_usable()
NO_BUNDLE = (
    "needs LiteRT and the Face Landmarker bundle, which tests never download: "
    f"set {bundle.VARIABLE}, or on Python 3.13 and later run `facewire doctor` once"
)


posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or limits")


def skip_unless(available, reason):
    if not available:
        (pytest.fail if os.environ.get("FACEWIRE_REQUIRE_ALL") else pytest.skip)(reason)


def need_detector():
    skip_unless(HAS_MEDIAPIPE or HAS_BUNDLE, NO_BUNDLE)


def need_mediapipe():
    if not HAS_MEDIAPIPE and sys.version_info >= (3, 13):
        pytest.skip("needs mediapipe 0.10.21, which has no wheel for this Python")
    skip_unless(HAS_MEDIAPIPE, "needs mediapipe 0.10.18 to 0.10.21")
