"""Input through the desktop's RemoteDesktop portal, which asks the user once."""

import logging
import secrets
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from facewire.control.desktops.blind import BUTTONS, BlindDesktop
from facewire.control.desktops.system import import_backend, keysym_of
from facewire.control.pointer import ScreenRect
from facewire.core.chords import Chord
from facewire.core.errors import UserError
from facewire.core.files import state_folder, whole_file

_BUS, _PATH = "org.freedesktop.portal.Desktop", "/org/freedesktop/portal/desktop"
_KEYBOARD_AND_POINTER, _UNTIL_REVOKED = 3, 2
_REPLY_S, _ANSWER_S = 5.0, 120.0  # for the portal, and for the person whom it asks
_PAST_THE_EDGE = 100_000.0  # pixels
_AXES = {"up": (0, -1), "down": (0, 1), "left": (1, -1), "right": (1, 1)}
_KEYSYMS = {
    **{"ctrl": 0xFFE3, "alt": 0xFFE9, "shift": 0xFFE1, "cmd": 0xFFEB, "enter": 0xFF0D},
    **{"space": 0x20, "tab": 0xFF09, "esc": 0xFF1B, "backspace": 0xFF08, "delete": 0xFFFF},
    **{"insert": 0xFF63, "menu": 0xFF67, "caps_lock": 0xFFE5, "home": 0xFF50, "end": 0xFF57},
    **{"left": 0xFF51, "up": 0xFF52, "right": 0xFF53, "down": 0xFF54},
    **{"page_up": 0xFF55, "page_down": 0xFF56, "media_play_pause": 0x1008FF14},
    **{"media_next": 0x1008FF17, "media_previous": 0x1008FF16, "media_volume_up": 0x1008FF13},
    **{"media_volume_down": 0x1008FF11, "media_volume_mute": 0x1008FF12},
    **{f"f{number}": 0xFFBD + number for number in range(1, 21)},
}

_log = logging.getLogger(__name__)


class PortalDesktop(BlindDesktop):
    """Raises OSError where there is no such portal, or the user refuses."""

    def __init__(self, screens: list[ScreenRect], chords: Sequence[Chord]) -> None:
        super().__init__(screens)
        self._dbus = dbus = import_backend("jeepney")
        self._address = dbus.DBusAddress(_PATH, _BUS, "org.freedesktop.portal.RemoteDesktop")
        try:
            self._bus = import_backend("jeepney.io.blocking").open_dbus_connection()
            self._session = self._start()
        except (KeyError, RuntimeError, ValueError, dbus.DBusErrorResponse) as error:
            raise OSError(f"There is no RemoteDesktop portal: {error}") from error
        # It takes only relative movements, so the pointer is first put where it is known to be.
        self._notify("PointerMotion", "dd", -_PAST_THE_EDGE, -_PAST_THE_EDGE)
        centre, self._place = self._place, (self.bounds.left, self.bounds.top)
        self.move(*centre)

    def move(self, x: int, y: int) -> None:
        """An edge is overshot, which undoes whatever a real mouse has added."""
        left, top, width, height = self.bounds
        steps = [
            now - before + _PAST_THE_EDGE * ((now == low + size - 1) - (now == low))
            for now, before, low, size in zip(
                (x, y), self._place, (left, top), (width, height), strict=True
            )
        ]
        self._place = x, y
        self._notify("PointerMotion", "dd", *steps)

    def key(self, name: str, *, down: bool) -> None:
        self._notify("KeyboardKeysym", "iu", _KEYSYMS.get(name) or keysym_of(name), int(down))

    def button(self, name: str, *, down: bool) -> None:
        self._notify("PointerButton", "iu", BUTTONS[name], int(down))

    def scroll(self, way: str) -> None:
        self._notify("PointerAxisDiscrete", "ui", *_AXES[way])

    def _start(self) -> str:
        token_file = state_folder() / "portal-token"
        created = self._request("CreateSession", "", session_handle_token=("s", "facewire"))
        session = str(created["session_handle"][1])
        options: dict[str, Any] = {"types": ("u", _KEYBOARD_AND_POINTER)}
        options["persist_mode"] = "u", _UNTIL_REVOKED
        with suppress(OSError, UnicodeError):
            options["restore_token"] = "s", token_file.read_text("ascii")
        self._request("SelectDevices", "o", session, **options)
        _log.info("If the desktop asks, allow remote control. It asks only once.")
        started = self._request("Start", "os", session, "")
        if "restore_token" in started:
            with suppress(OSError, UserError):
                token_file.parent.mkdir(0o700, parents=True, exist_ok=True)
                with whole_file(token_file, private=True) as scratch:
                    scratch.write_text(started["restore_token"][1], "ascii")
        return session

    def _request(self, method: str, signature: str, *arguments: str, **options: Any) -> Any:
        """Call a method whose answer comes later, as a signal."""
        dbus, bus, token = self._dbus, self._bus, f"facewire{secrets.token_hex(8)}"
        path = f"{_PATH}/request/{bus.unique_name[1:].replace('.', '_')}/{token}"
        rule = dbus.MatchRule(type="signal", member="Response", path=path)
        body = *arguments, options | {"handle_token": ("s", token)}
        call = dbus.new_method_call(self._address, method, f"{signature}a{{sv}}", body)
        with bus.filter(rule) as answers:
            for message in (dbus.message_bus.AddMatch(rule), call):
                dbus.wrappers.unwrap_msg(bus.send_and_get_reply(message, timeout=_REPLY_S))
            refused, results = bus.recv_until_filtered(answers, timeout=_ANSWER_S).body
        if refused:
            raise PermissionError("Remote control was not allowed.")
        return results

    def _notify(self, event: str, signature: str, *values: float) -> None:
        body = self._session, {}, *values
        call = self._dbus.new_method_call(
            self._address, f"Notify{event}", f"oa{{sv}}{signature}", body
        )
        call.header.flags |= self._dbus.MessageFlag.no_reply_expected
        self._bus.send(call)
