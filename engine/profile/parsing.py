"""From the tables of a profile's file to a `Profile`, with a reason for whatever is refused."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.spelling import match, suggestion
from facewire.engine.gestures.taught import FAINTEST, MAX_TAUGHT, Taught, check_name
from facewire.engine.profile.profile import Profile
from facewire.engine.tracking.state import FacePrior
from facewire.wire.messages import SETTINGS

VERSION = 1
_RANGE_LIMITS = (0.1, 1.0)
_LARGEST_STORED = 1e4
_SECTIONS = ("version", "tuning", "ranges", "shapes", "face", "gestures")
_FACE_KEYS = ("detector", "identity", "neutral")
_EYE_SPAN_MM = (45, 135)
_PAIRS = [name.removesuffix("Left") for name in ACTIONS if name.endswith("Left")]
# A name without its side means both sides. They come first, so that one side can overrule them.
_TARGETS = {
    **{
        pair: [ACTION_INDEX[pair + "Left"], ACTION_INDEX[pair + "Right"]]
        for pair in _PAIRS
        if pair not in ("jaw", "mouth")  # which would seem to mean all of the jaw or mouth
    },
    **{name: [index] for name, index in ACTION_INDEX.items()},
}


class BadProfileError(Exception):
    """The text gives the cause and what to do, but not the file."""


def parse_profile(document: Mapping[str, Any]) -> Profile:
    if not match("version", document):
        raise BadProfileError(f"a profile must start with `version = {VERSION}`.")
    sections = _entries(document, _SECTIONS, "")
    face = _entries(sections.get("face", {}), (*_FACE_KEYS, "eye_span_mm"), "face")
    span = face.pop("eye_span_mm", None)
    span_m = None if span is None else _number(span, "face.eye_span_mm", *_EYE_SPAN_MM) / 1000
    gestures = _gestures(sections.get("gestures", {}))
    profile = Profile(prior=_likeness(face) if face else None, eye_span_m=span_m, gestures=gestures)
    names = [setting.name for setting in SETTINGS]
    for where, actions, table in _by_action(sections.get("tuning", {}), "tuning"):
        for name, value in _entries(table, names, where).items():
            setting = SETTINGS[column := names.index(name)]
            profile.tuning[actions, column] = _number(value, f"{where}.{name}", 0, setting.most)
    for where, actions, value in _by_action(sections.get("ranges", {}), "ranges"):
        profile.ranges[actions] = _number(value, where, *_RANGE_LIMITS)
    for where, actions, table in _by_action(sections.get("shapes", {}), "shapes"):
        for inner, others, value in _by_action(table, where):
            if set(actions) & set(others):
                raise BadProfileError(f"{inner} makes an action its own cross-talk. Remove it.")
            profile.shapes[np.ix_(actions, others)] = _number(value, inner, 0, 1)
    return profile


def _entries(table: object, known: Iterable[str], where: str) -> dict[str, Any]:
    """The table under its keys' proper names, in the order of `known`."""
    known = list(known)
    if not isinstance(table, Mapping):
        raise BadProfileError(f"{where} must be a table, like {{ {known[0]} = ... }}.")
    entries, place = {}, f" in {where}" if where else ""
    for key, value in table.items():
        if not (name := match(key, known)):
            choice = f"Use {', '.join(known)}." if len(known) < 10 else "Use ARKit's names."
            if not where and match(key, _TARGETS):
                raise BadProfileError(f"{key} must stand under the line [tuning].")
            raise BadProfileError(f"{key!r}{place} is unknown. {suggestion(key, known, choice)}")
        if name in entries:
            raise BadProfileError(f"{name} is given twice{place}. Remove one.")
        entries[name] = value
    return {name: entries[name] for name in known if name in entries}


def _by_action(table: object, where: str) -> Iterator[tuple[str, list[int], Any]]:
    for name, value in _entries(table, _TARGETS, where).items():
        yield f"{where}.{name}", _TARGETS[name], value


def _number(value: object, where: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        quotes = ", without quotes" if isinstance(value, str) else ""
        raise BadProfileError(
            f"{where} is {value!r:.40}. Give a number from {low:g} to {high:g}{quotes}."
        )
    return float(value)


def _gestures(table: object) -> dict[str, Taught]:
    if not isinstance(table, Mapping) or len(table) > MAX_TAUGHT:
        raise BadProfileError(f"gestures must be up to {MAX_TAUGHT} tables, like [gestures.smirk].")
    gestures: dict[str, Taught] = {}
    for name, parts in table.items():
        try:
            check_name(name)
        except UserError as error:
            raise BadProfileError(str(error)) from error
        if match(name, gestures):
            raise BadProfileError(f"{name} is given twice in gestures. Remove one.")
        weights = {part: np.zeros(len(ACTIONS)) for part in ("moves", "rest")}
        for part, entries in _entries(parts, weights, f"gestures.{name}").items():
            for where, actions, value in _by_action(entries, f"gestures.{name}.{part}"):
                weights[part][actions] = _number(value, where, 0, 1)
        if weights["moves"].max() < FAINTEST:
            raise BadProfileError(
                f"gestures.{name} moves no action by {FAINTEST} or more. Remove it."
            )
        gestures[name] = Taught(**weights)
    return gestures


def _likeness(entries: Mapping[str, Any]) -> FacePrior:
    try:
        detector, identity, neutral = (entries[key].strip() for key in _FACE_KEYS)
        if not (detector and identity and neutral):
            raise ValueError("an empty value")
        return FacePrior(
            detector=detector.lower(), identity=_unpack(identity), neutral=_unpack(neutral)
        )
    except (KeyError, AttributeError, ValueError) as error:
        raise BadProfileError(
            "[face] is damaged. Delete that section, and run `facewire profile` again."
        ) from error


def _unpack(text: str) -> Floats:
    numbers = np.frombuffer(base64.b64decode("".join(text.split()), validate=True), "<f4")
    if not (np.abs(numbers) < _LARGEST_STORED).all():
        raise ValueError("not a face")
    return numbers.astype(np.float32)
