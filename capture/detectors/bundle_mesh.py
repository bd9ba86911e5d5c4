"""478 landmarks from the Face Landmarker bundle's own network, run by LiteRT."""

import math
from pathlib import Path

import numpy as np

from facewire.capture.detectors.bundle import read_network
from facewire.capture.detectors.landmark_network import LandmarkNetwork
from facewire.capture.detectors.litert import LiteNetwork
from facewire.core.arrays import Floats, Image


class BundleMesh(LandmarkNetwork):
    detector = "landmarker"
    crop_px = 256

    def __init__(self, bundle: Path) -> None:
        weights = read_network(bundle, "face_landmarks_detector.tflite")
        self._network = LiteNetwork(weights, ("Identity", "Identity_1"))

    def close(self) -> None:
        self._network.close()

    def _run(self, square: Image) -> tuple[Floats, float]:
        np.multiply(square, np.float32(1 / 255), out=self._network.pixels())
        points, logit = self._network.run()
        return points.reshape(-1, 3) / self.crop_px, 0.5 + 0.5 * math.tanh(logit.item() / 2)
