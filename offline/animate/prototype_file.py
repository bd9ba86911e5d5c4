"""The JSON file of learnt prototypes."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np

from facewire.core.errors import UserError, check_format
from facewire.core.text import read_text
from facewire.offline.animate.prototypes import Prototype, Regression
from facewire.offline.animate.resources import ModelResources

FORMAT, VERSION = "facewire-prototypes", 1
_MAX_BYTES = 256 << 20  # bounds the memory that parsing takes
_LONGEST_MOVE_M = 0.1  # no expression moves skin further, so such a file is damaged

_Number = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]


class _Regression(msgspec.Struct):
    people: list[list[_Number]]
    duals: list[list[_Number]]
    gamma: Annotated[float, msgspec.Meta(ge=0, le=1e6)]


class _Prototype(msgspec.Struct, omit_defaults=True):
    pairs: int
    coefficients: list[_Number]
    regression: _Regression | None = None


class _File(msgspec.Struct):
    format: str
    version: int
    method: str
    dictionary: str  # a fingerprint of the atoms that the coefficients are of
    prototypes: dict[str, _Prototype]


def write_prototypes(
    path: Path, learnt: Mapping[str, Prototype], method: str, resources: ModelResources
) -> None:
    stored = {}
    for name, one in learnt.items():
        stored[name] = _Prototype(one.pairs, one.coefficients.tolist())
        if fit := one.regression:
            stored[name].regression = _Regression(
                fit.people.tolist(), fit.duals.tolist(), fit.gamma
            )
    data = msgspec.json.encode(_File(FORMAT, VERSION, method, _fingerprint(resources), stored))
    path.write_bytes(data + b"\n")


def read_prototypes(path: Path, resources: ModelResources) -> dict[str, Prototype]:
    try:
        fields = msgspec.json.decode(read_text(path, "a prototype file", _MAX_BYTES), type=dict)
        check_format(path, (fields.get("format"), fields.get("version")), FORMAT, VERSION)
        file = msgspec.convert(fields, _File)
        if file.dictionary != _fingerprint(resources):
            raise UserError(f"{path} was learnt with another model. Name that one with --model.")
        return {name: _checked(one, resources) for name, one in file.prototypes.items()}
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise UserError(
            f"{path} is not a prototype file: {error!s:.100}. "
            "Make one with `facewire animate --learn`."
        ) from error


def _checked(stored: _Prototype, resources: ModelResources) -> Prototype:
    atoms, regression = resources.dictionary.atoms, None
    fits = len(stored.coefficients) == len(atoms)
    if fit := stored.regression:
        regression = Regression(np.array(fit.people), np.array(fit.duals), fit.gamma)
        fits &= regression.people.shape == (len(fit.duals), len(resources.head.identity))
        fits &= regression.duals.shape == (len(fit.people), len(atoms))
    if not fits:
        raise ValueError("its lists do not fit the model")
    prototype = Prototype(np.array(stored.coefficients), stored.pairs, regression)
    usual = prototype.for_person(np.zeros(len(resources.head.identity))).astype(np.float32)
    if np.abs(np.tensordot(usual, atoms, 1)).max() > _LONGEST_MOVE_M:
        raise ValueError("it moves a face too far")
    return prototype


def _fingerprint(resources: ModelResources) -> str:
    """Of stored numbers only, since computed ones are rounded differently on other machines."""
    trained = resources.model.trained
    own = trained.dictionary if trained else None
    arrays = [own.atoms] if own else [resources.head.actions, resources.head.identity]
    digest = hashlib.sha256(b"".join(array[:, ::16].astype("<f4").tobytes() for array in arrays))
    return digest.hexdigest()[:16]
