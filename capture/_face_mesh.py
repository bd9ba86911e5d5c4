"""478 landmarks in one region of an image, from MediaPipe's attention mesh."""

from pathlib import Path
from typing import Any

import numpy as np

from facewire._arrays import Floats, Image
from facewire.capture._landmark_network import LandmarkNetwork
from facewire.capture._quiet import silenced_stderr

_CROP_PX = 192
_NETWORK = "modules/face_landmark/face_landmark_with_attention.tflite"
# A serialised NormalizedLandmarkList has a fixed stride, which spares a loop over 478 objects.
_LANDMARK = np.dtype(
    {"names": ["x", "y", "z"], "formats": ["<f4"] * 3, "offsets": [3, 8, 13], "itemsize": 17}
)


class FaceMesh(LandmarkNetwork):
    detector = "face_mesh"
    crop_px = _CROP_PX

    def __init__(self) -> None:
        self._packets: dict[str, Any] = {}
        self._calls = 0
        with silenced_stderr():
            import mediapipe

            self._mediapipe = mediapipe
            config = Path(__file__).with_suffix(".pbtxt").read_text(encoding="utf-8")
            self._graph = mediapipe.CalculatorGraph(graph_config=config)
            for stream in ("landmarks", "score"):
                self._graph.observe_output_stream(stream, self._packets.__setitem__)
            network = (Path(mediapipe.__file__).parent / _NETWORK).read_bytes()
            self._graph.start_run({"model_bytes": mediapipe.packet_creator.create_string(network)})
            self._run(np.zeros((_CROP_PX, _CROP_PX, 3), np.uint8))  # it logs on first use

    def close(self) -> None:
        self._graph.close()

    def _run(self, square: Image) -> tuple[Floats, float]:
        mediapipe = self._mediapipe
        packet = mediapipe.packet_creator.create_image_frame(
            image_format=mediapipe.ImageFormat.SRGB, data=square
        )
        self._calls += 1
        self._graph.add_packet_to_input_stream("crop", packet.at(self._calls))
        self._graph.wait_until_idle()
        getter = mediapipe.packet_getter
        serialised = getter._packet_getter._get_serialized_proto(self._packets["landmarks"])
        fields = np.frombuffer(serialised, _LANDMARK)
        points = np.column_stack([fields["x"], fields["y"], fields["z"]])
        return points, float(getter.get_float(self._packets["score"]))
