"""Key files, and who they let in. The links here are all on loopback."""

import asyncio
import stat
import sys
from contextlib import ExitStack, closing
from threading import Event

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st
from support.commands import facewire, wait_until
from support.fuzz import seeded
from support.live import free_port
from support.messages import make_state

from facewire.core.errors import UserError
from facewire.wire.clock import ClockOffset
from facewire.wire.endpoints import private_endpoints, split_endpoint
from facewire.wire.keys import VARIABLE, make_keys, read_keys
from facewire.wire.links import Inbox, Outbox


@pytest.fixture
def context():
    with zmq.Context() as context:
        yield context


def strangers(context, stack, endpoint, server_key):
    """One with no key, and one with a key of its own and the listener's public one."""
    plain, keyed = (stack.enter_context(context.socket(zmq.SUB)) for _ in range(2))
    keyed.curve_publickey, keyed.curve_secretkey = zmq.curve_keypair()
    keyed.curve_serverkey = server_key
    for socket in (plain, keyed):
        socket.linger = 0
        socket.subscribe(b"")
        socket.connect(split_endpoint(endpoint).plain)
    return plain, keyed


def test_only_an_allowed_key_gets_anything(context, tmp_path, monkeypatch, caplog):
    studio, laptop, former = make_keys(["studio", "laptop", "former"], tmp_path)
    lines = studio.read_text().splitlines()
    studio.write_text("\n".join(line for line in lines if not line.startswith("former")))
    endpoint = f"tcp://studio@127.0.0.1:{free_port()}"
    with ExitStack() as stack:

        def opened(keys, kind, *arguments):
            monkeypatch.setenv(VARIABLE, str(keys))
            return stack.enter_context(closing(kind(context, endpoint, *arguments)))

        outbox = opened(studio, Outbox, Event())
        refused = opened(former, Inbox)
        others = strangers(context, stack, endpoint, read_keys(studio).public.encode())
        wait_until(lambda: refused.receive(0.05) or "refused the link" in caplog.text, "a refusal")
        assert "Refused a host" in caplog.text
        assert not outbox.has_receiver()
        allowed = opened(laptop, Inbox)
        for frame in range(5):
            wait_until(
                lambda f=frame: outbox.send(make_state(f)) or allowed.receive(0.05), "a frame"
            )
        assert refused.receive(0.1) is None
        assert not any(socket.poll(50) for socket in others)


def test_no_other_program_can_read_a_runs_own_loopback_links(context, monkeypatch):
    monkeypatch.setattr(zmq, "has", lambda _: False)  # as on Windows
    monkeypatch.setattr(asyncio, "new_event_loop", asyncio.BaseEventLoop)  # it watches no socket
    with private_endpoints() as at, ExitStack() as stack:
        outbox = stack.enter_context(closing(Outbox(context, at.previews, Event())))
        others = strangers(context, stack, at.previews, zmq.curve_keypair()[0])
        inbox = stack.enter_context(closing(Inbox(context, at.previews)))
        wait_until(lambda: outbox.send(make_state(0)) or inbox.receive(0.05), "a frame")
        assert not any(socket.poll(100) for socket in others)


@pytest.mark.parametrize(
    ("options", "advice"), [((), "--allow-network"), (("--allow-network",), "facewire keys")]
)
def test_listening_beyond_loopback_takes_the_option_and_keys(tmp_path, options, advice):
    status, output = facewire("engine", "--faces=0.0.0.0:5873", *options, folder=tmp_path)
    assert status == 2
    assert advice in output


def test_a_host_can_be_added_without_changing_a_secret(tmp_path):
    before = [read_keys(path) for path in make_keys(["a", "b"], tmp_path)]
    paths = make_keys(["a", "b", "c"], tmp_path)
    after = [read_keys(path) for path in paths]
    assert [keys.secret for keys in after[:2]] == [keys.secret for keys in before]
    assert after[0].allowed == {"b": after[1].public, "c": after[2].public}
    assert after[0].secret not in paths[1].read_text()
    assert sys.platform == "win32" or stat.S_IMODE(paths[0].stat().st_mode) == 0o600
    paths[0].write_text(paths[0].read_text().replace("\n", "\r\n"), encoding="utf-16")
    assert read_keys(paths[0]) == after[0]
    for names in (["a", "A"], ["../a", "b"]):
        with pytest.raises(UserError, match="host"):
            make_keys(names, tmp_path)


@pytest.fixture(scope="module")
def key_file(tmp_path_factory):
    return make_keys(["a", "b"], tmp_path_factory.mktemp("keys"))[0]


@seeded()
@given(st.integers(60, 240), st.integers(0, 6), st.text('ab#1="[]\n. ', max_size=6))
def test_a_changed_key_file_gives_usable_keys_or_a_message(key_file, place, cut, new):
    text = key_file.read_text()
    (path := key_file.with_name("changed")).write_text(text[:place] + new + text[place + cut :])
    try:
        assert len(read_keys(path).public) == 40
    except UserError as error:
        assert str(path) in str(error)


def test_a_frames_age_holds_whatever_the_senders_clocks_do():
    clock = ClockOffset()
    # Sent 10 ms after capture. The line takes 20 ms, and once 120.
    for second, (unix, transit) in enumerate([(5e8, 0.02), (5e8, 0.12), (9e8, 0.02), (1e3, 0.02)]):
        age = clock.age(unix - 0.01, (unix, 7000.0 + second), second + transit)
        assert age == pytest.approx(0.01 + transit - 0.02, abs=1e-3)
