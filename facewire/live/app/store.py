"""Writes the app's settings. Only what has changed is rewritten, so the rest of a file stays."""

import logging
import math
import os
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from typing import Any

import msgspec
import tomlkit

from facewire.core.errors import UserError
from facewire.core.files import unwritable, whole_file
from facewire.core.spelling import match
from facewire.core.text import read_text
from facewire.core.toml import parse_toml
from facewire.live.settings_format import ALIASES, APP_TABLE, EXAMPLE, VERSION
from facewire.render.app.settings import APP_KEYS, Settings

_EMPTY = f"""\
# What `facewire app` remembers. `facewire run` takes this file too.
version = {VERSION}
"""
_SAVE_AFTER_S = 0.5  # so that a slider is not saved at every step of its way

_log = logging.getLogger(__name__)
_Table = MutableMapping[str, Any]


class SettingsSaver:
    """`saved` is what the file holds. A failure is a warning, and the app goes on."""

    def __init__(self, path: Path, saved: Settings) -> None:
        self._path, self.saved = path, saved
        self._tried, self._due = saved, math.inf

    def save_soon(self, settings: Settings, now: float) -> None:
        if settings != self._tried:
            self._due = min(self._due, now + _SAVE_AFTER_S)
        if now >= self._due:
            self.save(settings)

    def save(self, settings: Settings) -> None:
        self._tried, self._due = settings, math.inf
        if settings != self.saved:
            try:
                save_settings(self._path, self.saved, settings)
                self.saved = settings
            except UserError as error:
                _log.warning("Your choices were not saved. %s", error)


def save_settings(path: Path, before: Settings, after: Settings) -> None:
    """`before` is what the file held when it was last read or written."""
    exists = os.path.exists(path)  # noqa: PTH110 (pathlib's raises on a name that is too long)
    text = read_text(path, "a settings file") if exists else _EMPTY
    document = parse_toml(path, text, EXAMPLE, VERSION)
    before = before if exists else Settings()
    for each in msgspec.structs.fields(Settings):
        if (value := getattr(after, each.name)) != getattr(before, each.name):
            _set(document, each.encode_name, msgspec.to_builtins(value))
    try:
        written = tomlkit.dumps(document).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
    except UnicodeEncodeError:
        raise UserError("A file's name is not valid Unicode. Rename that file.") from None
    except OSError as error:
        raise unwritable(path, error) from error
    with whole_file(path, private=not exists) as scratch:  # a camera's URL may hold its password
        scratch.write_bytes(written.replace(b"\n", b"\r\n") if "\r\n" in text else written)


def _set(document: _Table, key: str, value: object) -> None:
    """Wherever the key stands, and however it is spelt. None removes it."""
    spellings = [key, *(alias for alias, name in ALIASES.items() if name == key)]
    places = ((table, name) for table in _tables(document) for name in table)
    table, name = next((each for each in places if match(each[1], spellings)), (None, key))
    if value is None:
        if table is not None:
            del table[name]
        return
    if table is None and key in APP_KEYS:
        heading = match(APP_TABLE, document) or APP_TABLE
        document.setdefault(heading, tomlkit.table())
        table = document[heading]
    (document if table is None else table)[name] = _inline(value)


def _tables(table: _Table) -> Iterator[_Table]:
    yield table
    for name, value in table.items():
        if isinstance(value, MutableMapping) and not match(name, APP_KEYS):
            yield from _tables(value)


def _inline(value: object) -> object:
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    return list(value) if isinstance(value, tuple) else value
