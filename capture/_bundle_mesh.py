"""478 landmarks from the Face Landmarker bundle's own network, run by LiteRT."""

import math
import zipfile
from pathlib import Path

import numpy as np

from facewire._arrays import Floats, Image
from facewire.capture._landmark_network import LandmarkNetwork
from facewire.capture._quiet import silenced_stderr


class BundleMesh(LandmarkNetwork):
    detector = "landmarker"
    crop_px = 256

    def __init__(self, bundle: Path) -> None:
        with zipfile.ZipFile(bundle) as archive:
            network = archive.read("face_landmarks_detector.tflite")
        with silenced_stderr():
            from ai_edge_litert.interpreter import Interpreter

            self._interpreter = Interpreter(model_content=network, num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]["index"]
        outputs = {o["name"]: o["index"] for o in self._interpreter.get_output_details()}
        self._points, self._score = outputs["Identity"], outputs["Identity_1"]

    def close(self) -> None:
        del self._interpreter

    def _run(self, square: Image) -> tuple[Floats, float]:
        interpreter = self._interpreter
        np.multiply(square, np.float32(1 / 255), out=interpreter.tensor(self._input)()[0])
        interpreter.invoke()
        logit = interpreter.get_tensor(self._score).item()
        points = interpreter.get_tensor(self._points).reshape(-1, 3) / self.crop_px
        return points, 0.5 + 0.5 * math.tanh(logit / 2)
