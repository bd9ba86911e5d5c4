"""How an LSL stream describes itself, and which queries it answers."""

import re
import socket
from collections.abc import Mapping
from html import escape

from facewire.bridges.target import Target
from facewire.bridges.values import CHANNELS

STREAM_TYPE = "MoCap"
_LITERAL = r"""('[^']*'|"[^"]*"|-?[\d.]+)"""
_TERM = re.compile(
    rf"\s*(?:(and\b|or\b|not\s*\(|\(|\))"
    rf"|(starts-with|contains)\s*\(\s*([\w/]+)\s*,\s*{_LITERAL}\s*\)"
    rf"|([\w/]+)\s*(!=|<=|>=|=|<|>)\s*{_LITERAL})"
)


def source_id(target: Target) -> str:
    """The same in every run, by which a recorder picks the stream up again."""
    return f"facewire-{socket.gethostname()}-{target.text('name')}"


def channel_units(target: Target) -> list[tuple[str, str]]:
    units = {
        **{"frame": "count", "time": "seconds", "person": "count"},
        **dict.fromkeys("xyz", "meters"),
        **dict.fromkeys(
            ("yaw", "pitch", "roll"), "degrees" if target.switch("degrees") else "radians"
        ),
    }
    return [(label, units.get(label, "normalized")) for label in CHANNELS]


def info_xml(fields: Mapping[str, str], channels: list[tuple[str, str]]) -> bytes:
    """Without channels it is the short form, which fits a datagram."""
    head = "".join(f"<{key}>{escape(value, quote=False)}</{key}>" for key, value in fields.items())
    listed = "".join(f"<channel><label>{a}</label><unit>{b}</unit></channel>" for a, b in channels)
    desc = f"<desc><channels>{listed}</channels></desc>" if channels else "<desc/>"
    return f'<?xml version="1.0"?>\n<info>{head}{desc}</info>\n'.encode()


def matches(query: str, fields: Mapping[str, str]) -> bool:
    """The XPath that resolvers use: comparisons, `starts-with`, `contains`, `and`, `or`, `not`.

    Raises ValueError for anything else.
    """
    # For each open bracket: whether it is negated, its `or` so far, and its present `and`.
    levels = [[False, False, True]]
    at, query = 0, query.strip()
    while at < len(query):
        if not (term := _TERM.match(query, at)):
            raise ValueError("the query is not understood")
        at, word, level = term.end(), term[1], levels[-1]
        if word == "or":
            level[1:] = level[1] or level[2], True
        elif word == ")" and len(levels) > 1:
            negated, either, both = levels.pop()
            levels[-1][2] &= (either or both) != negated
        elif word and word != "and":
            levels.append([word.startswith("not"), False, True])
        elif not word:
            test, field, literal = term.group(2, 3, 4) if term[2] else term.group(6, 5, 7)
            level[2] &= field in fields and _holds(fields[field], test, literal)
    if len(levels) > 1:
        raise ValueError("the query's brackets do not pair up")
    return levels[0][1] or levels[0][2]


def _holds(value: str, test: str, literal: str) -> bool:
    quoted = literal[0] in "'\""
    text = literal[1:-1] if quoted else literal
    if test in ("starts-with", "contains"):
        return text in value if test == "contains" else value.startswith(text)
    if quoted and test in ("=", "!="):
        return (value == text) == (test == "=")
    try:
        a, b = float(value), float(text)
    except ValueError:
        return test == "!="
    return {"=": a == b, "!=": a != b, "<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b}[test]
