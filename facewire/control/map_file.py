"""A map that is changed while it runs, and saved with its comments."""

import logging
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import tomlkit

from facewire.control.reading import EXAMPLE, VERSION, own_copy, parse_map
from facewire.core.errors import UserError
from facewire.core.files import unwritable, whole_file
from facewire.core.spelling import match
from facewire.core.text import read_text
from facewire.core.toml import located, parse_toml
from facewire.engine.gestures.trigger import Timing

_log = logging.getLogger(__name__)


class MapFile:
    """timings: those of every gesture that there is, before the map changes them."""

    def __init__(self, path: Path, timings: Mapping[str, Timing]) -> None:
        self.path, self._timings = own_copy(path), timings
        self._text = read_text(self.path if self.path.is_file() else path, "a map", strict=False)
        self._saved = self._text
        with located(path):
            self.map = parse_map(self._parse().unwrap(), timings)

    def change(self, changes: Mapping[tuple[str, ...], object]) -> None:
        """Set the values under these keys, or with None remove them.

        A change that makes no valid map is a UserError. One that cannot be saved holds for now.
        """
        document = self._parse()
        for keys, value in changes.items():
            _set(document, keys, value)
        self.map = parse_map(document.unwrap(), self._timings)
        text = tomlkit.dumps(document).replace("\n", "\r\n" if "\r\n" in self._text else "\n")
        try:
            self._save(text)
        except UserError as error:
            _log.warning("The change was not saved. %s", error)
        self._text = text

    def _parse(self) -> tomlkit.TOMLDocument:
        return parse_toml(self.path, self._text, EXAMPLE, VERSION)

    def _save(self, text: str) -> None:
        # Read strictly, since comments in a legacy code page would be written back garbled.
        if self.path.exists() and read_text(self.path, "a map") != self._saved:
            raise UserError(f"{self.path} has been edited meanwhile. Start again to read it.")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(self.path, error) from error
        with whole_file(self.path) as scratch:
            scratch.write_bytes(text.encode())
        self._saved = text


def _set(table: MutableMapping[str, Any], keys: tuple[str, ...], value: object) -> None:
    """Under the user's own spelling of each key."""
    for name in keys[:-1]:
        key = match(name, table) or match(name.removesuffix("s"), table) or name
        table.setdefault(key, tomlkit.table())
        table = table[key]
    key = match(keys[-1], table) or keys[-1]
    if value is None:
        table.pop(key, None)
    elif isinstance(value, dict):
        line = tomlkit.inline_table()
        line.update(value)
        table[key] = line
    else:
        table[key] = value
