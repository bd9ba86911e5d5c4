"""Labels of person, expression and strength, from the names that the research data sets use."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from facewire.core.spelling import plain

NEUTRAL = "neutral"
_WORDS = {
    NEUTRAL: "neutral ne rest resting",
    "anger": "anger an angry",
    "disgust": "disgust di disgusted",
    "fear": "fear fe fearful afraid scared",
    "happiness": "happiness ha happy joy smile smiling",
    "sadness": "sadness sa sad",
    "surprise": "surprise su surprised",
}
SPELLINGS = {word: name for name, words in _WORDS.items() for word in words.split()}
_COMA = (
    *("bareteeth", "cheeks_in", "eyebrow", "high_smile", "lips_back", "lips_up", "mouth_down"),
    *("mouth_extreme", "mouth_middle", "mouth_open", "mouth_side", "mouth_up"),
)
# EMFACS: an emotion has one unit from each of its sets. The first that fits is taken.
_UNITS_OF = {
    "fear": ({1}, {2}, {4}, {5, 20}),
    "sadness": ({1}, {4}, {15, 11}),
    "surprise": ({1}, {2}, {5, 26, 27}),
    "anger": ({4}, {5, 7}, {23, 24}),
    "happiness": ({6}, {12}),
    "disgust": ({9}, {10, 15, 16, 17, 25}),
}
_BU3DFE = re.compile(r"([FM][0-9]{4})_([A-Z]{2})([0-9]{2})[A-Z]{0,2}(_.*)?", re.IGNORECASE)
_UNITS = re.compile(r"(AU)?[LR]?[0-9]{1,2}[A-Z]?(\+(AU)?[LR]?[0-9]{1,2}[A-Z]?)*", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)[\s._-]*([0-9]{1,9})")
_LONG_WORDS = "|".join(word for word in [*SPELLINGS, "contempt"] if len(word) > 2)
_NAMED = re.compile(rf"(?:(.+?)[\s._-]+)?({_LONG_WORDS})[\s._-]*([0-9]{{1,3}})?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Label:
    person: str
    expression: str
    strength: float | None = None  # in the data's own scale

    @property
    def emotion(self) -> str | None:
        """One of the six, neutral, or None for any other expression."""
        if self.expression in _WORDS:
            return self.expression
        if self.expression == "high_smile":
            return "happiness"
        if not _UNITS.fullmatch(self.expression):
            return None
        units = set(map(int, re.findall("[0-9]+", self.expression)))
        fitting = (name for name, sets in _UNITS_OF.items() if all(units & one for one in sets))
        return next(fitting, None)


def make_label(person: str, expression: str, strength: float | None = None) -> Label:
    """The same for every spelling and letter case. Strength 0 is the neutral face."""
    person, expression = (
        " ".join(unicodedata.normalize("NFKC", text).split()).casefold()
        for text in (person, expression)
    )
    word = plain(expression).strip(".")
    expression = NEUTRAL if strength == 0 else SPELLINGS.get(word, expression)
    return Label(
        person.rstrip(". ") or person, expression, None if expression == NEUTRAL else strength
    )


def still_label(folders: Sequence[str], stem: str) -> Label | None:
    """For `F0001_AN01WH_F3D`, `anna_happy_2` and `anna/happy2`. `folders` are those above it."""
    if (found := _BU3DFE.fullmatch(stem)) and found[2].lower() in SPELLINGS:
        return make_label(found[1], found[2], int(found[3]))
    if found := _NAMED.fullmatch(stem):
        strength = None if found[3] is None else int(found[3])
        return make_label(found[1] or folders[-1], found[2], strength)
    return None


def frame_number(folder: str, stem: str) -> int | None:
    """For `Angry/000`, `1+2/1+2_175`, `bareteeth/bareteeth.000001` and `smile/frame_12`."""
    found = _NUMBERED.fullmatch(stem)
    if found and not _BU3DFE.fullmatch(stem):
        repeats = plain(found[1]) in (plain(folder), "frame")
        if is_expression(folder) or (repeats and not still_label([folder], stem)):
            return int(found[2])
    return None


def is_expression(name: str) -> bool:
    known = plain(name) in SPELLINGS or name.lower() in (*_COMA, "contempt")
    return known or bool(_UNITS.fullmatch(name))


def without_uncropped(meshes: Sequence[Path]) -> list[Path]:
    """BU-3DFE has each scan twice. Drops `_RAW`, with hair and shoulders, if the other is there."""

    def is_raw(path: Path) -> bool:
        return bool(_BU3DFE.fullmatch(path.stem)) and path.stem.upper().endswith("_RAW")

    cropped = {path.stem[:-4].upper() for path in meshes if not is_raw(path)}
    return [path for path in meshes if not (is_raw(path) and path.stem[:-4].upper() in cropped)]
