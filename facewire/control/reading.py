"""Reads a map's file, and gives a reason for whatever it refuses."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from facewire.bridges.target import parse_address
from facewire.control.keys import BUTTONS, MODIFIERS, Chord, parse_chord
from facewire.control.map import Binding, Map, PointerSettings
from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.core.spelling import match, suggestion
from facewire.core.toml import read_toml
from facewire.engine.gestures.recogniser import known_gesture
from facewire.engine.gestures.trigger import Timing

VERSION = 1
_SHIPPED = Path(__file__).with_name("maps")
_SECTIONS = ("version", "hotkey", "paused", "osc", "pointer", "gestures")
_COMMANDS = ("run", "shell", "command", "exec", "script", "launch", "open")
_ALIASES = {"recenter": "recentre", "double_click": "double", "keys": "key", "gesture": "gestures"}
_MAX_PIXELS = 100_000

_Readers: TypeAlias = Mapping[str, Callable[[Any], Any]]


def shipped_maps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def find_map(name: str) -> Path:
    """A file of that name, or else the shipped map."""
    path, shipped = expand_home(name), shipped_maps()
    if os.path.isfile(path):  # noqa: PTH113 (pathlib's raises on a name that is too long)
        return path
    if known := match(name, shipped):
        return shipped[known]
    if os.path.exists(path):  # noqa: PTH110
        return path
    advice = suggestion(name, shipped, f"Give a .toml file, or one of {', '.join(shipped)}.")
    raise UserError(f"There is no map {name}. {advice}")


def read_map(path: Path, timings: Mapping[str, Timing]) -> Map:
    """timings: those of every gesture that there is, before the map changes them."""
    document = read_toml(path, "a map", 'smile = { key = "space", hold = 0.3 }', VERSION)
    with _within(str(path)):
        return parse_map(document, timings)


def parse_map(document: Mapping[str, Any], timings: Mapping[str, Timing]) -> Map:
    for key in document:
        if match(key, timings):
            raise UserError(f"{key} must stand under the line [gestures].")
    readers: _Readers = {
        "version": str,
        "hotkey": _hotkey,
        "paused": _switch,
        "osc": _receiver,
        "pointer": lambda table: PointerSettings(**_table(table, _POINTER)),
        "gestures": partial(_bindings, timings),
    }
    parts = _table(document, readers)
    parts.pop("version", None)
    made = Map(bindings=parts.pop("gestures", {}), **parts)
    if not (made.bindings or made.pointer):
        raise UserError("It maps nothing. Add [gestures] or [pointer], as in the shipped maps.")
    if made.hotkey in made.chords:
        raise UserError(f"{'+'.join(made.hotkey)} is the hotkey. Give the gesture another key.")
    pauses = any(binding.do == "pause" for binding in made.bindings.values())
    if made.paused and not (pauses or made.uses_desktop):
        raise UserError('It starts paused, and nothing resumes it. Give a gesture do = "pause".')
    return made


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise UserError(f"{place}: {error}") from None


def _table(table: object, readers: _Readers) -> dict[str, Any]:
    """Each value as its reader gives it, under its key's proper name."""
    if not isinstance(table, Mapping):
        raise UserError(f"It must be a table, like {{ {next(iter(readers))} = ... }}.")
    values: dict[str, Any] = {}
    for key, value in table.items():
        if not (name := _known(key, tuple(readers))):
            if match(key, _COMMANDS):
                raise UserError(f"A map never runs commands. Remove {key}, or send OSC instead.")
            if match(key, _SECTIONS):
                raise UserError(f"{key} must stand at the top, above every line in brackets.")
            advice = suggestion(key[:60], readers, f"Use {', '.join(readers)}.")
            raise UserError(f"{key[:60]!r} is unknown. {advice}")
        if name in values:
            raise UserError(f"{name} is given twice. Remove one.")
        with _within(name):
            values[name] = readers[name](value)
    return values


def _known(typed: str, names: tuple[str, ...]) -> str | None:
    return match(_ALIASES.get(match(typed, _ALIASES) or "", typed), names)


