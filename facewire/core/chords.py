"""The names of keys, as maps spell them."""

import re
from typing import TypeAlias

from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion

Chord: TypeAlias = tuple[str, ...]  # pynput's names or single characters, in the order of pressing

MODIFIERS = ("ctrl", "alt", "shift", "cmd")
_NAMED = (
    *MODIFIERS,
    *("enter", "space", "tab", "esc", "backspace", "delete", "insert", "menu", "caps_lock"),
    *("up", "down", "left", "right", "home", "end", "page_up", "page_down"),
    *("media_play_pause", "media_next", "media_previous"),
    *("media_volume_up", "media_volume_down", "media_volume_mute"),
    *(f"f{number}" for number in range(1, 21)),
)
_ALIASES = {
    **{"control": "ctrl", "option": "alt", "return": "enter", "escape": "esc", "del": "delete"},
    **dict.fromkeys(("command", "win", "windows", "super", "meta"), "cmd"),
    **{"pgup": "page_up", "pgdn": "page_down", "spacebar": "space", "plus": "+"},
    **{f"arrow_{way}": way for way in ("up", "down", "left", "right")},
    **{f"{way}_arrow": way for way in ("up", "down", "left", "right")},
}


def parse_chord(text: str) -> Chord:
    """From "space", "A" or "Ctrl + Shift + Tab". A letter names its key, whatever its case."""
    if len(text) > 100:
        raise UserError('That is too long to name a key. Give one like "space" or "ctrl+c".')
    text = "space" if text == " " else re.sub(r"(^|\+)\s*\+$", r"\1plus", text.strip())
    keys = [_key(part.strip()) for part in text.split("+")]
    others = [key for key in keys if key not in MODIFIERS]
    if len(others) > 1:
        raise UserError(
            f"{text!r} names several keys. Give one, with any of {', '.join(MODIFIERS)}."
        )
    return (*(key for key in MODIFIERS if key in keys), *others)


def _key(typed: str) -> str:
    if len(typed) == 1 and typed.isprintable():
        return typed.lower() if len(typed.lower()) == 1 else typed
    if name := match(typed, (*_NAMED, *_ALIASES)):
        return _ALIASES.get(name, name)
    advice = suggestion(typed, _NAMED, 'Give one key, like "a", "space", "f5" or "ctrl+c".')
    raise UserError(f"There is no key called {typed!r}. {advice}")
