"""A virtual tablet and keyboard in Linux's kernel, which lets go of all keys if its maker dies."""

from collections.abc import Sequence
from typing import Any

from facewire.control.desktops.blind import BUTTONS, BlindDesktop
from facewire.control.desktops.system import import_backend
from facewire.control.pointer import ScreenRect
from facewire.core.chords import Chord
from facewire.core.errors import UserError

# Where Linux's name is not the map's in capitals. Characters are where a US layout has them.
_KEYS = {
    **{"ctrl": "LEFTCTRL", "alt": "LEFTALT", "shift": "LEFTSHIFT", "cmd": "LEFTMETA"},
    **{"menu": "COMPOSE", "media_play_pause": "PLAYPAUSE", "media_next": "NEXTSONG"},
    **{"media_previous": "PREVIOUSSONG", "media_volume_mute": "MUTE"},
    **{"-": "MINUS", "=": "EQUAL", ",": "COMMA", ".": "DOT", "/": "SLASH", ";": "SEMICOLON"},
    **{"'": "APOSTROPHE", "[": "LEFTBRACE", "]": "RIGHTBRACE", "\\": "BACKSLASH", "`": "GRAVE"},
    "+": "KPPLUS",
}
_WHEELS = {
    "up": ("WHEEL", 1),
    "down": ("WHEEL", -1),
    "left": ("HWHEEL", -1),
    "right": ("HWHEEL", 1),
}


class UinputDesktop(BlindDesktop):
    """Raises OSError where that is not allowed."""

    def __init__(self, screens: list[ScreenRect], chords: Sequence[Chord]) -> None:
        super().__init__(screens)
        evdev = import_backend("evdev")
        self._codes = codes = evdev.ecodes
        spans = (codes.ABS_X, self.bounds.width), (codes.ABS_Y, self.bounds.height)
        axes = [(axis, evdev.AbsInfo(0, 0, size - 1, 0, 0, 0)) for axis, size in spans]
        pointing = {
            codes.EV_KEY: list(BUTTONS.values()),
            codes.EV_ABS: axes,
            codes.EV_REL: [codes.REL_WHEEL, codes.REL_HWHEEL],
        }
        try:  # two devices, since desktops tell a keyboard from a pointer by what each can send
            self._pointer = evdev.UInput(pointing, name="facewire pointer")
            self._keyboard = evdev.UInput({codes.EV_KEY: range(1, 200)}, name="facewire keyboard")
        except evdev.UInputError as error:
            raise OSError(str(error)) from error
        self._keys = {name: self._code(name) for chord in chords for name in chord}

    def move(self, x: int, y: int) -> None:
        self._place, codes = (x, y), self._codes
        self._pointer.write(codes.EV_ABS, codes.ABS_X, x - self.bounds.left)
        _send(self._pointer, codes.EV_ABS, codes.ABS_Y, y - self.bounds.top)

    def key(self, name: str, *, down: bool) -> None:
        _send(self._keyboard, self._codes.EV_KEY, self._keys[name], int(down))

    def button(self, name: str, *, down: bool) -> None:
        _send(self._pointer, self._codes.EV_KEY, BUTTONS[name], int(down))

    def scroll(self, way: str) -> None:
        wheel, step = _WHEELS[way]
        _send(self._pointer, self._codes.EV_REL, getattr(self._codes, f"REL_{wheel}"), step)

    def _code(self, name: str) -> int:
        usual = name.removeprefix("media_").replace("_", "").upper()
        if (code := self._codes.ecodes.get(f"KEY_{_KEYS.get(name, usual)}")) is None:
            raise UserError(f"uinput has no {name} key. Name the key that it is on in the map.")
        return int(code)


def _send(device: Any, kind: int, code: int, value: int) -> None:
    device.write(kind, code, value)
    device.syn()
