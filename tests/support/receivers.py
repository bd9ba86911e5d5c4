"""Stand-ins for the apps that bridges send to. Each reads its protocol by the published layout."""

import json
import logging
import socket
import struct
import threading
from contextlib import suppress

import numpy as np
from pylivelinkface import FaceBlendShape, PyLiveLinkFace
from pythonosc.osc_packet import OscPacket
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from facewire.bridges.target import parse_target
from facewire.bridges.udp import Listener
from facewire.core.geometry import rotation_from_angles
from support.commands import wait_until
from support.messages import make_fit, make_state

GREETING = b"iFacialMocap_sahuasouryya9218sauhuiayeta91555dy3719"
_LOOPBACK_S = 0.02  # it is not instant on every system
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
                self.settimeout(_LOOPBACK_S if packets else patience)
                packets.append(self.recv(65536))
        except TimeoutError:
            return packets

    def silent(self):
        return not self.take(0.05)

    def ask(self, bridges, port, request):
        self.sendto(request, ("127.0.0.1", port))
        self.take(_LOOPBACK_S)
        bridges.poll()
        listeners = [link for link in bridges._transports.values() if isinstance(link, Listener)]
        for link in listeners:  # until it has seen whose ports these are
            mine = {address for address in link._receivers if address[1] == self.port}
            wait_until(
                lambda link=link, mine=mine: link._own is None or mine <= link._own, "a look"
            )


class VTubeStudio:
    """Its plug-in API by the vendor's documents. Its port refuses connections until `start`."""

    def __init__(self):
        self._socket = socket.socket()
        self._socket.bind(("127.0.0.1", 0))
        self.url = f"vtubestudio://{self._socket.getsockname()[1]}"
        self.built_in = {
            *(f"Face{kind}{axis}" for kind in ("Angle", "Position") for axis in "XYZ"),
            *("EyeOpenLeft", "EyeLeftX", "EyeLeftY", "EyeOpenRight", "EyeRightX", "EyeRightY"),
            *("Brows", "BrowLeftY", "BrowRightY", "MouthOpen", "MouthSmile", "MouthX"),
            *("CheekPuff", "TongueOut"),
        }
        self.custom = {}  # each parameter's owner
        self.tokens, self.shown_tokens, self.frames, self.requests = [], [], [], []
        self.replies = {}  # by kind of request: an error's ID, or raw text, in place of the answer
        self.held = {}  # by kind of request: an event that its answer waits for
        self.connections, self._server = set(), None

    def start(self):
        self._socket.listen()
        silent = logging.Logger("studio", logging.CRITICAL)
        self._server = serve(self._serve, sock=self._socket, logger=silent)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def close(self):
        for event in self.held.values():
            event.set()
        self._server.shutdown() if self._server else self._socket.close()

    def next_frame(self, bridges, fit):
        """Its values, once one arrives."""
        count = len(self.frames)
        wait_until(lambda: self.frames[count:] or bridges.send(make_state(0, fit)), "a frame")
        return self.frames[-1]

    def _serve(self, connection):
        self.connections.add(connection)
        session = {}
        with suppress(ConnectionClosed):
            for text in connection:
                request = json.loads(text)
                kind = request["messageType"].removesuffix("Request")
                self.requests.append(kind)
                if kind in self.held:
                    self.held[kind].wait()
                data = self.replies.get(kind) or self._answer(kind, request, session)
                reply = {"messageType": f"{kind}Response", "data": data}
                if isinstance(data, int):
                    reply = {"messageType": "APIError", "data": {"errorID": data, "message": text}}
                connection.send(data if isinstance(data, str) else json.dumps(reply))
        self.connections.discard(connection)

    def _answer(self, kind, request, session):
        data = request["data"]
        if (request["apiName"], request["apiVersion"]) != ("VTubeStudioPublicAPI", "1.0"):
            return 3
        if kind == "AuthenticationToken":
            self.tokens.append(f"secret-{len(self.requests)}-{data['pluginName']}")
            return {"authenticationToken": self.tokens[-1]}
        if kind == "Authentication":
            session["token"] = data["authenticationToken"]
            self.shown_tokens.append(session["token"])
            return {"authenticated": session["token"] in self.tokens}
        if session.get("token") not in self.tokens:
            return 50 if session else 8
        if kind == "InputParameterList":
            return {"defaultParameters": [{"name": name} for name in self.built_in]}
        if kind == "ParameterCreation":
            if data["parameterName"] in self.built_in:
                return 354
            return {} if self.custom.setdefault(data["parameterName"], "us") == "us" else 352
        values = {each["id"]: each["value"] for each in data["parameterValues"]}
        if values.keys() - self.built_in - self.custom.keys():
            return 453
        self.frames.append(values | {"faceFound": data["faceFound"]})
        return {}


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
