"""A settings file: any of a command's arguments, under the names of its options."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, TypeAlias, get_type_hints

from msgspec import Meta

from facewire.core.errors import UserError
from facewire.core.looks import LOOKS
from facewire.core.paths import expand_home
from facewire.core.spelling import match
from facewire.core.toml import Converter, located, read_toml
from facewire.live.settings_format import ALIASES, APP_TABLE, EXAMPLE, SUFFIX, VERSION

# A file's path counts from the folder of the settings.
_ALWAYS_FILES = ("rig", "model", "mapping", "landmarker", "keys", "video", "record")
_MAYBE_FILES = ("source", "second", "avatar", "background", "profile")
_NO_SETTINGS = ("context", "settings", "return")
_CONVERTER = Converter(
    aliases=ALIASES,
    help="`facewire run --help` lists the settings.",
)
_Scalar: TypeAlias = Annotated[str | int | float, Meta(description="one value in quotes")]
_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def settings_as_defaults(command: Callable[..., None], path: Path) -> dict[str, object]:
    """The file's values by the command's parameters. The command line then wins over them."""
    options = {n: kind for n, kind in get_type_hints(command).items() if n not in _NO_SETTINGS}
    written = _read(path)[0]
    names = {name.replace("_", "-"): name for name in options}
    with located(path):
        values = _CONVERTER.named(_flattened(written), [*names, "version"])
        values.pop("version", None)
        if isinstance(pair := values.get("source"), list | float):  # 0,1 reads as a number
            if isinstance(pair, float) or len(pair) not in (1, 2) or "second" in values:
                raise UserError("source is one source, or two like [0, 1]. Correct it.")
            values |= zip(("source", "second"), pair, strict=False)
        return {names[k]: _value(path, k, v, options[names[k]]) for k, v in values.items()}


def app_values(path: Path) -> dict[str, object]:
    """What only the app uses, under the keys' proper names."""
    return _read(path)[1]


def _read(path: Path) -> tuple[dict[str, object], dict[str, object]]:
    """The file without the app's own keys, and those."""
    written = read_toml(path, "a settings file", EXAMPLE, VERSION)
    table = written.get(match(APP_TABLE, written) or "")
    if not isinstance(table, dict):
        return written, {}
    from facewire.render.app.settings import APP_KEYS

    return written, {name: table.pop(k) for k in list(table) if (name := match(k, APP_KEYS))}


def _flattened(table: Mapping[str, object]) -> list[tuple[str, object]]:
    """Headings like [run] or [output] only order the file."""
    return [
        pair
        for key, value in table.items()
        for pair in (_flattened(value) if isinstance(value, dict) else [(key, value)])
    ]


def _value(path: Path, name: str, value: object, kind: object) -> object:
    if kind in (list[str] | None, list[Path] | None):
        items = value if isinstance(value, list) else [value]
        return [_text(path, name, item) for item in items]
    if kind is bool:
        return _CONVERTER.convert(_SWITCH.get(str(value).strip().lower(), value), bool, name)
    if name == "size" and isinstance(value, list):
        return "x".join(map(str, value))
    text = _text(path, name, value)
    if kind not in (float, float | None):
        return text
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise UserError(f"{name} is a number, not {value!r:.40}. Correct it.") from None


def _text(path: Path, name: str, value: object) -> str:
    text = str(_CONVERTER.convert(value, _Scalar, name)).strip()
    if any(ord(letter) < 32 for letter in text):
        raise UserError(f"{name} holds a tab, a new line or another control code. Remove it.")
    beside = path.parent / expand_home(text)
    return str(beside) if _is_file(name, text, beside) else text


def _is_file(name: str, text: str, beside: Path) -> bool:
    """As against a camera, a URL, a colour or the name of a profile."""
    if name not in _MAYBE_FILES:
        return name in _ALWAYS_FILES
    if name == "profile":
        return text.lower().endswith(SUFFIX)
    built_in = name == "avatar" and text.lower() in ("me", *LOOKS)
    if not text or text.isdecimal() or "://" in text or built_in:
        return False
    return os.path.exists(beside) or bool(re.search(r"[*/]|\.[A-Za-z]\w{2,3}$", text))  # noqa: PTH110
