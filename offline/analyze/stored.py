"""Saves and loads a recogniser and a modal basis. docs/analyze.md describes the files."""

from pathlib import Path

import msgspec
import numpy as np

from facewire.core.actions import ACTIONS
from facewire.core.errors import UserError, check_format
from facewire.core.text import read_text
from facewire.engine.model.archive import read_arrays
from facewire.engine.model.modal import Modes
from facewire.offline.analyze.basis import Basis
from facewire.offline.analyze.job import MAX_MODES
from facewire.offline.analyze.recogniser import MAX_CLASSES, ExpressionRecogniser
from facewire.offline.analyze.topologies import LANDMARKS

_RECOGNISER, _MODES, VERSION = "facewire-recogniser", "facewire-modes", 1
_FEATURES = 3 * len(LANDMARKS) + len(ACTIONS)
_MAX_RECOGNISER_BYTES = 32 << 20  # the most classes come to about 5 MB
_MAX_VALUE = 1e9  # no real file comes near, and products of such numbers stay finite


class _StoredRecogniser(msgspec.Struct, kw_only=True):
    format: str = _RECOGNISER
    version: int = VERSION
    classes: list[str]
    centres: list[list[float]]
    projection: list[list[float]]


def save_recogniser(recogniser: ExpressionRecogniser, path: Path) -> None:
    stored = _StoredRecogniser(
        classes=recogniser.classes,
        centres=recogniser.centres.tolist(),
        projection=recogniser.projection.tolist(),
    )
    path.write_bytes(msgspec.json.encode(stored) + b"\n")


def load_recogniser(path: Path) -> ExpressionRecogniser:
    text = read_text(path, "a recogniser", _MAX_RECOGNISER_BYTES)
    try:
        fields = msgspec.json.decode(text, type=dict)
        check_format(path, (fields.get("format"), fields.get("version")), _RECOGNISER, VERSION)
        stored = msgspec.convert(fields, _StoredRecogniser)
        centres, projection = np.array(stored.centres), np.array(stored.projection)
        if not (
            centres.ndim == 2
            and 2 <= len(set(stored.classes)) == len(stored.classes) == len(centres) <= MAX_CLASSES
            and projection.shape == (_FEATURES, centres.shape[1])
            and 0 < centres.shape[1] <= _FEATURES
            and max(np.abs(centres).max(), np.abs(projection).max()) < _MAX_VALUE
        ):
            raise ValueError("its numbers do not fit one another")
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise _unreadable(path, "recogniser.json", error) from error
    return ExpressionRecogniser(stored.classes, projection, centres)


def save_basis(basis: Basis, path: Path) -> None:
    with path.open("wb") as file:
        np.savez(
            file,
            format=_MODES,
            version=VERSION,
            names=basis.names,
            shapes=basis.modes.shapes.astype("<f4"),
            masses=basis.modes.masses.astype("<f4"),
            frequencies=basis.modes.frequencies.astype("<f4"),
            spreads=basis.spreads.astype("<f4"),
        )


def load_basis(path: Path) -> Basis:
    try:
        arrays = read_arrays(path)
        marks = (
            arrays[name].tolist() if name in arrays else None for name in ("format", "version")
        )
        check_format(path, (next(marks), next(marks)), _MODES, VERSION)
        names = arrays["names"]
        numbers = [arrays[name] for name in ("shapes", "masses", "frequencies", "spreads")]
        shapes, masses, frequencies, spreads = numbers
        if not (
            names.dtype.kind == "U"
            and all(a.dtype.kind == "f" and (np.abs(a) < _MAX_VALUE).all() for a in numbers)
            and names.ndim == masses.ndim == 1
            and 0 < len(names) <= MAX_MODES
            and names.shape == frequencies.shape == spreads.shape
            and shapes.shape == (len(names), len(masses), 3)
            and (masses >= 0).all()
            and (spreads > 1e-9).all()
        ):
            raise ValueError("its arrays do not fit one another")
    except OSError as error:
        raise _unreadable(path, "modes.npz", error.strerror or error) from error
    except (KeyError, ValueError) as error:
        raise _unreadable(path, "modes.npz", error) from error
    return Basis(Modes(shapes, masses, frequencies), names.tolist(), spreads)


def _unreadable(path: Path, usual: str, cause: object) -> UserError:
    return UserError(f"Cannot read {path}: {cause!s:.200}. Name a {usual} from `facewire analyze`.")
