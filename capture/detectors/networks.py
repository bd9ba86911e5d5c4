"""Chooses the networks: MediaPipe's own, or the Face Landmarker bundle's under LiteRT."""

from dataclasses import dataclass
from pathlib import Path

from facewire.capture.detectors import mediapipe_graph
from facewire.capture.detectors.box_network import BoxNetwork
from facewire.capture.detectors.face_detector import FULL_RANGE, SHORT_RANGE, FaceDetector
from facewire.capture.detectors.face_mesh import FaceMesh
from facewire.capture.detectors.landmark_network import LandmarkNetwork
from facewire.capture.detectors.litert import require_litert


@dataclass(frozen=True, slots=True)
class Networks:
    mesh: LandmarkNetwork
    short_range: BoxNetwork
    full_range: BoxNetwork | None  # the bundle has none

    def close(self) -> None:
        for network in (self.mesh, self.short_range, self.full_range):
            if network is not None:
                network.close()


def open_networks(landmarker: Path | None = None) -> Networks:
    """MediaPipe's where a usable one is installed, unless a bundle is named."""
    if landmarker is None and mediapipe_graph.is_usable():
        return Networks(FaceMesh(), FaceDetector(SHORT_RANGE), FaceDetector(FULL_RANGE))

    from facewire.capture.detectors.bundle import default_bundle
    from facewire.capture.detectors.bundle_detector import BundleDetector
    from facewire.capture.detectors.bundle_mesh import BundleMesh

    require_litert(
        "--landmarker" if landmarker else "Without mediapipe 0.10.18 to 0.10.21, facewire"
    )
    bundle = landmarker or default_bundle()
    return Networks(BundleMesh(bundle), BundleDetector(bundle), None)
