"""Finds, reads and validates a control map's TOML file."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from facewire.control.map import Effects, Fraction, GestureBinding, Map, Seconds
from facewire.core.errors import UserError
from facewire.core.files import config_folder
from facewire.core.paths import expand_home
from facewire.core.spelling import match, suggestion
from facewire.core.toml import Converter, located, read_toml
from facewire.engine.gestures.recogniser import Recogniser, known_gesture
from facewire.engine.gestures.taught import too_alike
from facewire.engine.gestures.trigger import Timing
from facewire.engine.profile.file import load_profile
from facewire.engine.profile.folder import existing_profile

VERSION = 1
EXAMPLE = 'smile = { key = "space", hold = 0.3 }'
_SHIPPED = Path(__file__).with_name("maps")
_SECTIONS = (
    "version",
    "hotkey",
    "paused",
    "guard",
    "panel",
    "sound",
    "profile",
    "osc",
    "pointer",
    "gestures",
)
_COMMANDS = ("run", "shell", "command", "exec", "script", "launch", "open")
_AT_THE_TOP = "must stand at the top, above every line in brackets."
_SCROLL_REPEAT_S = 0.1  # unless the map says otherwise: a held gesture should keep scrolling
_CONVERTER = Converter(
    aliases={
        "recenter": "recentre",
        "double_click": "double",
        "keys": "key",
        "gesture": "gestures",
    },
    hints={
        **dict.fromkeys(_SECTIONS, _AT_THE_TOP),
        **dict.fromkeys(_COMMANDS, "is refused: a map never runs commands. Send OSC instead."),
    },
)

_log = logging.getLogger(__name__)


class _GestureTable(Effects, frozen=True, kw_only=True):
    on: Fraction | None = None
    off: Fraction | None = None
    hold: Seconds | None = None
    pause: Seconds | None = None


def shipped_maps() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.toml"))}


def own_copy(path: Path) -> Path:
    """Where changes to a map are saved. A shipped one is never changed itself."""
    return config_folder() / "maps" / path.name if path.parent == _SHIPPED else path


def find_map(name: str) -> Path:
    """A file of that name, or else the user's copy of the shipped map, or else that map."""
    path, shipped = expand_home(name), shipped_maps()
    if os.path.isfile(path):  # noqa: PTH113 (pathlib's raises on a name that is too long)
        return path
    if known := match(name, shipped):
        return own if (own := own_copy(shipped[known])).is_file() else shipped[known]
    if os.path.exists(path):  # noqa: PTH110
        return path
    advice = suggestion(name, shipped, f"Give a .toml file, or one of {', '.join(shipped)}.")
    raise UserError(f"There is no map {name}. {advice}")


def read_map(path: Path, timings: Mapping[str, Timing]) -> Map:
    """timings: those of every gesture that there is, before the map changes them."""
    document = read_toml(path, "a map", EXAMPLE, VERSION)
    with located(path):
        return parse_map(document, timings)


def profile_of(path: Path) -> str | None:
    """The profile that a map names. It is read first, since it may hold the map's gestures."""
    document = read_toml(path, "a map", EXAMPLE, VERSION)
    name = document.get(match("profile", document) or "")
    if not isinstance(name, str):
        return None
    name = str(path.parent / expand_home(name)) if name.lower().endswith(".toml") else name
    try:
        load_profile(existing_profile(name))
    except UserError as error:  # its user may have no hand with which to put that right
        _log.warning("Going on without the map's profile. %s", error)
        return None
    return name


def recogniser_for(profile: str | None) -> Recogniser:
    return Recogniser({} if profile is None else load_profile(existing_profile(profile)).gestures)


def warn_of_similar_gestures(mapping: Map, recogniser: Recogniser) -> None:
    pairs = {
        tuple(sorted((name, other)))
        for name in mapping.bindings.keys() & recogniser.taught.keys()
        for other in too_alike(name, recogniser.taught)
        if other in mapping.bindings
    }
    for pair in sorted(pairs):
        _log.warning("%s and %s are too alike: making one can set off the other.", *pair)


def parse_map(document: Mapping[str, Any], timings: Mapping[str, Timing]) -> Map:
    for key in document:
        if match(key, timings):
            raise UserError(f"{key} must stand under the line [gestures].")
    parts = _CONVERTER.entries(document, _SECTIONS)
    parts.pop("version", None)
    bindings = _bindings(timings, parts.pop("gestures", {}))
    made = Map(bindings=bindings, **_CONVERTER.fields(parts, Map, ""))
    if not (made.bindings or made.pointer):
        raise UserError("It maps nothing. Add [gestures] or [pointer], as in the shipped maps.")
    if made.hotkey in made.chords:
        raise UserError(f"{'+'.join(made.hotkey)} is the hotkey. Give the gesture another key.")
    pauses = any(binding.do == "pause" for binding in made.bindings.values())
    if made.paused and not (pauses or made.uses_desktop):
        raise UserError('It starts paused, and nothing resumes it. Give a gesture do = "pause".')
    return made


def _bindings(timings: Mapping[str, Timing], table: object) -> dict[str, GestureBinding]:
    if not isinstance(table, Mapping):
        raise UserError('Write [gestures], and under it lines like smile = { key = "space" }.')
    bindings: dict[str, GestureBinding] = {}
    for key, entries in table.items():
        if match(key, _SECTIONS) and not match(key, timings):
            raise UserError(f"{key} {_AT_THE_TOP}")
        if (name := known_gesture(key, timings)) in bindings:
            raise UserError(f"{name} is given twice. Put all that it does on one line.")
        parts = _CONVERTER.fields(entries, _GestureTable, f"gestures.{name}")
        with located(f"gestures.{name}"):
            changes = (parts.pop(setting, None) for setting in ("on", "off", "hold", "pause"))
            timing = timings[name].changed(*changes)
            if parts.get("do") == "pause" and len(parts) > 1:
                raise UserError("A gesture that pauses can do nothing else. Remove the rest.")
        if "scroll" in parts:
            parts.setdefault("repeat", _SCROLL_REPEAT_S)
        bindings[name] = GestureBinding(timing=timing, **parts)
    return bindings
