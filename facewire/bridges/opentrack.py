"""opentrack's input "UDP over network"."""

import struct

import numpy as np

from facewire.bridges.face import BridgeFrame, adjusted_face
from facewire.bridges.target import Target


def opentrack_packets(target: Target, frame: BridgeFrame) -> list[bytes]:
    """Nothing without a face: opentrack then holds the last pose."""
    if frame.state.fit is None:
        return []
    face = adjusted_face(frame, target)
    # Centimetres to the own left, up and away; degrees to the own right, up, and leaning left.
    return [struct.pack("<6d", *face.offset * (100, 100, -100), *-np.degrees(face.angles))]
