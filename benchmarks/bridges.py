"""CPU time that each bridge adds to a frame, and VMC's against the same messages by python-osc."""

import socket
import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
from pythonosc.osc_message_builder import build_msg
from pythonosc.osc_packet import OscPacket

from facewire.bridges.bridges import Bridges
from facewire.bridges.face import Centring
from facewire.bridges.target import parse_target
from facewire.bridges.vtube_studio import vtube_studio_packets
from facewire.core.geometry import rotation_from_angles
from facewire.wire.messages import FaceState, Fit

FRAMES = 1000


def milliseconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    for _ in range(FRAMES):
        work()
    return 1000 * (time.process_time() - began) / FRAMES


def main() -> None:
    random = np.random.default_rng(0)
    fit = Fit(
        confidence=1.0,
        position=np.array([0.0, 0.0, 0.5]),
        rotation=rotation_from_angles(0.3, 0.2, 0.1),
        actions=random.random(52),
        emotions=random.random(6),
        strength=1.0,
        outline=np.zeros((0, 2, 2)),
    )
    state = FaceState(frame=0, time=0.0, captured=time.time(), fit=fit)
    with socket.socket(type=socket.SOCK_DGRAM) as unread, closing(Bridges()) as bridges:
        unread.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unread.getsockname()[1]}"
        for start in (
            *("vmc://", "livelink://", "opentrack://", "osc://"),
            *("ifacialmocap://?to=", "vts://?to="),
        ):
            bridges.set_targets([parse_target(start + address)])
            print(f"{start.partition(':')[0]:14}{milliseconds(lambda: bridges.send(state)):.3f} ms")
        frame, plugin = Centring().step(state, 30), parse_target("vtubestudio://")
        encoding = milliseconds(lambda: vtube_studio_packets(plugin, frame))
        print(f"{'vtubestudio':14}{encoding:.3f} ms to encode; its own thread sends")
        messages = []
        while not messages or messages[-1].address != "/VMC/Ext/Blend/Apply":
            messages += [timed.message for timed in OscPacket(unread.recv(2048)).messages]
    listed = [(message.address, message.params) for message in messages]
    peer = milliseconds(lambda: [build_msg(*message) for message in listed])
    print(f"python-osc takes {peer:.3f} ms only to encode VMC's {len(listed)} messages")


if __name__ == "__main__":
    main()
