"""Prints the head's angles and the jaw for each frame: python print_faces.py [SOURCE]"""

import math
import sys

import facewire

for face in facewire.track(*sys.argv[1:2]):
    if face.tracked:
        yaw, pitch = math.degrees(face.pose.yaw), math.degrees(face.pose.pitch)
        jaw, emotion = face.actions["jawOpen"], face.emotion or ""
        print(f"{face.time:6.2f} s  yaw {yaw:5.1f}  pitch {pitch:5.1f}  jaw {jaw:.2f}  {emotion}")
