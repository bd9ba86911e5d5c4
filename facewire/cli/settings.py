"""A settings file: any of a command's arguments, under the names of its options."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import get_type_hints

from facewire.core.errors import UserError
from facewire.core.paths import expand_home
from facewire.core.spelling import match, suggestion
from facewire.core.toml import read_toml

VERSION = 1
SUFFIX = ".toml"
# A file's path counts from the folder of the settings.
_ALWAYS_FILES = ("rig", "model", "mapping", "landmarker", "keys", "video", "record")
_MAYBE_FILES = ("source", "second", "avatar", "background", "profile")
_NO_SETTINGS = ("context", "settings", "return")
_ALIASES = {"sources": "source", "camera": "source", "rigs": "rig"}
_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def settings_as_defaults(command: Callable[..., None], path: Path) -> dict[str, object]:
    """The file's values by the command's parameters. The command line then wins over them."""
    options = {n: kind for n, kind in get_type_hints(command).items() if n not in _NO_SETTINGS}
    values: dict[str, object] = {}
    written = read_toml(path, "a settings file", 'avatar = "me.vrm"', VERSION)
    for key, value in _flattened(written):
        name = match(key, [*options, *_ALIASES, "version"])
        if name is None:
            known = [each.replace("_", "-") for each in options]
            advice = suggestion(key, known, "`facewire run --help` lists the settings.")
            raise UserError(f"{path}: there is no setting called {key!r:.60}. {advice}")
        name = _ALIASES.get(name, name)
        if name in values:
            raise UserError(f"{path} sets {name} twice. Keep one.")
        values[name] = value
    values.pop("version", None)
    if isinstance(pair := values.get("source"), list | float):  # 0,1 reads as a number
        if isinstance(pair, float) or len(pair) not in (1, 2) or "second" in values:
            raise UserError(f"{path}: source is one source, or two like [0, 1]. Correct it.")
        values |= zip(("source", "second"), pair, strict=False)
    return {name: _value(path, name, value, options[name]) for name, value in values.items()}


def _flattened(table: Mapping[str, object]) -> list[tuple[str, object]]:
    """Headings like [run] or [output] only order the file."""
    return [
        pair
        for key, value in table.items()
        for pair in (_flattened(value) if isinstance(value, dict) else [(key, value)])
    ]


def _value(path: Path, name: str, value: object, kind: object) -> object:
    shown = name.replace("_", "-")
    if kind in (list[str] | None, list[Path] | None):
        items = value if isinstance(value, list) else [value]
        return [_text(path, name, item) for item in items]
    if kind is bool:
        switch = value if isinstance(value, bool) else _SWITCH.get(str(value).strip().lower())
        if switch is None:
            raise UserError(f"{path}: {shown} is true or false, not {value!r:.40}. Correct it.")
        return switch
    if name == "size" and isinstance(value, list):
        return "x".join(map(str, value))
    text = _text(path, name, value)
    if kind not in (float, float | None):
        return text
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise UserError(f"{path}: {shown} is a number, not {value!r:.40}. Correct it.") from None


def _text(path: Path, name: str, value: object) -> str:
    shown = name.replace("_", "-")
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise UserError(f"{path}: {shown} takes one value in quotes, not {value!r:.40}.")
    text = str(value).strip()
    if any(ord(letter) < 32 for letter in text):
        raise UserError(
            f"{path}: {shown} holds a tab, a new line or another control code. Remove it."
        )
    beside = path.parent / expand_home(text)
    return str(beside) if _is_file(name, text, beside) else text


def _is_file(name: str, text: str, beside: Path) -> bool:
    """As against a camera, a URL, a colour or the name of a profile."""
    if name not in _MAYBE_FILES:
        return name in _ALWAYS_FILES
    if name == "profile":
        return text.lower().endswith(SUFFIX)
    if not text or text.isdecimal() or "://" in text or (name, text.lower()) == ("avatar", "me"):
        return False
    return os.path.exists(beside) or bool(re.search(r"[*/]|\.[A-Za-z]\w{2,3}$", text))  # noqa: PTH110
