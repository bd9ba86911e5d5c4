"""Decodes text however an editor, a shell or a word processor saved it, and formats output."""

import json
import re
from pathlib import Path

from facewire.core.errors import UserError

MAX_TEXT_BYTES = 1 << 20  # far more than anyone types, so a larger file is the wrong one
UNDECODED = "\ufffd"


def decode_text(data: bytes, errors: str = "replace") -> str:
    """From UTF-8, UTF-16 or UTF-32. Any other byte becomes `UNDECODED`, and line ends stay."""
    return data.decode(json.detect_encoding(data), errors).replace("\ufeff", "").rstrip("\0\x1a")


def require_decoded(path: Path, text: str) -> None:
    """Refuses text from a legacy code page: nothing in the file says which one it is."""
    if (at := text.find(UNDECODED)) >= 0:
        near = text[max(at - 20, 0) : at + 20].replace(UNDECODED, "?")
        raise UserError(
            f"{path} is in a legacy code page, which would garble {near!r}. Save it as UTF-8."
        )


def plain_lines(text: str) -> str:
    """With LF line ends, and without the look-alike spaces and minus signs of web pages."""
    return re.sub(r"\r+\n?", "\n", text).replace("\xa0", " ").replace("\u2212", "-")


def read_text(path: Path, what: str, limit: int = MAX_TEXT_BYTES, *, strict: bool = True) -> str:
    """Read and decode a text file. `what` is the kind of file for messages, like "a profile".

    A caller that is not `strict` must itself refuse `UNDECODED` wherever it matters.
    """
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
    if strict:
        require_decoded(path, text)
    return text


def encodable(text: str) -> str:
    """Replace the undecodable bytes that a file's name can hold with question marks."""
    return text.encode("utf-8", "replace").decode()


def counted(count: int, noun: str) -> str:
    """Like "1 frame" and "2 frames"."""
    return f"{count} {noun}{'s' * (count != 1)}"
