"""Tracks frames that OpenCV reads, and saves the last mesh: python own_frames.py [VIDEO]"""

import sys
from pathlib import Path

import cv2

import facewire

path = sys.argv[1] if len(sys.argv) > 1 else None
video = cv2.VideoCapture(path or 0)
last = None
with facewire.Tracker() as tracker:
    for _ in range(90):
        read, image = video.read()
        if not read:
            break
        time = video.get(cv2.CAP_PROP_POS_MSEC) / 1000 if path else None  # None reads the clock
        last = tracker.update(image, time=time, bgr=True) or last
video.release()
if last is None:
    sys.exit("No face was found.")

mesh = last.mesh()
lines = [f"v {x:.5f} {y:.5f} {z:.5f}" for x, y, z in mesh.vertices]
lines += [f"f {a} {b} {c}" for a, b, c in mesh.triangles + 1]
Path("face.obj").write_text("\n".join(lines) + "\n")
print(f"Wrote face.obj from {last}")
