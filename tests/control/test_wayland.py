"""The ways onto Wayland: a stand-in for the kernel's devices, and a portal on a bus of our own."""

import importlib.util
import shutil
import subprocess
import threading
from contextlib import suppress

import pytest
from support.commands import wait_until
from support.needs import skip_unless

from facewire.control.desktops import system
from facewire.control.desktops.open import open_desktop
from facewire.core.errors import UserError
from facewire.core.files import STATE_VARIABLE

WAYLAND = {"WAYLAND_DISPLAY": "wayland-0"}
CHORDS = [("ctrl", "page_down"), ("media_volume_up",), ("a",)]


@pytest.fixture
def evdev(monkeypatch, tmp_path):
    """With no uinput, and no session bus."""
    skip_unless(all(map(importlib.util.find_spec, ("evdev", "jeepney"))), "needs the control extra")
    import evdev

    def refuse(*_, **__):
        raise evdev.UInputError("no access")

    monkeypatch.setattr(evdev, "UInput", refuse)
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={tmp_path}/bus")
    monkeypatch.setenv(STATE_VARIABLE, str(tmp_path))
    return evdev


@pytest.fixture
def portal(evdev, tmp_path):
    """Gives the calls that it has had. It refuses once "refuse" is among them."""
    skip_unless(shutil.which("dbus-daemon"), "needs dbus-daemon")
    import jeepney
    from jeepney.io.blocking import open_dbus_connection

    config = tmp_path / "bus.conf"
    config.write_text(
        f"<busconfig><listen>unix:path={tmp_path}/bus</listen><policy context='default'>"
        "<allow own='*'/><allow send_destination='*'/><allow receive_sender='*'/>"
        "</policy></busconfig>"
    )
    calls, fields = [], jeepney.HeaderFields

    def answer(bus, call):
        header = call.header.fields
        calls.append((header[fields.member], header[fields.signature], call.body))
        if not header[fields.member].startswith("Notify"):
            sender = header[fields.sender][1:].replace(".", "_")
            path = f"{header[fields.path]}/request/{sender}/{call.body[-1]['handle_token'][1]}"
            bus.send(jeepney.new_method_return(call, "o", (path,)))
            results = {"session_handle": ("s", "/session"), "restore_token": ("s", "again")}
            source = jeepney.DBusAddress(path, interface="org.freedesktop.portal.Request")
            bus.send(jeepney.new_signal(source, "Response", "ua{sv}", ("refuse" in calls, results)))

    def serve(bus):
        with suppress(OSError), bus:
            while message := bus.receive():
                if message.header.message_type == jeepney.MessageType.method_call:
                    answer(bus, message)

    command = ["dbus-daemon", f"--config-file={config}", "--nofork", "--print-address"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as daemon:
        daemon.stdout.readline()
        bus = open_dbus_connection()
        bus.send_and_get_reply(jeepney.message_bus.RequestName("org.freedesktop.portal.Desktop"))
        threading.Thread(target=serve, args=(bus,), daemon=True).start()
        yield calls
        daemon.terminate()


def work(desktop):
    desktop.move(1000, 500)
    desktop.click("right", 1)
    desktop.scroll("down")
    desktop.key("page_down", down=True)
    assert desktop.place() == (1000, 500)


def test_uinput_is_used_where_it_is_allowed(evdev, monkeypatch):
    written, codes = [], evdev.ecodes

    class Device:
        def __init__(self, events, name):
            self.events = {
                k: [c[0] if k == codes.EV_ABS else c for c in v] for k, v in events.items()
            }

        def write(self, kind, code, value):
            assert code in self.events[kind], "the kernel drops what a device has not declared"
            written.append((code, value))

        def syn(self):
            pass

    monkeypatch.setattr(evdev, "UInput", Device)
    work(open_desktop(CHORDS, "linux", WAYLAND))
    assert written == [
        *((codes.ABS_X, 1000), (codes.ABS_Y, 500), (codes.BTN_RIGHT, 1), (codes.BTN_RIGHT, 0)),
        *((codes.REL_WHEEL, -1), (codes.KEY_PAGEDOWN, 1)),
    ]
    with pytest.raises(UserError, match="no ж key"):
        open_desktop([("ж",)], "linux", WAYLAND)


def test_the_portal_is_used_otherwise_and_asks_only_once(portal):
    work(open_desktop(CHORDS, "linux", WAYLAND))
    wait_until(lambda: portal[-1][0] == "NotifyKeyboardKeysym", "the events")
    assert [call[0] for call in portal[:3]] == ["CreateSession", "SelectDevices", "Start"]
    assert [(name, signature[6:], *body[2:]) for name, signature, body in portal[-5:]] == [
        ("NotifyPointerMotion", "dd", 40, -40),
        *(("NotifyPointerButton", "iu", 0x111, down) for down in (1, 0)),
        ("NotifyPointerAxisDiscrete", "ui", 0, 1),
        ("NotifyKeyboardKeysym", "iu", 0xFF56, 1),
    ]
    portal.clear()
    open_desktop(CHORDS, "linux", WAYLAND)
    assert portal[1][2][-1]["restore_token"] == ("s", "again")
    portal.append("refuse")
    with pytest.raises(UserError, match="Allow remote control"):
        open_desktop(CHORDS, "linux", WAYLAND)


def test_desktops_that_block_input_say_what_to_do(evdev, monkeypatch):
    with pytest.raises(UserError, match=r"(?s)Wayland blocks.*uinput.*X11 session"):
        open_desktop([], "linux", WAYLAND)
    with pytest.raises(UserError, match="--dry-run"):
        open_desktop([], "linux", {})
    monkeypatch.setattr(system, "_trusted_by_macos", lambda: False)
    with pytest.raises(UserError, match="Accessibility"):
        open_desktop([], "darwin", {})
