"""A control map: what each gesture does, and how the head moves the pointer.

The types' annotations are the file's schema. `core.toml.Converter` says how they are read.
"""

import re
from typing import Annotated, Literal, TypeAlias

from msgspec import Struct

from facewire.bridges.target import parse_address
from facewire.core.chords import MODIFIERS, Chord, parse_chord
from facewire.core.errors import UserError
from facewire.core.toml import between
from facewire.engine.gestures.trigger import Timing

_MAX_PIXELS = 100_000  # beyond any wall of screens
_MAX_RECEIVER = 300  # characters: the longest host name, and a port
_OSC_PORT = 9000


def _chord(value: object) -> Chord:
    if type(value) not in (int, str):
        raise UserError(f"It is {value!r:.40}. Give text in quotes.")
    return parse_chord(str(value))


def _hotkey(value: object) -> Chord:
    if (chord := _chord(value))[-1] in MODIFIERS:
        raise UserError('Give a key as well, as in "ctrl+shift+f12".')
    return chord


def _address(value: object) -> str:
    if not re.fullmatch(r"(/[\w.:~+-]{1,64}){1,16}", address := str(value).strip(), re.ASCII):
        raise UserError(f'It is {value!r:.40}. Give an address like "/face/smile", in A-Z and 0-9.')
    return address


def _receiver(value: object) -> tuple[str, int]:
    if type(value) not in (int, str) or len(text := str(value)) > _MAX_RECEIVER:
        raise UserError('Give the receiver as osc = "127.0.0.1:9000", at the top.')
    return parse_address(text.strip().lower().removeprefix("osc://"), _OSC_PORT)


def _screen(value: object) -> tuple[int, ...]:
    numbers = value if isinstance(value, list) else []
    box = (0, 0, *numbers) if len(numbers) == 2 else tuple(numbers)
    whole = len(box) == 4 and all(type(n) is int and abs(n) <= _MAX_PIXELS for n in box)
    if not whole or min(box[2:]) < 2:
        raise UserError("Give [width, height] or [left, top, width, height], in whole pixels.")
    return box


Seconds: TypeAlias = Annotated[float, between(0, 60)]
Fraction: TypeAlias = Annotated[float, between(0, 1)]
_Degrees: TypeAlias = Annotated[float, between(2, 180)]
_Button: TypeAlias = Literal["left", "right", "middle"]
_Click: TypeAlias = Literal[_Button, "double"]


class Effects(Struct, frozen=True, kw_only=True):
    """What one gesture does. It may do several things."""

    key: Annotated[Chord, _chord] = ()  # tapped at its start
    press: Annotated[Chord, _chord] = ()  # held until its end
    click: _Click | None = None
    drag: _Button | None = None  # held until its end
    scroll: Literal["up", "down", "left", "right"] | None = None
    repeat: Seconds = 0.0  # between further keys, clicks and scrolls; 0 for none
    osc: Annotated[str, _address] | None = None  # an address that gets 1 and 0
    osc_value: Annotated[str, _address] | None = None  # one that gets the value
    do: Literal["pause", "recentre", "grab"] | None = None


class GestureBinding(Effects, frozen=True, kw_only=True):
    timing: Timing

    @property
    def aims(self) -> bool:
        """Whether it matters where the pointer is."""
        return bool(self.click or self.drag or self.scroll or self.do in ("recentre", "grab"))


class PointerSettings(Struct, frozen=True, kw_only=True):
    mode: Literal["relative", "absolute", "joystick"] = "relative"
    across: _Degrees = 40.0  # of the head's turn for the screen's width
    down: _Degrees | None = None  # for its height; None keeps the same pixels to a degree
    acceleration: Fraction = 0.6
    dead_zone: Annotated[float, between(0, 10)] = 0.5  # degrees
    smoothing: Annotated[float, between(0, 2)] = 0.0  # seconds
    dwell: Seconds = 0.0  # 0 for no dwell click
    dwell_on: bool = True  # false switches it off, and keeps its time
    dwell_radius: Annotated[float, between(1, 1000)] = 20.0  # pixels
    dwell_click: _Click = "left"
    screen: Annotated[tuple[int, ...], _screen] | None = None  # left, top, width, height

    @property
    def dwell_s(self) -> float:
        return self.dwell * self.dwell_on


class Map(Struct, frozen=True, kw_only=True):
    bindings: dict[str, GestureBinding] = {}
    pointer: PointerSettings | None = None
    # No letter, which would change with the modifiers on macOS.
    hotkey: Annotated[Chord, _hotkey] = ("ctrl", "shift", "f12")
    osc: Annotated[tuple[str, int], _receiver] = ("127.0.0.1", _OSC_PORT)
    paused: bool = False  # at the start
    guard: bool = False  # whether everyday movements withhold gestures and dwell
    panel: bool = True
    sound: bool = True  # with the panel
    profile: str | None = None  # unless --profile names one

    @property
    def chords(self) -> list[Chord]:
        return [chord for b in self.bindings.values() for chord in (b.key, b.press) if chord]

    @property
    def uses_desktop(self) -> bool:
        return bool(self.pointer or self.chords or any(b.aims for b in self.bindings.values()))

    @property
    def uses_osc(self) -> bool:
        return any(binding.osc or binding.osc_value for binding in self.bindings.values())
