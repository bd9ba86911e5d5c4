"""The real keyboard and pointer, through pynput."""

import sys
from collections.abc import Iterable
from contextlib import closing
from typing import Any

from facewire.control.desktops.system import import_backend, keysym_of, open_x11, screens
from facewire.control.pointer import around
from facewire.core.chords import Chord
from facewire.core.errors import UserError

_STEPS = {"up": (0, 1), "down": (0, -1), "left": (-1, 0), "right": (1, 0)}
_X11 = sys.platform not in ("win32", "darwin")


class NativeDesktop:
    """chords: all that will be pressed, so that a key that is missing is refused at the start."""

    def __init__(self, chords: Iterable[Chord]) -> None:
        self.measure()  # before pynput is loaded, whose error for a bad display says less
        self._keyboard, self._mouse = (
            import_backend("pynput.keyboard"),
            import_backend("pynput.mouse"),
        )
        self._keys = {name: self._find(name) for chord in chords for name in chord}
        self._keyboard_controller, self._pointer = (
            self._keyboard.Controller(),
            self._mouse.Controller(),
        )

    def measure(self) -> None:
        """Again, since screens come and go."""
        found = screens()
        self.screen, self.bounds = found[0], around(found)

    def place(self) -> tuple[int, int]:
        x, y = self._pointer.position or (0, 0)  # Windows has none while it is locked
        return round(x), round(y)

    def move(self, x: int, y: int) -> None:
        self._pointer.position = x, y

    def key(self, name: str, *, down: bool) -> None:
        for key in self._keys[name] if down else reversed(self._keys[name]):
            self._keyboard_controller.touch(key, down)

    def button(self, name: str, *, down: bool) -> None:
        (self._pointer.press if down else self._pointer.release)(self._mouse.Button[name])

    def click(self, name: str, count: int) -> None:
        self._pointer.click(self._mouse.Button[name], count)

    def scroll(self, way: str) -> None:
        self._pointer.scroll(*_STEPS[way])

    def _find(self, name: str) -> list[Any]:
        """pynput's keys for one name: a character may need Shift as well."""
        keyboard = self._keyboard
        if len(name) > 1:
            if (key := getattr(keyboard.Key, name, None)) is None:
                raise UserError(f"This system has no {name} key. Choose another in the map.")
            return [key]
        if _X11:
            # pynput sends characters as events that many programs ignore, and codes as real keys.
            keysym = keysym_of(name)
            with closing(open_x11()) as display:
                level = min((index for _, index in display.keysym_to_keycodes(keysym)), default=2)
            if level < 2:
                return [*[keyboard.Key.shift] * level, keyboard.KeyCode.from_vk(keysym)]
        return [keyboard.KeyCode.from_char(name)]
