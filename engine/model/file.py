"""The model file: a NumPy archive of plain arrays, named by their path in `FaceModel`."""

import dataclasses
from collections.abc import Iterator
from pathlib import Path
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from facewire.core.errors import UserError
from facewire.core.files import BUILTIN_MODEL
from facewire.engine.model.archive import MAX_BYTES, read_arrays
from facewire.engine.model.face_model import FaceModel
from facewire.engine.model.migration import from_version_1
from facewire.engine.model.shapes import Arrays, check_shapes, keys_under

FORMAT = "facewire-model"
VERSION = 2
# Offsets of the dense mesh need only three digits, and make up most of the file.
_HALF_PRECISION = (
    *("head.identity", "head.actions", "tensor.people", "tensor.shape_factor"),
    *("trained.tensor3.core", "trained.dictionary.atoms"),
    *("trained.dynamic.shape.axes", "trained.dynamic.texture.axes"),
)


def save_model(model: FaceModel, path: Path) -> None:
    arrays: dict[str, Any] = {"format": np.array(FORMAT), "version": np.array(VERSION)}
    for name, array in _flatten(model, ""):
        precision = "f2" if name in _HALF_PRECISION else "f4"
        stored = {"f": precision, "b": "?", "U": "U"}.get(array.dtype.kind, "i4")
        arrays[name] = array.astype(stored)
    if sum(array.nbytes for array in arrays.values()) > MAX_BYTES:
        raise UserError(
            f"The model is over {MAX_BYTES >> 30} GB. Use fewer components or coarser meshes."
        )
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load_model(path: Path = BUILTIN_MODEL) -> FaceModel:
    advice = "Name a file made by `facewire model build` or `train`, or leave out --model."
    try:
        arrays = read_arrays(path)
        if str(arrays.pop("format", "")) != FORMAT:
            raise UserError(f"{path} is not a facewire model. {advice}")
        if (version := int(arrays.pop("version").item())) == 1:
            arrays = from_version_1(arrays, read_arrays(BUILTIN_MODEL))
        elif version != VERSION:
            raise UserError(
                f"{path} has model format {version}, and this facewire reads 1 to {VERSION}. "
                "Upgrade facewire."
            )
        check_shapes(arrays)
        model: FaceModel = _assemble(FaceModel, "", arrays)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror or error}. {advice}") from error
    except KeyError as error:
        raise UserError(f"{path} is damaged: it lacks {error}. {advice}") from error
    except (ValueError, TypeError, OverflowError) as error:
        cause = " ".join(str(error).split())[:200]
        raise UserError(f"{path} is damaged or not a model: {cause}. {advice}") from error
    return model


def _flatten(value: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, np.ndarray):
        yield prefix.rstrip("."), value
    elif isinstance(value, str | list):
        yield prefix.rstrip("."), np.array(value, str)
    elif isinstance(value, tuple | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(item, f"{prefix}{key}.")
    elif value is not None:
        for field in dataclasses.fields(value):
            yield from _flatten(getattr(value, field.name), f"{prefix}{field.name}.")


def _assemble(kind: Any, prefix: str, arrays: Arrays) -> Any:
    name = prefix.rstrip(".")
    if get_origin(kind) in (Union, UnionType):  # with None
        present = name in arrays or keys_under(prefix, arrays)
        return _assemble(get_args(kind)[0], prefix, arrays) if present else None
    if kind is str or get_origin(kind) is list:
        return arrays[name].tolist()
    if get_origin(kind) is tuple:
        count = len(keys_under(prefix, arrays))
        return tuple(arrays[f"{prefix}{index}"] for index in range(count))
    if get_origin(kind) is dict:
        _, of = get_args(kind)
        return {key: _assemble(of, f"{prefix}{key}.", arrays) for key in keys_under(prefix, arrays)}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return kind(**{key: _assemble(hint, f"{prefix}{key}.", arrays) for key, hint in hints})
    return arrays[name]
