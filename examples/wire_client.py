"""Reads a pipeline with ZeroMQ and MessagePack alone: python wire_client.py [ENDPOINT]

It follows docs/wire.md and uses nothing of facewire, so it can be ported line by line.
Start `facewire run --publish 5880` as well. It prints a line of JSON for each face.
"""

import json
import math
import struct
import sys

import msgpack
import zmq

JAW_OPEN, HAPPINESS = 24, 3


def numbers(array):
    code = {"<f4": "f", "<f8": "d", "|u1": "B"}[array["dtype"]]
    return struct.unpack(f"<{math.prod(array['shape'])}{code}", array["data"])


def describe(fit):
    r = numbers(fit["rotation"])  # row by row
    return {
        "position": numbers(fit["position"]),
        "yaw": math.atan2(r[2], -r[8]),
        "pitch": math.asin(r[5]),
        "roll": math.atan2(-r[3], -r[4]),
        "jawOpen": numbers(fit["actions"])[JAW_OPEN],
        "happiness": numbers(fit["emotions"])[HAPPINESS],
    }


with zmq.Context() as context, context.socket(zmq.SUB) as socket:
    socket.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5880")
    socket.subscribe(b"")
    while (message := msgpack.unpackb(socket.recv()))["type"] != "end":
        if message["version"] == 1 and message["type"] == "face" and message["fit"]:
            print(json.dumps({"frame": message["frame"], **describe(message["fit"])}), flush=True)
