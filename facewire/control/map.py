"""What a map asks for."""

from dataclasses import dataclass, field

from facewire.control.keys import Chord
from facewire.engine.gestures.trigger import Timing


@dataclass(frozen=True, slots=True, kw_only=True)
class Binding:
    """What one gesture does. It may do several things."""

    timing: Timing
    key: Chord = ()  # tapped at its start
    press: Chord = ()  # held until its end
    click: str | None = None  # a button, or "double"
    drag: str | None = None  # a button that is held until its end
    scroll: str | None = None
    repeat: float = 0.0  # seconds between further keys, clicks and scrolls; 0 for none
    osc: str | None = None  # an address that gets 1 and 0
    osc_value: str | None = None  # one that gets the value
    do: str | None = None  # "pause", "recentre" or "grab"

    @property
    def aims(self) -> bool:
        """Whether it matters where the pointer is."""
        return bool(self.click or self.drag or self.scroll or self.do in ("recentre", "grab"))


@dataclass(frozen=True, slots=True, kw_only=True)
class PointerSettings:
    mode: str = "relative"
    across: float = 40.0  # degrees of the head's turn for the screen's width
    down: float | None = None  # for its height; None keeps the same pixels to a degree
    acceleration: float = 0.6
    dead_zone: float = 0.5  # degrees
    smoothing: float = 0.0  # seconds
    dwell: float = 0.0  # seconds; 0 for no dwell click
    dwell_radius: float = 20.0  # pixels
    dwell_click: str = "left"
    screen: tuple[int, ...] | None = None  # left, top, width, height


@dataclass(frozen=True, slots=True, kw_only=True)
class Map:
    bindings: dict[str, Binding] = field(default_factory=dict)
    pointer: PointerSettings | None = None
    hotkey: Chord = ("ctrl", "shift", "f12")  # a letter would change with the modifiers on macOS
    osc: tuple[str, int] = ("127.0.0.1", 9000)
    paused: bool = False  # at the start

    @property
    def chords(self) -> list[Chord]:
        return [chord for b in self.bindings.values() for chord in (b.key, b.press) if chord]

    @property
    def uses_desktop(self) -> bool:
        return bool(self.pointer or self.chords or any(b.aims for b in self.bindings.values()))

    @property
    def uses_osc(self) -> bool:
        return any(binding.osc or binding.osc_value for binding in self.bindings.values())
