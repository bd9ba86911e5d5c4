"""What the app's window shows, and what it asks for. It draws nothing and touches no file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from msgspec.structs import replace

from facewire.bridges.apps import APPS
from facewire.core.moods import MOODS
from facewire.render.app.settings import Settings, Trigger
from facewire.wire.limits import MAX_EXPRESSIONS

_USUAL_KEYS = tuple(f"ctrl+shift+f{number}" for number in range(1, 11))  # few programs use these
_MAX_WARNINGS = 20


@dataclass(frozen=True, slots=True)
class LoadAvatar:
    name: str  # as `Settings.avatar`


@dataclass(frozen=True, slots=True)
class Play:
    take: Path | None  # None goes back to the camera


@dataclass(frozen=True, slots=True)
class Export:
    take: Path
    kind: str  # a key of EXPORTS


@dataclass(frozen=True, slots=True)
class Guide:
    profile: str | None  # to make or improve; None cancels


@dataclass(frozen=True, slots=True)
class KeyEvent:
    """A chord went down or up in the window."""

    chord: str
    down: bool


@dataclass(frozen=True, slots=True)
class Reveal:
    folder: Path


@dataclass(frozen=True, slots=True)
class MakeShortcut:
    pass


@dataclass(frozen=True, slots=True)
class StartControl:
    pass


@dataclass(frozen=True, slots=True)
class ToggleLogin:
    """Whether `facewire control` starts at login."""


@dataclass(frozen=True, slots=True)
class Retry:
    """Open the source again."""


Request: TypeAlias = (
    LoadAvatar
    | Play
    | Export
    | Guide
    | KeyEvent
    | Reveal
    | MakeShortcut
    | StartControl
    | ToggleLogin
    | Retry
)

EXPORTS = {
    "video": "Video of the avatar",
    "glb": "Animated GLB, for Blender",
    "vrma": "VRM Animation",
    "wav": "Its sound",
    "livelink": "Live Link table, for Unreal",
    "csv": "Table of every value",
}


@dataclass(frozen=True, slots=True)
class TakeRow:
    path: Path
    modified: float  # Unix time
    megabytes: float
    seconds: float | None  # None for one that was cut off


@dataclass(slots=True, kw_only=True, eq=False)
class AppModel:
    """Pages change `settings` and add `requests`. The controller fills in the rest."""

    settings: Settings
    requests: list[Request] = field(default_factory=list)
    page: str = "Face"
    warnings: list[str] = field(default_factory=list)  # until they are dismissed
    trouble: str | None = None  # why there are no frames
    cameras: dict[str, str] = field(default_factory=dict)  # titles, by source
    source_title: str = ""  # never with a password
    loading: str | None = None  # the name of an avatar
    avatar_notes: str = ""
    expressions: tuple[str, ...] = ()  # the avatar's
    held: set[str] = field(default_factory=set)  # expressions that are on for the moment
    key_wanted: str | None = None  # the expression that the next chord is for
    gestures: tuple[str, ...] = ()
    hotkey_trouble: str | None = None  # why keys work only in this window
    virtual_camera: str | None = None  # its name in other programs
    new_receiver: str = next(iter(APPS))
    refused: dict[str, str] = field(default_factory=dict)  # causes, by URL
    microphones: tuple[str, ...] = ()
    takes_folder: Path = Path()
    takes: list[TakeRow] = field(default_factory=list)
    playing: Path | None = None
    export_kind: str = "video"
    exports: dict[Path, str] = field(default_factory=dict)  # how each take's last one is doing
    profiles: tuple[str, ...] = ()
    profile_report: str = ""
    control_at_login: bool = False

    def change(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)

    def warn(self, text: str) -> None:
        self.warnings = [*(other for other in self.warnings if other != text), text]
        del self.warnings[:-_MAX_WARNINGS]

    def switch(self, expression: str) -> None:
        on = self.settings.switched_on
        others = tuple(name for name in on if name != expression)
        if expression in on:
            self.change(switched_on=others)
        else:
            others = tuple(n for n in others if not (n in MOODS and expression in MOODS))
            self.change(switched_on=(*others, expression)[-MAX_EXPRESSIONS:])

    def shown(self) -> tuple[str, ...]:
        """The expressions that are on now. A mood that is held hides one that is switched on."""
        hides = not self.held.isdisjoint(MOODS)
        on = {name for name in self.settings.switched_on if not (hides and name in MOODS)}
        return tuple(name for name in self.expressions if name in on or name in self.held)

    def trigger(self, expression: str) -> Trigger:
        """With the usual key filled in, unless the user has given that to another expression."""
        triggers = self.settings.triggers
        trigger, place = triggers.get(expression, Trigger()), self.expressions.index(expression)
        if trigger.key is not None:
            return trigger
        usual = _USUAL_KEYS[place] if place < len(_USUAL_KEYS) else ""
        taken = any(triggers[name].key == usual for name in triggers.keys() & self.expressions)
        return replace(trigger, key="" if taken else usual)

    def change_trigger(self, expression: str, **changes: Any) -> None:
        triggers = self.settings.triggers
        changed = replace(triggers.get(expression, Trigger()), **changes)
        self.change(triggers=triggers | {expression: changed})
