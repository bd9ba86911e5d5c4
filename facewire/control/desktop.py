"""The real keyboard and pointer, through pynput."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Any

from facewire.control.pointer import ScreenRect
from facewire.control.system import check_desktop, import_backend, open_x11, screens
from facewire.core.chords import Chord
from facewire.core.errors import UserError

_STEPS = {"up": (0, 1), "down": (0, -1), "left": (-1, 0), "right": (1, 0)}
_UNICODE_KEYSYMS = 0x01000000
_X11 = sys.platform not in ("win32", "darwin")


class RealDesktop:
    """chords: all that will be pressed, so that a key that is missing is refused at the start."""

    def __init__(self, chords: Iterable[Chord]) -> None:
        check_desktop()
        found = screens()  # before pynput is loaded, whose error for a bad display says less
        self.screen, self.bounds = found[0], _around(found)
        self._keyboard, self._mouse = (
            import_backend("pynput.keyboard"),
            import_backend("pynput.mouse"),
        )
        self._keys = {name: self._find(name) for chord in chords for name in chord}
        self._keyboard_controller, self._pointer = (
            self._keyboard.Controller(),
            self._mouse.Controller(),
        )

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

    @contextmanager
    def listening(self, hotkey: Chord, heard: Callable[[], None]) -> Iterator[None]:
        """`heard` is called from another thread. No other key is kept or passed on."""
        for name in hotkey:
            self._find(name)
        spelt = "+".join(name if len(name) == 1 else f"<{name}>" for name in hotkey)
        listener = self._keyboard.GlobalHotKeys({spelt: heard})
        listener.start()
        try:
            listener.wait()
            yield
        finally:
            listener.stop()

    def _find(self, name: str) -> list[Any]:
        """pynput's keys for one name: a character may need Shift as well."""
        keyboard = self._keyboard
        if len(name) > 1:
            if (key := getattr(keyboard.Key, name, None)) is None:
                raise UserError(f"This system has no {name} key. Choose another in the map.")
            return [key]
        if _X11:
            # pynput sends characters as events that many programs ignore, and codes as real keys.
            keysym = ord(name) + _UNICODE_KEYSYMS * (ord(name) > 0xFF)
            with closing(open_x11()) as display:
                level = min((index for _, index in display.keysym_to_keycodes(keysym)), default=2)
            if level < 2:
                return [*[keyboard.Key.shift] * level, keyboard.KeyCode.from_vk(keysym)]
        return [keyboard.KeyCode.from_char(name)]


def _around(boxes: list[ScreenRect]) -> ScreenRect:
    left, top = min(box.left for box in boxes), min(box.top for box in boxes)
    right, bottom = max(b.left + b.width for b in boxes), max(b.top + b.height for b in boxes)
    return ScreenRect(left, top, right - left, bottom - top)