def _bindings(timings: Mapping[str, Timing], table: object) -> dict[str, Binding]:
    if not isinstance(table, Mapping):
        raise UserError('Write [gestures], and under it lines like smile = { key = "space" }.')
    bindings: dict[str, Binding] = {}
    for key, entries in table.items():
        if match(key, _SECTIONS) and not match(key, timings):
            raise UserError(f"{key} must stand at the top, above every line in brackets.")
        if (name := known_gesture(key, timings)) in bindings:
            raise UserError(f"{name} is given twice. Put all that it does on one line.")
        with _within(name):
            parts = _table(entries, _BINDING)
            timing = timings[name].changed(*(parts.pop(setting, None) for setting in _TIMING))
            if parts.get("do") == "pause" and len(parts) > 1:
                raise UserError("A gesture that pauses can do nothing else. Remove the rest.")
            if "scroll" in parts:
                parts.setdefault("repeat", 0.1)
            bindings[name] = Binding(timing=timing, **parts)
    return bindings


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise UserError(f"It is {value!r:.40}. Give text in quotes.")
    return value


def _number(low: float, high: float, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        quotes = ", without quotes" if isinstance(value, str) else ""
        raise UserError(f"It is {value!r:.40}. Give a number from {low:g} to {high:g}{quotes}.")
    return float(value)


def _switch(value: object) -> bool:
    if not isinstance(value, bool):
        raise UserError(f"It is {value!r:.40}. Give true or false, without quotes.")
    return value


def _choice(choices: tuple[str, ...], value: object) -> str:
    if isinstance(value, str) and (name := _known(value, choices)):
        return name
    listed = ", ".join(f'"{choice}"' for choice in choices)
    raise UserError(f"It is {value!r:.40}. Give one of {listed}.")


def _chord(value: object) -> Chord:
    return parse_chord(str(value) if type(value) is int else _text(value))


def _hotkey(value: object) -> Chord:
    if (chord := _chord(value))[-1] in MODIFIERS:
        raise UserError('Give a key as well, as in "ctrl+shift+f12".')
    return chord


def _address(value: object) -> str:
    if not re.fullmatch(r"(/[\w.:~+-]{1,64}){1,16}", address := _text(value).strip(), re.ASCII):
        raise UserError(f'It is {value!r:.40}. Give an address like "/face/smile", in A-Z and 0-9.')
    return address


def _receiver(value: object) -> tuple[str, int]:
    text = str(value) if type(value) is int else value
    if not isinstance(text, str) or len(text) > 300:
        raise UserError('Give the receiver as osc = "127.0.0.1:9000", at the top.')
    return parse_address(text.strip().lower().removeprefix("osc://"), Map().osc[1])


def _screen(value: object) -> tuple[int, ...]:
    numbers = value if isinstance(value, list) else []
    box = (0, 0, *numbers) if len(numbers) == 2 else tuple(numbers)
    whole = len(box) == 4 and all(type(n) is int and abs(n) <= _MAX_PIXELS for n in box)
    if not whole or min(box[2:]) < 2:
        raise UserError("Give [width, height] or [left, top, width, height], in whole pixels.")
    return box


_CLICKS = (*BUTTONS, "double")
_TIMING = ("on", "off", "hold", "pause")
_BINDING: _Readers = {
    "key": _chord,
    "press": _chord,
    "click": partial(_choice, _CLICKS),
    "drag": partial(_choice, BUTTONS),
    "scroll": partial(_choice, ("up", "down", "left", "right")),
    "repeat": partial(_number, 0, 60),
    "osc": _address,
    "osc_value": _address,
    "do": partial(_choice, ("pause", "recentre", "grab")),
    **dict.fromkeys(("on", "off"), partial(_number, 0, 1)),
    **dict.fromkeys(("hold", "pause"), partial(_number, 0, 60)),
}
_POINTER: _Readers = {
    "mode": partial(_choice, ("relative", "absolute")),
    "across": partial(_number, 2, 180),
    "down": partial(_number, 2, 180),
    "acceleration": partial(_number, 0, 1),
    "dead_zone": partial(_number, 0, 10),
    "smoothing": partial(_number, 0, 2),
    "dwell": partial(_number, 0, 60),
    "dwell_radius": partial(_number, 1, 1000),
    "dwell_click": partial(_choice, _CLICKS),
    "screen": _screen,
}
