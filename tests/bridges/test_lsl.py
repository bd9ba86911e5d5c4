"""pylsl reads the stream, on ports of the tests' own and with no multicast."""

import importlib.util
import math
import sys
import time
from contextlib import ExitStack, closing
from unittest.mock import MagicMock

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.fuzz import seeded
from support.messages import make_state
from support.needs import skip_unless
from support.receivers import Receiver, aim, free_udp_port, left_sided

from facewire.bridges.bridges import Bridges
from facewire.bridges.lsl_info import matches
from facewire.bridges.lsl_local import SERVICE_PORTS
from facewire.bridges.values import CHANNELS
from facewire.core.errors import UserError


@pytest.fixture(scope="module")
def port():
    """The discovery port. The service ports after it are held, but for the first few."""
    while True:
        with ExitStack() as stack:
            first = free_udp_port()
            try:
                held = [stack.enter_context(Receiver(first + i)) for i in range(SERVICE_PORTS + 1)]
            except (OSError, OverflowError):
                continue
            for receiver in held[:8]:
                receiver.close()
            yield first
            return


@pytest.fixture(scope="module")
def pylsl(port, tmp_path_factory):
    skip_unless(importlib.util.find_spec("pylsl"), "needs the lsl extra")
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    config.write_text(
        f"[ports]\nIPv6=disable\nMulticastPort={port}\nBasePort={port + 1}\nPortRange=7\n"
        "[multicast]\nResolveScope=machine\nListenAddress=127.0.0.1\n[log]\nlevel=-2\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(config))
        import pylsl

        yield pylsl


def open_inlet(pylsl, name):
    (info,) = pylsl.resolve_byprop("name", name, timeout=20)
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.open_stream(20)
    return inlet


def test_two_streams_carry_the_sides_the_time_and_a_lost_face(pylsl, port, bridges):
    aim(bridges, f"lsl://a<b é?discovery={port}", f"lsl://other?discovery={port}&mirror&degrees")
    plain, mirrored = open_inlet(pylsl, "a<b é"), open_inlet(pylsl, "other")
    assert plain.info(20).get_channel_labels() == list(CHANNELS)
    offset, before = plain.time_correction(20), pylsl.local_clock()
    bridges.send(make_state(7, left_sided(), captured=time.time() - 100))
    after = pylsl.local_clock()
    bridges.send(make_state(8))

    sample, stamp = plain.pull_sample(20)
    seen = dict(zip(CHANNELS, sample, strict=True))
    assert (seen["frame"], seen["tracked"], seen["yaw"]) == pytest.approx((7, 1, math.radians(20)))
    assert (seen["eyeBlinkLeft"], seen["mouthSmileLeft"], seen["eyeBlinkRight"]) == (0.9, 0.6, 0)
    assert before - 1 < stamp + offset + 100 < after + 1
    seen = dict(zip(CHANNELS, mirrored.pull_sample(20)[0], strict=True))
    assert (seen["eyeBlinkRight"], seen["mouthSmileRight"], seen["eyeBlinkLeft"]) == (0.9, 0.6, 0)
    assert seen["yaw"] == pytest.approx(-20)
    frame, _, tracked, *rest, person = plain.pull_sample(20)[0]
    assert (frame, tracked, person) == (8, 0, 0) and all(map(math.isnan, rest))


def test_every_socket_is_on_loopback(port, bridges):
    before = set(psutil.Process().net_connections())
    aim(
        bridges,
        f"lsl://?discovery={port}",
        f"vts://{free_udp_port()}",
        f"ifacialmocap://{free_udp_port()}",
    )
    opened = set(psutil.Process().net_connections()) - before
    assert [one.laddr.ip for one in opened] == ["127.0.0.1"] * 5


def test_bad_requests_leave_the_outlet_answering(port, bridges, app):
    aim(bridges, f"lsl://sturdy?discovery={port}")
    for _ in range(100):  # an earlier test's outlet may still be closing on the same port
        for bad in (b"", b"\xff", b"LSL:timedata\r\nx", b"LSL:shortinfo\r\n((\r\n99999999 1"):
            app.sendto(bad, ("127.0.0.1", port))
        app.sendto(
            f"LSL:shortinfo\r\nname='sturdy'\r\n{app.port} 5\r\n".encode(), ("127.0.0.1", port)
        )
        if replies := app.take(0.2):
            break
    assert replies[0].startswith(b"5\r\n<?xml") and b"<name>sturdy</name>" in replies[0]


def test_on_a_network_the_samples_go_to_liblsl(monkeypatch):
    library = MagicMock(local_clock=lambda: 50.0)  # the real one would listen on every interface
    monkeypatch.setitem(sys.modules, "pylsl", library)
    with closing(Bridges(allow_network=True)) as bridges:
        aim(bridges, "lsl://lab")
        bridges.send(make_state(3, left_sided(), captured=time.time()))
    assert library.StreamInfo.call_args.args[:3] == ("lab", "MoCap", len(CHANNELS))
    sample, _ = library.StreamOutlet.return_value.push_sample.call_args.args
    assert dict(zip(CHANNELS, sample, strict=True))["eyeBlinkLeft"] == 0.9
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(UserError, match=r"\[lsl\]"):
        aim(Bridges(allow_network=True), "lsl://lab")


FIELDS = {"name": "my face", "type": "MoCap", "channel_count": "69"}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", True),
        ("name='my face' and type=\"MoCap\"", True),
        ("name='my face' and type='EEG'", False),
        ("type='EEG' and name='x' or channel_count>=69", True),
        ("type='EEG' and (name='x' or channel_count=69)", False),
        ("not(type='EEG') and starts-with(name,'my') and contains(name, 'fa')", True),
        ("nothing='x' or channel_count<3 or name>1", False),
    ],
)
def test_queries(query, expected):
    assert matches(query, FIELDS) is expected


@seeded()
@given(
    st.lists(st.sampled_from(["name", "=", "<", "'a'", "1.", ".", "(", ")", " or ", "not(", "'"]))
)
def test_any_query_is_answered_or_refused(words):
    try:
        assert matches("".join(words), FIELDS) in (True, False)
    except ValueError as error:
        assert "query" in str(error)
