"""Requests, changes of target, and receivers that are missing or slow."""

import json
import os
import socket
import sys
import threading
from contextlib import closing, suppress
from unittest.mock import MagicMock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded
from support.messages import make_fit, make_state
from support.receivers import (
    GREETING,
    Receiver,
    aim,
    free_udp_port,
    left_sided,
    read_ifacialmocap,
    read_vts,
    vts_request,
)

from facewire.bridges import phones
from facewire.bridges.bridges import Bridges
from facewire.bridges.osc import message
from facewire.core.errors import UserError
from facewire.wire.messages import FaceState

FACE = make_state(0, left_sided())


def test_vts_sends_to_each_port_until_the_time_is_up(bridges, app, monkeypatch):
    clock, port = MagicMock(), free_udp_port()
    monkeypatch.setattr("facewire.bridges.udp.time", clock)
    aim(bridges, f"vts://{port}")
    with Receiver() as second:
        clock.monotonic.return_value = 0
        ports = [app.port, second.port, app.port]
        app.ask(bridges, port, vts_request(ports, time=None, sendForSeconds=1e9, host="elsewhere"))
        for now, frames in ((9, 1), (11, 0)):
            clock.monotonic.return_value = now
            bridges.send(FACE)
            assert len(app.take(0.2)) == len(second.take(0.2)) == frames


def test_ifacialmocap_answers_in_the_dialect_and_never_to_itself(bridges, app):
    port = free_udp_port()
    aim(bridges, f"ifacialmocap://{port}?reply={port}")
    app.ask(bridges, port, GREETING + b"|sendDataVersion=v2")
    bridges.send(FACE)
    assert read_ifacialmocap(*app.take(), "&")["eyeBlink_R"] == 90


def test_malformed_requests_are_counted_and_dropped(bridges, app, monkeypatch):
    monkeypatch.setattr("facewire.bridges.udp._log", log := MagicMock())
    port = free_udp_port()
    aim(bridges, f"vts://{port}")
    wrong = [{"time": -1}, {"time": None}, {"messageType": "x"}, {"sentBy": "x" * 3000}]
    bad = [b"", b"\xff", b"[" * 2000, vts_request([]), vts_request([app.port] * 33), GREETING]
    for request in [*bad, *(vts_request([app.port], **fields) for fields in wrong)]:
        app.ask(bridges, port, request)
    bridges.send(FACE)
    assert app.silent()
    assert [call.args[3] for call in log.warning.call_args_list] == [1, 10]


@pytest.fixture
def pretend(monkeypatch):
    """A socket that goes nowhere, in place of every one that a bridge opens."""
    udp = MagicMock(getsockname=lambda: ("0.0.0.0", 2000))
    monkeypatch.setattr("facewire.bridges.udp.open_udp", lambda host: udp)
    return udp


def test_frames_go_only_to_a_nearby_asker(pretend):
    pretend.recvfrom.side_effect = [
        ConnectionResetError(),  # as Windows reports a receiver that has gone
        (vts_request([5000]), ("203.0.113.9", 1)),
        (vts_request([53]), ("192.168.1.8", 1)),
        (vts_request([5000], ip="192.168.1.9"), ("192.168.1.7", 1)),
        BlockingIOError(),
    ]
    with closing(Bridges(allow_network=True)) as bridges:
        aim(bridges, "vts://2000")
        bridges.poll()
        bridges.send(FACE)
    pretend.bind.assert_called_once_with(("0.0.0.0", 2000))
    assert [call.args[1] for call in pretend.sendto.call_args_list] == [("192.168.1.7", 5000)]


def test_a_flood_of_requests_is_bounded(pretend):
    bridges = Bridges(allow_network=True)
    ports = iter(range(3000, 60000))
    pretend.recvfrom.side_effect = lambda size: (vts_request([next(ports)]), ("127.0.0.1", 1))
    aim(bridges, "vts://2000")
    for _ in range(5):
        bridges.poll()
    bridges.send(FACE)
    bridges.close()
    assert pretend.sendto.call_count == 32


@pytest.mark.parametrize("url", ["vts://0.0.0.0", "ifacialmocap://192.168.1.2", "vts://[::]"])
def test_listening_beyond_loopback_needs_the_flag(bridges, pretend, url):
    with pytest.raises(UserError, match="--allow-network"):
        aim(bridges, url)
    pretend.bind.assert_not_called()


