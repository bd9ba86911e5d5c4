"""Reads the TOML files that people type, with the slips that have only one meaning mended."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from facewire.core.errors import UserError
from facewire.core.spelling import match
from facewire.core.text import plain_lines, read_text, require_decoded

if TYPE_CHECKING:
    import tomlkit

_MAX_NESTING = 32
# Texts and comments are matched too, so that nothing inside them is taken for a slip.
_SLIPS = re.compile(
    r"""
    "{3}[\s\S]*?(?:"{3}|\Z) | '{3}[\s\S]*?(?:'{3}|\Z) | '[^'\n]*'? | \#.*
    | "(?:[^"\\\n]|\\["\\]|\\u[0-9a-fA-F]{4}|\\U000[0-9a-fA-F]{5})*"
    | "(?P<path>[^"\n]*)"
    | [\u201c\u201e](?P<curly>[^\u201c\u201d\u201e"\n]*)[\u201c\u201d"]
    | (?P<switch>=[ \t]*(?i:true|false)\b)
    | (?P<comma>=[ \t]*[+-]?(?:0,\d+|\d+,(?!\d{3}\b)\d+))(?=[ \t]*(?:[,;}\#]|$))
    | (?P<stray>^```\w* | ^[ \t]{0,80};.* | ;(?=[ \t]*$))
    """,
    re.VERBOSE | re.MULTILINE,
)


def parse_toml(path: Path, text: str, example: str, version: int) -> "tomlkit.TOMLDocument":
    """`example` is a valid line, to show with a syntax error. `version` is the newest known."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    text = plain_lines(text).removesuffix("\n") + "\n"
    document = None
    try:
        with suppress(TOMLKitError):
            document = tomlkit.parse(_SLIPS.sub(_mended_path, text))
        if document is None:
            document = tomlkit.parse(_SLIPS.sub(_mended, text))
        values = document.unwrap()
        _check_nesting(values, _MAX_NESTING)
    except (TOMLKitError, RecursionError) as error:
        require_decoded(path, re.sub("#.*", "", text))
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise UserError(
            f"{path} is not valid TOML: {cause.rstrip('.')}.\n"
            f"Put text in quotes, # before a title, and no thousands separator: {example}"
        ) from error
    require_decoded(path, str(values))  # a comment may be in any code page
    if key := match("version", values):
        _check_version(path, values[key], version)
    return document


def read_toml(path: Path, what: str, example: str, version: int) -> dict[str, object]:
    """`what` is the kind of file for messages, like "a profile"."""
    return parse_toml(path, read_text(path, what, strict=False), example, version).unwrap()


def _mended_path(slip: re.Match[str]) -> str:
    r"""TOML reads "C:\temp\new" without complaint, as a tab and a new line."""
    return _mended(slip) if slip.lastgroup == "path" else slip[0]


def _mended(slip: re.Match[str]) -> str:
    """1,000 is left to be refused, since it may be one or a thousand."""
    match slip.lastgroup:
        case "path" | "curly" as kind:
            return '"' + slip[kind].replace("\\", "\\\\") + '"'
        case "switch":
            return slip[0].lower()
        case "comma":
            return slip[0].replace(",", ".")
        case "stray":
            return "# " + slip[0]
    return slip[0]


def _check_nesting(value: object, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_nesting(item, levels - 1)


def _check_version(path: Path, written: object, newest: int) -> None:
    number = re.fullmatch(r"([1-9][0-9]{0,8})(\.0)?", str(written))
    if not number:
        raise UserError(f"{path} has the version {written!r:.20}. Write `version = {newest}`.")
    if int(number[1]) > newest:
        raise UserError(
            f"{path} has version {number[1]}, and this facewire reads up to {newest}. "
            "Upgrade facewire."
        )
