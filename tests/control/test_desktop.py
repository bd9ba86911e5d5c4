"""The real command moves the real pointer and presses real keys, on an X server of its own."""

import importlib.util
import shutil
import signal
import socket
from contextlib import closing, contextmanager
from threading import Event

import numpy as np
import pytest
import zmq
from pythonosc.osc_message import OscMessage
from support.commands import PATIENCE, facewire, started, wait_until
from support.control import Script
from support.messages import make_fit, make_state, write_take
from support.needs import need_detector, skip_unless
from support.xvfb import InputWindow, virtual_screen

from facewire.control.dry_run import dry_run
from facewire.control.reading import parse_map
from facewire.core.files import DEMO_CLIP
from facewire.engine.gestures.builtin import BUILTIN
from facewire.engine.gestures.recogniser import Recogniser
from facewire.wire.links import Outbox
from facewire.wire.messages import End, Start

SHIFT = chr(0xFFE1)
HOLD_W = '[gestures]\nmouth_open = { press = "w", drag = "left" }'


@pytest.fixture(scope="module")
def screen():
    tools = shutil.which("Xvfb") and shutil.which("xdotool") and importlib.util.find_spec("Xlib")
    skip_unless(tools, "needs Xvfb, xdotool and the control extra")
    with virtual_screen(1920, 1080) as display, closing(InputWindow(display)) as screen:
        yield screen


def test_a_video_moves_the_pointer_clicks_and_types(screen, tmp_path):
    """The head rests until its first blink is over, looks left and right, and sways as it winks."""
    need_detector()
    (tmp_path / "map.toml").write_text(
        '[pointer]\n[gestures]\nblink = { press = "b" }\nwink_right = { key = "?" }\n'
        'wink_left = { click = "left", press = "w" }'
    )
    screen.xdotool("mousemove", "960", "540")
    screen.events()
    arguments = "control", "map.toml", DEMO_CLIP, "--seconds=3.9", "--headless"
    status, said = facewire(*arguments, folder=tmp_path, DISPLAY=screen.name)
    assert status == 0, said
    events = screen.events()
    names, places = [event[:2] for event in events], np.array([event[2] for event in events])
    assert places.real.min() < 300 and places.real.max() > 1600
    assert places.real.argmin() < places.real.argmax()
    pressed = [what for kind, what in names if kind in ("press", "down")]
    assert pressed == ["b", "b", "w", 1, SHIFT, "?"] and screen.held() == (False, False)
    assert np.abs(places[: names.index(("up", "b")) + 1] - (960 + 540j)).max() < 3
    winking = places[names.index(("down", "w")) : names.index(("up", "w")) + 1]
    assert np.abs(winking - winking[0]).max() < 10


@contextmanager
def holding(screen, folder):
    """The command, attached to a pipeline that the test plays, with a key and a button down."""
    (folder / "map.toml").write_text(HOLD_W)
    endpoint, frames = f"ipc://{folder}/f", iter(range(10**9))
    arguments = "control", "map.toml", "--subscribe", endpoint, "--headless"
    with (
        zmq.Context() as context,
        closing(Outbox(context, endpoint, Event())) as outbox,
        started(*arguments, folder=folder, DISPLAY=screen.name) as command,
    ):

        def send(jaw, count=1):
            for frame in (next(frames) for _ in range(count)):
                outbox.send(make_state(frame, None if jaw is None else make_fit({"jawOpen": jaw})))

        def press():
            send(0, 6)
            send(1, 6)

        outbox.begin(Start(), lossless=False)
        wait_until(lambda: outbox.has_receiver() or command.process.poll(), "the command")
        screen.events()
        press()
        wait_until(lambda: send(1) or screen.held() == (True, True), "the key and the button")
        screen.events()
        yield command, send, press, outbox


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_releases_what_is_held(screen, tmp_path, name):
    with holding(screen, tmp_path) as (command, *_):
        command.process.send_signal(signal.Signals[name])
        status, said = command.finish()
    assert status == 0 and "Stopped by" in said
    assert screen.held() == (False, False)


@pytest.mark.parametrize("victim", ["launcher", "stage"])
def test_a_killed_process_leaves_nothing_held(screen, tmp_path, victim):
    with holding(screen, tmp_path) as (command, send, press, _):
        (command.process if victim == "launcher" else command.stages()[0]).kill()
        wait_until(lambda: send(1) or screen.held() == (False, False), "the release")
        if victim == "stage":
            wait_until(lambda: press() or screen.held() == (True, True), "it to work again")
            command.process.terminate()
            command.finish()


def test_a_stall_a_lost_face_the_hotkey_and_the_end_release_what_is_held(screen, tmp_path):
    def pressed():
        return any(event[:2] == ("down", "w") for event in screen.events())

    def released():
        return screen.held() == (False, False)

    with holding(screen, tmp_path) as (command, send, press, outbox):
        wait_until(released, "the release after a stall")
        for cause in (lambda: send(None), lambda: screen.xdotool("key", "ctrl+shift+F12")):
            press()
            wait_until(pressed, "the key")
            cause()
            wait_until(lambda: send(1) or released(), "the release")
        press()
        outbox.finish(End(frames=0))
        status, said = command.finish()
    assert status == 0 and "Stopped: ctrl+shift+f12 resumes" in said
    assert released() and not pressed()


def test_an_error_releases_what_is_held(capsys):
    def failing():
        yield from Script().add(0.2).add(0.2, jawOpen=1).states
        raise OSError("the camera was pulled out")

    mapping = parse_map({"gestures": {"mouth_open": {"press": "w"}}}, BUILTIN)
    with pytest.raises(OSError, match="pulled out"):
        dry_run(mapping, Recogniser({}), failing())
    assert capsys.readouterr().out.endswith("key w up\n")


def test_osc_needs_no_desktop(tmp_path):
    write_take(tmp_path / "take.csv", Script().add(0.1).add(0.2, jawOpen=0.75).states)
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(PATIENCE)
        (tmp_path / "map.toml").write_text(
            f"osc = {receiver.getsockname()[1]}\n"
            '[gestures]\nmouth_open = { osc = "/open", osc_value = "/jaw" }'
        )
        assert facewire("control", "map.toml", "take.csv", folder=tmp_path)[0] == 0
        messages = [OscMessage(receiver.recv(1024)) for _ in range(4)]
    sent = [(message.address, *message.params) for message in messages]
    assert sent == [("/jaw", 0.75), ("/open", 1), ("/open", 0), ("/jaw", 0.0)]
