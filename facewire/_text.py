"""Reads text however an editor, a shell or a word processor saved it, and words it for output."""

import codecs
import re
from pathlib import Path

from facewire._errors import UserError

MAX_TEXT_BYTES = 1 << 20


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


def encodable(text: str) -> str:
    """A file's name can hold bytes that are no text. They become question marks."""
    return text.encode("utf-8", "replace").decode()


def counted(count: int, noun: str) -> str:
    """Like "1 frame" and "2 frames"."""
    return f"{count} {noun}{'s' * (count != 1)}"
