"""An LSL outlet (protocol 1.10) that only the user's own programs can read.

liblsl cannot make one: its settings confine discovery, but its data ports take every interface.
"""

import queue
import select
import socket
import struct
import threading
import time
import uuid
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from facewire.bridges.lsl_info import STREAM_TYPE, channel_units, info_xml, matches, source_id
from facewire.bridges.schemes import LOOPBACK
from facewire.bridges.target import Target
from facewire.bridges.udp import open_udp
from facewire.bridges.values import CHANNELS, SAMPLE
from facewire.wire.accounts import is_own_peer
from facewire.wire.endpoints import MAX_PORT

SERVICE_PORTS = 32  # after the discovery port, of which each outlet takes one
_MAX_INLETS = 16  # each costs a thread
_MAX_SAMPLES = 3600  # that wait for a slow inlet: a minute at 60 fps
_MAX_REQUEST = 4096  # bytes
_POLL_S = 0.1  # how soon the threads notice `close`
_TIMEOUT_S = 60.0  # with a connection on which nothing moves
_STAMPED = b"\2"  # a sample that carries its own time
# An inlet checks its decoding on two known samples.
_TEST_PATTERN = b"".join(
    _STAMPED
    + SAMPLE.pack(123456.789, *((k + first + 2**24 + 1) * (-1) ** k for k in range(len(CHANNELS))))
    for first in (4, 2)
)
_clock = time.perf_counter  # inlets measure its offset from theirs


class LocalOutlet:
    """Threads answer requests, since an inlet times the answers to set its clock."""

    def __init__(self, target: Target, hostname: str) -> None:
        first = int(target.number("discovery"))
        self._ports = range(first + 1, min(first + SERVICE_PORTS, MAX_PORT) + 1)
        with ExitStack() as stack:
            self._discovery = stack.enter_context(open_udp(LOOPBACK))
            for shared in ("SO_REUSEADDR", "SO_REUSEPORT"):  # with the machine's other outlets
                if hasattr(socket, shared):
                    self._discovery.setsockopt(socket.SOL_SOCKET, getattr(socket, shared), 1)
            self._discovery.bind((LOOPBACK, first))
            self._service = stack.enter_context(open_udp(LOOPBACK))
            for port in (*self._ports, 0):
                with suppress(OSError):
                    self._service.bind((LOOPBACK, port))
                    break
            self._data = stack.enter_context(socket.create_server((LOOPBACK, 0)))
            self._data.setblocking(False)
            self._sockets = stack.pop_all()
        self._channels = channel_units(target)
        self._fields = {
            "name": target.text("name"),
            "type": STREAM_TYPE,
            "channel_count": str(len(CHANNELS)),
            "channel_format": "double64",
            "source_id": source_id(target),
            "nominal_srate": "0",  # a webcam keeps no steady rate
            "version": "1.100000000000000",
            "created_at": f"{_clock():.6f}",
            "uid": str(uuid.uuid4()),
            "session_id": target.text("session"),
            "hostname": hostname,
            "v4address": "",
            "v4data_port": str(self._data.getsockname()[1]),
            "v4service_port": str(self._service.getsockname()[1]),
            **{"v6address": "", "v6data_port": "0", "v6service_port": "0"},
        }
        self._inlets: list[queue.Queue[bytes]] = []
        self._slots = threading.Semaphore(_MAX_INLETS)
        self._closed = threading.Event()
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def wanted(self) -> bool:
        return bool(self._inlets)

    def send(self, packets: Sequence[bytes]) -> None:
        (captured,) = struct.unpack_from("<d", packets[0])
        sample = _STAMPED + struct.pack("<d", _clock() - (time.time() - captured)) + packets[0][8:]
        for inlet in self._inlets.copy():
            with suppress(queue.Full):
                inlet.put_nowait(sample)

    def poll(self) -> None:
        pass

    def close(self, wait: bool = True) -> None:
        self._closed.set()
        deadline = time.monotonic() + 3 * _POLL_S
        while wait and self._inlets and time.monotonic() < deadline:
            time.sleep(0.005)  # the last samples are on their way

    def _serve(self) -> None:
        with self._sockets:
            listening = [self._discovery, self._service, self._data]
            while not self._closed.is_set():
                for ready in select.select(listening, [], [], _POLL_S)[0]:
                    try:
                        if ready is self._data:
                            self._accept()
                        else:
                            self._answer(ready)
                    except (ValueError, OverflowError):
                        continue  # not a request
                    except OSError:  # the asker has gone
                        continue

    def _answer(self, udp: socket.socket) -> None:
        data, source = udp.recvfrom(_MAX_REQUEST)
        arrived = _clock()
        method, *lines = data.decode().strip().split("\r\n")
        if method == "LSL:timedata":
            wave, sent = "".join(lines).split()
            udp.sendto(f" {int(wave)} {float(sent)} {arrived} {_clock()}".encode(), source)
        elif method == "LSL:shortinfo":
            query, back = lines
            port, query_id = back.split()
            if udp is self._discovery:
                # Only one of the sockets that share this port gets a query, so pass it on.
                for other in self._ports:
                    with suppress(OSError):
                        udp.sendto(data, (LOOPBACK, other))
            if matches(query, self._fields):
                reply = f"{query_id}\r\n".encode() + info_xml(self._fields, [])
                udp.sendto(reply, (LOOPBACK, int(port)))
        else:
            raise ValueError(method)

    def _accept(self) -> None:
        connection, _ = self._data.accept()
        if self._slots.acquire(blocking=False):
            threading.Thread(target=self._handle, args=(connection,), daemon=True).start()
        else:
            connection.close()

    def _handle(self, connection: socket.socket) -> None:
        with suppress(OSError, ValueError), connection, connection.makefile("rb") as reader:
            if not is_own_peer(connection):
                raise PermissionError
            connection.settimeout(_TIMEOUT_S)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            method, _, uid = reader.readline(_MAX_REQUEST).decode().strip().partition(" ")
            if method == "LSL:fullinfo":
                connection.sendall(info_xml(self._fields, self._channels))
            elif method == "LSL:shortinfo":
                if matches(reader.readline(_MAX_REQUEST).decode(), self._fields):
                    connection.sendall(info_xml(self._fields, []))
            elif method.startswith("LSL:streamfeed/"):
                for _header in range(64):  # which ask for nothing that this outlet could vary
                    if not reader.readline(_MAX_REQUEST).strip():
                        break
                if uid in ("", self._fields["uid"]):
                    self._feed(connection)
                else:
                    connection.sendall(b"LSL/110 404 Not found\r\n")
        self._slots.release()

    def _feed(self, connection: socket.socket) -> None:
        inlet: queue.Queue[bytes] = queue.Queue(_MAX_SAMPLES)
        self._inlets.append(inlet)
        try:
            connection.sendall(
                f"LSL/110 200 OK\r\nUID: {self._fields['uid']}\r\nByte-Order: 1234\r\n"
                "Suppress-Subnormals: 0\r\nData-Protocol-Version: 110\r\n\r\n".encode()
                + _TEST_PATTERN
            )
            while not (self._closed.is_set() and inlet.empty()):
                with suppress(queue.Empty):
                    connection.sendall(inlet.get(timeout=_POLL_S))
        finally:
            self._inlets.remove(inlet)
