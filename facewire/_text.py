"""Reads text and TOML however an editor, a shell or a word processor saved them."""

import codecs
import re
from pathlib import Path
from typing import TYPE_CHECKING

from facewire._errors import UserError

if TYPE_CHECKING:
    import tomlkit

MAX_TEXT_BYTES = 1 << 20
_MAX_NESTING = 32


def decode_text(data: bytes) -> str:
    """Line ends are left as they are."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(0, 0, 2), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def plain_lines(text: str) -> str:
    """With LF line ends, and without the look-alike spaces and minus signs of web pages."""
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").replace("\u2212", "-")


def read_text(path: Path, what: str, limit: int = MAX_TEXT_BYTES) -> str:
    """`what` is the kind of file for messages, like "a profile"."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > limit:
        raise UserError(f"{path} is too large to be {what}: over {limit >> 20} MB. Check the path.")
    text = decode_text(data)
    if "\0" in text:
        raise UserError(f"{path} is not a text file, so it cannot be {what}. Check the path.")
    return text


def parse_toml(path: Path, text: str, example: str) -> "tomlkit.TOMLDocument":
    """`example` is a valid line, to show with a syntax error."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    try:
        document = tomlkit.parse(plain_lines(text).removesuffix("\n") + "\n")
        _check_nesting(document.unwrap(), _MAX_NESTING)
    except (TOMLKitError, RecursionError) as error:
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise UserError(
            f"{path} is not valid TOML: {cause.rstrip('.')}.\n"
            f"Settings look like this, with decimal points and straight quotes: {example}"
        ) from error
    return document


def read_toml(path: Path, what: str, example: str) -> dict[str, object]:
    return parse_toml(path, read_text(path, what), example).unwrap()


def _check_nesting(value: object, levels: int) -> None:
    if isinstance(value, dict | list):
        if not levels:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_nesting(item, levels - 1)
