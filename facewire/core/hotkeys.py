"""Hears chords whichever program has the focus. No other key is kept or passed on."""

import time
from collections.abc import Callable, Collection
from typing import Any

from facewire.core.chords import MODIFIERS, Chord

_X11_META = (0xFFE7, 0xFFE8)  # what X11 calls Alt while Shift is down
_STALE_S = 10.0  # a release can go unheard, as when the screen is locked


class Hotkeys:
    """`heard` gets a chord, and whether it went down or up, on another thread.

    keyboard: pynput's module. Its own `GlobalHotKeys` discards keys that a program sends, as a
    Stream Deck or an on-screen keyboard does.
    """

    def __init__(
        self, keyboard: Any, chords: Collection[Chord], heard: Callable[[Chord, bool], None]
    ) -> None:
        self.chords = chords
        self.exact = True  # or further modifiers may be held
        self._keyboard, self._heard = keyboard, heard
        self._modifiers: dict[str, float] = {}  # when each went down
        self._down: dict[str, Chord] = {}  # by its last key
        self._listener = keyboard.Listener(on_press=self._press, on_release=self._release)
        self._listener.start()
        self._listener.wait()

    @property
    def allowed(self) -> bool:
        """False where macOS keeps keys from this program."""
        return bool(getattr(self._listener, "IS_TRUSTED", True))

    def close(self) -> None:
        self._listener.stop()

    def _press(self, key: Any) -> None:
        name = self._name(key)
        now = time.monotonic()
        if name in MODIFIERS:
            self._modifiers[name] = now
        held = {modifier for modifier, at in self._modifiers.items() if now - at < _STALE_S}
        for chord in self.chords:
            wanted = set(chord[:-1])
            matches = wanted == held if self.exact else wanted <= self._modifiers.keys()
            if matches and name == chord[-1] and name not in self._down:  # a held key repeats
                self._down[name] = chord
                self._heard(chord, True)

    def _release(self, key: Any) -> None:
        name = self._name(key)
        self._modifiers.pop(name, None)
        if chord := self._down.pop(name, None):
            self._heard(chord, False)

    def _name(self, key: Any) -> str:
        if isinstance(key, self._keyboard.Key):
            return str(key.name).removesuffix("_l").removesuffix("_r")
        if getattr(key, "vk", None) in _X11_META:
            return "alt"
        return getattr(self._listener.canonical(key), "char", None) or ""
