"""The edits that a user asks for. It imports nothing heavy."""

import math
import re
from dataclasses import dataclass

from facewire.core.errors import UserError

MARKER_PREFIX = "marker:"  # for a label that would read as a time, as numbered markers do
_CLOCK = re.compile(r"(?:(?:([0-9]+):)?([0-9]+):)?([0-9]+[.,]?[0-9]*|[.,][0-9]+) ?s?")
_NTSC_RATES = tuple(whole * 1000 / 1001 for whole in (24, 30, 48, 60, 120))


@dataclass(frozen=True, slots=True, kw_only=True)
class Edit:
    """A place is seconds from the first frame, or a marker's label."""

    start: float | str | None = None
    end: float | str | None = None
    seconds: float | None = None  # in place of `end`: the length from `start`
    fps: float | None = None
    longest_gap_s: float = 0.0  # that is filled
    despike: bool = False
    sound_delay_s: float = 0.0


def parse_place(option: str, text: str | None) -> float | str | None:
    """Seconds from `90`, `1:30` or `0:01:30.0`. Any other text is a label."""
    if text is None:
        return None
    text = text.strip()
    if parts := _CLOCK.fullmatch(text):
        hours, minutes, seconds = (float((n or "0").replace(",", ".")) for n in parts.groups())
        if math.isfinite(total := 3600 * hours + 60 * minutes + seconds):
            return total
    if text.lower().startswith(MARKER_PREFIX):
        return text[len(MARKER_PREFIX) :].strip()
    if not text or _CLOCK.fullmatch(text.removeprefix("-")):
        raise UserError(f"{option} must be 0 or more seconds, or a marker, not {text!r:.40}.")
    return text


def exact_rate(fps: float) -> float:
    """23.976 and 29.97 are short for 24000/1001 and 30000/1001."""
    return next((rate for rate in _NTSC_RATES if abs(rate - fps) < 0.005), fps)
