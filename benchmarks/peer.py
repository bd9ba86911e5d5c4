"""A plain script that runs MediaPipe Face Landmarker on a video, as one of its users would.

usage: python benchmarks/peer.py BUNDLE.task VIDEO OUT.csv [--paced]

With --paced it waits for each frame's time, as it would for a camera.
"""

import csv
import math
import sys
from time import perf_counter, sleep

import cv2
import mediapipe as mp
from mediapipe.tasks.python import BaseOptions, vision

POSE = ["x", "y", "z", "yaw", "pitch", "roll"]


def open_landmarker(bundle):
    options = vision.FaceLandmarkerOptions(
        base_options=BaseOptions(model_asset_path=str(bundle)),
        running_mode=vision.RunningMode.VIDEO,
        output_face_blendshapes=True,
        output_facial_transformation_matrixes=True,
    )
    return vision.FaceLandmarker.create_from_options(options)


def detect(landmarker, rgb, time):
    image = mp.Image(image_format=mp.ImageFormat.SRGB, data=rgb)
    return landmarker.detect_for_video(image, round(1000 * time))


def as_row(result):
    """The result in facewire's columns and conventions; empty without a face."""
    if not result.face_blendshapes:
        return {}
    m = result.facial_transformation_matrixes[0]  # OpenGL's axes, in centimetres
    angles = math.atan2(m[0, 2], m[2, 2]), math.asin(-m[1, 2]), math.atan2(m[1, 0], m[1, 1])
    pose = [m[0, 3] / 100, -m[1, 3] / 100, -m[2, 3] / 100, *map(math.degrees, angles)]
    weights = {shape.category_name: shape.score for shape in result.face_blendshapes[0][1:]}
    return dict(zip(POSE, pose, strict=True)) | weights


def main(bundle, video, out, *options):
    rows = []
    source = cv2.VideoCapture(video)
    fps = source.get(cv2.CAP_PROP_FPS)
    with open_landmarker(bundle) as landmarker:
        started = perf_counter()
        while (frame := source.read()[1]) is not None:
            if "--paced" in options:
                sleep(max(started + len(rows) / fps - perf_counter(), 0))
            result = detect(landmarker, cv2.cvtColor(frame, cv2.COLOR_BGR2RGB), len(rows) / fps)
            rows.append({"frame": len(rows)} | as_row(result))
    with open(out, "w", newline="") as file:  # noqa: PTH123
        table = csv.DictWriter(file, max(rows, key=len))
        table.writeheader()
        table.writerows(rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
