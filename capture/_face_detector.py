"""Rough places of faces in one region of an image, from MediaPipe's BlazeFace networks."""

import math
from dataclasses import dataclass
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from facewire._arrays import Image
from facewire.capture._quiet import silenced_stderr
from facewire.capture._region import Region, crop

_MARGIN = 1.5  # from the detector's box to the landmark network's region


@dataclass(frozen=True, slots=True)
class Network:
    file: str
    side: int  # of its input, in pixels
    boxes: int
    layers: str  # how its anchors are laid out


# Sees faces from about a sixth of the region's side, and takes a third of the time.
SHORT_RANGE = Network(
    "face_detection_short_range.tflite",
    128,
    896,
    "num_layers: 4 strides: [8, 16, 16, 16] interpolated_scale_aspect_ratio: 1",
)
# Sees faces from about a twentieth of the region's side.
FULL_RANGE = Network(
    "face_detection_full_range_sparse.tflite",
    192,
    2304,
    "num_layers: 1 strides: 4 interpolated_scale_aspect_ratio: 0",
)


class FaceDetector:
    """One detection network. It keeps nothing from one call to the next."""

    def __init__(self, network: Network) -> None:
        self._side = network.side
        self._packets: dict[str, Any] = {}
        self._calls = 0
        template = Template(Path(__file__).with_suffix(".pbtxt").read_text(encoding="utf-8"))
        config = template.substitute(side=network.side, boxes=network.boxes, layers=network.layers)
        with silenced_stderr():
            import mediapipe

            self._mediapipe = mediapipe
            self._graph = mediapipe.CalculatorGraph(graph_config=config)
            self._graph.observe_output_stream("detections", self._packets.__setitem__)
            folder = Path(mediapipe.__file__).parent / "modules" / "face_detection"
            weights = mediapipe.packet_creator.create_string((folder / network.file).read_bytes())
            self._graph.start_run({"model_bytes": weights})
            self._run(np.zeros((self._side, self._side, 3), np.uint8))  # it logs on first use

    def detect(self, image: Image, window: Region) -> list[tuple[Region, float]]:
        """For each face in the window, a region for the landmark network, and a score."""
        image_from_crop = window.image_from_crop(self._side)
        found = []
        for detection in self._run(crop(image, window, self._side)):
            box = detection.location_data.relative_bounding_box
            right_eye, left_eye = detection.location_data.relative_keypoints[:2]
            middle = np.array([box.xmin + box.width / 2, box.ymin + box.height / 2])
            x, y = (image_from_crop @ [*(middle * self._side - 0.5), 1]).tolist()
            side = _MARGIN * max(box.width, box.height) * window.side
            roll = math.atan2(left_eye.y - right_eye.y, left_eye.x - right_eye.x)
            found.append((Region(x, y, side, window.angle + roll), detection.score[0]))
        return found

    def close(self) -> None:
        self._graph.close()

    def _run(self, square: Image) -> list[Any]:
        mediapipe = self._mediapipe
        packet = mediapipe.packet_creator.create_image_frame(
            image_format=mediapipe.ImageFormat.SRGB, data=square
        )
        self._calls += 1
        self._graph.add_packet_to_input_stream("crop", packet.at(self._calls))
        self._graph.wait_until_idle()
        detections = self._packets.pop("detections", None)  # nothing is sent without a face
        return [] if detections is None else mediapipe.packet_getter.get_proto_list(detections)
