"""Validates the tables of a profile's TOML file, and converts them to a `Profile`."""

import base64
from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from msgspec import Struct, defstruct
from msgspec.structs import astuple

from facewire.core.actions import ACTION_INDEX, ACTIONS
from facewire.core.arrays import Floats
from facewire.core.errors import UserError
from facewire.core.spelling import match
from facewire.core.toml import Converter, between
from facewire.engine.gestures.taught import FAINTEST, MAX_TAUGHT, Taught, check_name
from facewire.engine.profile.profile import Profile
from facewire.engine.tracking.state import FacePrior
from facewire.wire.messages import SETTINGS

VERSION = 1
_LARGEST_STORED = 1e4  # far beyond any coefficient or landmark of a face
_PAIRS = [name.removesuffix("Left") for name in ACTIONS if name.endswith("Left")]
# A name without its side means both sides. They come first, so that one side can overrule them.
_INDICES = {
    **{
        pair: [ACTION_INDEX[pair + "Left"], ACTION_INDEX[pair + "Right"]]
        for pair in _PAIRS
        if pair not in ("jaw", "mouth")  # which would seem to mean all of the jaw or mouth
    },
    **{name: [index] for name, index in ACTION_INDEX.items()},
}
_CONVERTER = Converter(help="Use ARKit's names.")
_Action: TypeAlias = Literal[tuple(_INDICES)]  # type: ignore[valid-type]
_Weights: TypeAlias = dict[_Action, Annotated[float, between(0, 1)]]
_Tuning: Any = defstruct(
    "_Tuning", [(each.name, Annotated[float, between(0, each.most)], None) for each in SETTINGS]
)


class _FaceTable(Struct, frozen=True):
    detector: str | None = None
    identity: str | None = None
    neutral: str | None = None
    eye_span_mm: Annotated[float, between(45, 135)] | None = None


class _GestureTable(Struct):
    moves: _Weights = {}
    rest: _Weights = {}


class _ProfileFile(Struct):
    version: Any
    tuning: dict[_Action, _Tuning] = {}
    ranges: dict[_Action, Annotated[float, between(0.1, 1)]] = {}
    shapes: dict[_Action, _Weights] = {}
    face: _FaceTable = _FaceTable()
    gestures: Any = {}


class BadProfileError(UserError):
    """The text gives the cause and what to do, but not the file."""


def parse_profile(document: Mapping[str, Any]) -> Profile:
    try:
        return _profile(document)
    except UserError as error:
        raise BadProfileError(str(error)) from None


def _profile(document: Mapping[str, Any]) -> Profile:
    if not match("version", document):
        raise UserError(f"a profile must start with `version = {VERSION}`.")
    if stray := next((key for key in document if match(key, _INDICES)), None):
        raise UserError(f"{stray} must stand under the line [tuning].")
    file: _ProfileFile = _CONVERTER.convert(document, _ProfileFile)
    span_m = file.face.eye_span_mm and file.face.eye_span_mm / 1000
    profile = Profile(prior=_prior(file.face), eye_span_m=span_m, gestures=_gestures(file.gestures))
    for name, settings in file.tuning.items():
        for column, value in enumerate(astuple(settings)):
            if value is not None:
                profile.tuning[_INDICES[name], column] = value
    _fill(profile.ranges, file.ranges)
    for name, others in file.shapes.items():
        for other, weight in others.items():
            if set(_INDICES[name]) & set(_INDICES[other]):
                raise UserError(
                    f"shapes.{name}.{other} makes an action its own cross-talk. Remove it."
                )
            profile.shapes[np.ix_(_INDICES[name], _INDICES[other])] = weight
    return profile


def _fill(values: Floats, by_name: Mapping[str, float]) -> Floats:
    for name, value in by_name.items():
        values[_INDICES[name]] = value
    return values


def _gestures(table: object) -> dict[str, Taught]:
    if not isinstance(table, Mapping) or len(table) > MAX_TAUGHT:
        raise UserError(f"gestures must be up to {MAX_TAUGHT} tables, like [gestures.smirk].")
    gestures: dict[str, Taught] = {}
    for name, parts in table.items():
        check_name(name)
        if match(name, gestures):
            raise UserError(f"{name} is given twice in gestures. Remove one.")
        written = _CONVERTER.convert(parts, _GestureTable, f"gestures.{name}")
        moves, rest = (_fill(np.zeros(len(ACTIONS)), part) for part in astuple(written))
        if moves.max() < FAINTEST:
            raise UserError(f"gestures.{name} moves no action by {FAINTEST} or more. Remove it.")
        gestures[name] = Taught(moves=moves, rest=rest)
    return gestures


def _prior(face: _FaceTable) -> FacePrior | None:
    parts = face.detector, face.identity, face.neutral
    if parts == (None, None, None):
        return None
    detector, identity, neutral = ((part or "").strip() for part in parts)
    try:
        if not (detector and identity and neutral):
            raise ValueError("an empty value")
        return FacePrior(
            detector=detector.lower(), identity=_unpack(identity), neutral=_unpack(neutral)
        )
    except ValueError as error:
        raise UserError(
            "[face] is damaged. Delete that section, and run `facewire profile` again."
        ) from error


def _unpack(text: str) -> Floats:
    numbers = np.frombuffer(base64.b64decode("".join(text.split()), validate=True), "<f4")
    if not (np.abs(numbers) < _LARGEST_STORED).all():
        raise ValueError("not a face")
    return numbers.astype(np.float32)