def test_send_errors_do_not_stop_tracking(bridges, pretend):
    pretend.sendto.side_effect = [ConnectionResetError(), BlockingIOError(), OSError(), None]
    aim(bridges, "opentrack://2000")
    for _ in range(4):
        bridges.send(FACE)
    assert pretend.sendto.call_count == 4


def test_a_name_is_looked_up_on_the_side(bridges, app, monkeypatch):
    answered = threading.Event()

    def look_up(host, port, **_):
        answered.wait()
        return [
            (socket.AF_INET6, 0, 0, "", ("::1", port)),
            (socket.AF_INET, 0, 0, "", ("127.0.0.1", port)),
        ]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    aim(bridges, f"opentrack://studio.invalid:{app.port}")
    bridges.send(FACE)
    assert app.silent()
    answered.set()
    assert any(bridges.send(FACE) or app.take(0.1) for _ in range(100))


def test_a_changed_option_keeps_the_socket_and_its_receivers(bridges, app):
    port = free_udp_port()
    aim(bridges, f"vts://{port}")
    app.ask(bridges, port, vts_request([app.port]))
    aim(bridges, f"vts://{port}?mirror")
    bridges.send(FACE)
    assert read_vts(*app.take())["EyeBlinkLeft"] == 0.9
    aim(bridges)
    Receiver(port).close()  # it is free again


def test_a_failure_keeps_the_old_targets(bridges, app):
    port, old = free_udp_port(), f"opentrack://{app.address}"
    aim(bridges, old, old)
    with pytest.raises(UserError, match="another program"):
        aim(bridges, f"vts://{port}", f"ifacialmocap://{app.port}")
    with pytest.raises(UserError, match="same place"):
        aim(bridges, old, old + "?mirror")
    bridges.send(FACE)
    assert len(app.take()) == 1
    Receiver(port).close()


@seeded()
@given(st.binary(max_size=8), st.integers(0, 90), st.integers(0, 5))
def test_any_request_is_read_or_refused(noise, at, cut):
    for read, good in (
        (phones.vts_request, vts_request([5000])),
        (phones.ifacialmocap_request, GREETING),
    ):
        with suppress(ValueError):
            request = read(good[:at] + noise + good[at + cut :])
            assert request.seconds > 0 and all(1024 <= port < 65536 for port in request.ports)


def test_a_file_gets_every_line_at_once(bridges, tmp_path, monkeypatch):
    with (tmp_path / "out.jsonl").open("w") as file:
        monkeypatch.setattr(sys, "stdout", file)
        aim(bridges, "json://")
    for frame in range(3000):
        bridges.send(make_state(frame))
    lines = (tmp_path / "out.jsonl").read_text().splitlines()
    assert [json.loads(line)["frame"] for line in lines] == list(range(3000))


@pytest.fixture
def pipe(bridges, monkeypatch):
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        aim(bridges, "json://")
    with os.fdopen(reading) as reader:
        yield reader


def test_a_pipe_that_is_read_late_gets_the_newest_lines_whole(bridges, pipe):
    for frame in range(3000):
        bridges.send(make_state(frame))
    frames = []
    while frames[-1:] != [2999]:
        frames.append(json.loads(pipe.readline())["frame"])
    assert frames == sorted(frames) and 2048 <= len(frames) < 3000


@pytest.mark.parametrize("closed", [False, True])
def test_an_unread_pipe_holds_nothing_up(bridges, pipe, app, closed):
    if closed:
        pipe.close()
    for frame in range(500):
        bridges.send(make_state(frame))
    aim(bridges, "json://", f"opentrack://{app.address}")
    bridges.send(FACE)
    bridges.close()
    assert len(app.take()) == 1


def test_each_person_can_have_a_receiver_of_their_own(bridges, app):
    both = FaceState.of([make_state(0, make_fit({"jawOpen": weight})) for weight in (0.25, 0.75)])
    with Receiver() as second:
        aim(bridges, f"osc://{app.port}?bundle=off", f"osc://{second.port}?bundle=off&person=1")
        bridges.send(both)
        for receiver, weight in ((app, 0.25), (second, 0.75)):
            packets = receiver.take(0.2)
            assert message("/facewire/jawOpen", weight) in packets
            assert message("/facewire/mouth_visible", 1.0) in packets
