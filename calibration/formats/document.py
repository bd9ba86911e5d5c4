"""Turns a file into text, and YAML, XML or JSON into the same nested dictionaries."""

import json
import math
import re
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from facewire.calibration.formats.stored import BadCalibrationError
from facewire.core.arrays import Floats
from facewire.core.text import decode_text, plain_lines

Document: TypeAlias = dict[str, Any]

MAX_BYTES = 4 << 20  # OpenCV's sample can add every corner of every view
KINDS = "Give one from `facewire calibrate`, OpenCV, ROS, Kalibr, COLMAP, Anipose or Caliscope."

_MAX_NUMBERS = 64  # in one value, unless more are expected; a 4x4 matrix has 16
_LARGEST = 1e12  # beyond any real value, and far from overflow
_JSON_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_BARE_POINT = re.compile(r"(?<=\d)\.(?!\d)")  # OpenCV writes 1. for 1.0


def calibration_text(path: Path, limit: int = MAX_BYTES) -> str:
    """With plain line ends, whichever encoding an editor or PowerShell chose."""
    with path.open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise BadCalibrationError(f"it is over {limit >> 20} MB, too large for one. {KINDS}")
    text = decode_text(data)
    if "\0" in text:
        raise BadCalibrationError(f"it is not a text file. {KINDS}")
    if not text.strip():
        raise BadCalibrationError("it is empty. Copy or export it again.")
    return plain_lines(text)


def parse(text: str) -> Document:
    """The content settles the syntax, since suffixes are often wrong."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)  # as copied from a web page
    start = re.sub(r"\A(?:\s*//[^\n]*\n)*\s*", "", text)[:1]
    try:
        document = {"<": _xml, "{": _json}.get(start, _yaml)(text)
    except RecursionError:
        document = None
    if not isinstance(document, dict):
        raise BadCalibrationError(f"it holds no camera matrix. {KINDS}")
    return document


def plain_key(key: object) -> str:
    """A key without the case and punctuation in which its spellings differ."""
    return re.sub(r"[^a-z0-9]", "", str(key).lower())


def by_plain_key(mapping: Document) -> Document:
    return {plain_key(key): value for key, value in mapping.items()}


def numbers(name: str, value: object, counts: tuple[int, ...] = ()) -> Floats:
    """The flat contents of a number, of nested lists or of a matrix, which must have a count."""
    if isinstance(value, dict):
        value = by_plain_key(value).get("data")
    found: list[float] = []
    waiting, most = [value], max((_MAX_NUMBERS, *counts))
    for _ in range(4 * most):  # bounded, since YAML's aliases can nest without end
        if not waiting:
            break
        item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed(item[: 4 * most])
        elif isinstance(item, str):
            found += [number(name, word) for word in item.split()]
        else:
            raise BadCalibrationError(f"{name} does not hold numbers. Export the file again.")
    if waiting or len(found) > most:
        raise BadCalibrationError(f"{name} holds too many numbers. Export the file again.")
    if counts and len(found) not in counts:
        raise BadCalibrationError(
            f"{name} holds {len(found)} numbers, not {' or '.join(map(str, counts))}. "
            "Check that the file is whole, and has decimal points rather than commas."
        )
    return np.array(found, np.float64)


def number(name: str, word: str) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not abs(value) < _LARGEST:
        raise BadCalibrationError(
            f"{name} holds {word[:24]!r}, which is not a usable number. "
            "Correct it, or calibrate again."
        )
    return value


def _damaged(syntax: str, line: int | None) -> BadCalibrationError:
    where = f" at line {line}" if line else ""
    return BadCalibrationError(f"it is not valid {syntax}{where}. Correct it, or export it again.")


def _yaml(text: str) -> object:
    import yaml

    # OpenCV's header is not legal YAML. Blanking it keeps the line numbers.
    text = re.sub(r"(?im)^[ \t]*%YAML.*$", "", text)
    tabbed = re.search(r"(?m)^ *\t", text) is not None
    text = text.expandtabs(4)
    text = re.sub(r"[\x01-\x08\x0b-\x1f\x7f-\x9f]", " ", text)
    try:
        # This loader ignores tags, and builds nothing but strings, lists and dictionaries.
        parts = [part for part in yaml.load_all(text, yaml.BaseLoader) if isinstance(part, dict)]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        syntax = "YAML (indent with spaces, not tabs)" if tabbed else "YAML"
        raise _damaged(syntax, mark and mark.line + 1) from None
    return {key: value for part in parts for key, value in part.items()}  # appending adds parts


def _json(text: str) -> object:
    text = _JSON_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    text = re.sub(r",(?=\s*[\]}])", "", _BARE_POINT.sub(".0", text))
    try:
        return json.loads(text, parse_int=str, parse_float=str, parse_constant=str, strict=False)
    except json.JSONDecodeError as error:
        try:
            return _yaml(text)  # as Python prints a dictionary
        except BadCalibrationError:
            raise _damaged("JSON", error.lineno) from None


def _xml(text: str) -> object:
    from xml.etree import ElementTree

    def content(element: ElementTree.Element) -> object:
        if not len(element):
            return (element.text or "").strip().strip('"')
        if all(child.tag == "_" for child in element):  # a sequence
            return [content(child) for child in element]
        return {child.tag.rpartition("}")[2]: content(child) for child in element}

    if "<!ENTITY" in text:
        raise BadCalibrationError(f"it defines XML entities, as no calibration does. {KINDS}")
    try:
        # The declared encoding no longer applies.
        return content(ElementTree.fromstring(re.sub(r"<\?xml[^>]*>", "", text, count=1)))
    except ElementTree.ParseError as error:
        raise _damaged("XML", error.position[0]) from None
