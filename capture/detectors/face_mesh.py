"""478 landmarks in one region of an image, from MediaPipe's attention mesh."""

from pathlib import Path

import numpy as np

from facewire.capture.detectors.landmark_network import LandmarkNetwork
from facewire.capture.detectors.mediapipe_graph import Graph
from facewire.core.arrays import Floats, Image
from facewire.core.landmarks import LANDMARK_COUNT

_NETWORK = "modules/face_landmark/face_landmark_with_attention.tflite"
# A serialised NormalizedLandmarkList has a fixed layout, which spares a loop over 478 objects.
_FIRST_X, _STRIDES = 3, (17, 5)


class FaceMesh(LandmarkNetwork):
    detector = "face_mesh"
    crop_px = 192

    def __init__(self) -> None:
        config = Path(__file__).with_suffix(".pbtxt").read_text(encoding="utf-8")
        self._graph = Graph(config, _NETWORK, self.crop_px, ("landmarks", "score"))

    def close(self) -> None:
        self._graph.close()

    def _run(self, square: Image) -> tuple[Floats, float]:
        packets, getter = self._graph.run(square), self._graph.getter
        serialised = getter._get_serialized_proto(packets["landmarks"])
        points: Floats = np.ndarray((LANDMARK_COUNT, 3), "<f4", serialised, _FIRST_X, _STRIDES)
        return points.copy(), float(getter.get_float(packets["score"]))
