"""One moment of a session, as the panel shows it. It is safe to hand to another thread."""

from dataclasses import dataclass
from typing import Literal

from facewire.control.panel.buttons import Button
from facewire.control.pointer import ScreenRect
from facewire.wire.messages import Preview


@dataclass(frozen=True, slots=True)
class Meter:
    name: str
    value: float
    on: float
    active: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Prompt:
    """A step of the set-up, or its result."""

    heading: str
    text: str
    progress: float | None  # None while getting ready
    value: float | None = None  # of the gesture that is asked for


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class PanelScene:
    screen: ScreenRect  # the main one
    status: str
    detail: str = ""  # why, or what to do
    tone: Literal["good", "waiting", "stopped"] = "good"
    preview: Preview | None = None
    meters: tuple[Meter, ...] = ()
    buttons: tuple[Button, ...] = ()
    settings: bool = False  # the buttons take the place of preview and meters
    dwell: float = 0.0
    corner: int = 0
    # While paused: the dot, the mark that it must hold, and for how much of its time it has.
    unlock: tuple[complex, int, float] | None = None
    prompt: Prompt | None = None
