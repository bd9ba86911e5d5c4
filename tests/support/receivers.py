"""Stand-ins for the apps that bridges send to. Each reads its protocol by the published layout."""

import json
import socket
import struct

import numpy as np
from pylivelinkface import FaceBlendShape, PyLiveLinkFace
from pythonosc.osc_packet import OscPacket

from facewire.bridges.target import parse_target
from facewire.bridges.udp import Listener
from facewire.core.geometry import rotation_from_angles
from support.commands import wait_until
from support.messages import make_fit

GREETING = b"iFacialMocap_sahuasouryya9218sauhuiayeta91555dy3719"
LEFT_SIDED = {
    **{"eyeBlinkLeft": 0.9, "mouthSmileLeft": 0.6, "jawLeft": 0.3, "mouthLeft": 0.2},
    **{"eyeLookOutLeft": 0.5, "eyeLookInRight": 0.5, "eyeLookDown": 0.25},
}


def left_sided(yaw=20, pitch=10, roll=5, **fields):
    """A left wink and smile. The head turns left, nods down and lifts its left ear."""
    return make_fit(
        LEFT_SIDED, rotation=rotation_from_angles(*np.radians([yaw, pitch, roll])), **fields
    )


def aim(bridges, *urls):
    bridges.set_targets([parse_target(url) for url in urls])


def free_udp_port():
    with Receiver() as probe:
        return probe.port


def vts_request(ports, **fields):
    asked = {"messageType": "iOSTrackingDataRequest", "time": 10, "sentBy": "test", "ports": ports}
    return json.dumps({k: v for k, v in (asked | fields).items() if v is not None}).encode()


class Receiver(socket.socket):
    def __init__(self, port=0):
        super().__init__(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self.bind(("127.0.0.1", port))
        except OSError:
            self.close()
            raise
        self.port = self.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"

    def take(self, patience=5.0):
        """The datagrams that are waiting, once there is one."""
        packets = []
        try:
            while True:
                self.settimeout(0.02 if packets else patience)
                packets.append(self.recv(65536))
        except TimeoutError:
            return packets

    def silent(self):
        return not self.take(0.05)

    def ask(self, bridges, port, request):
        self.sendto(request, ("127.0.0.1", port))
        self.take(0.02)  # loopback is not instant on every system
        bridges.poll()
        listeners = [link for link in bridges._transports.values() if isinstance(link, Listener)]
        for link in listeners:  # until it has seen whose ports these are
            mine = {address for address in link._receivers if address[1] == self.port}
            wait_until(
                lambda link=link, mine=mine: link._own is None or mine <= link._own, "a look"
            )


def osc_messages(packets):
    return [(m.message.address, m.message.params) for p in packets for m in OscPacket(p).messages]


def read_vmc(packets):
    """Weights by name, and position and quaternion by bone."""
    messages = osc_messages(packets)
    weights = {p[0]: p[1] for address, p in messages if address == "/VMC/Ext/Blend/Val"}
    bones = {p[0]: (p[1:4], p[4:]) for address, p in messages if address.endswith("/Pos")}
    return weights, bones


def read_livelink(packet):
    found, face = PyLiveLinkFace.decode(packet)
    return {shape.name: face.get_blendshape(shape) for shape in FaceBlendShape} if found else None


def read_ifacialmocap(packet, separator="-"):
    values = {}
    for item in filter(None, packet.decode().split("|")):
        name, _, value = item.partition("#" if "#" in item else separator)
        values[name] = [float(v) for v in value.split(",")] if "#" in item else int(value)
    return values


def read_vts(packet):
    reply = json.loads(packet)
    return reply | {shape["k"]: shape["v"] for shape in reply["BlendShapes"]}


def read_opentrack(packet):
    return dict(
        zip(("x", "y", "z", "yaw", "pitch", "roll"), struct.unpack("<6d", packet), strict=True)
    )
