"""The model file: a NumPy archive of plain arrays, named by their path in `FaceModel`."""

import dataclasses
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from facewire._errors import UserError
from facewire._files import BUILTIN_MODEL, whole_file
from facewire.engine.model._face_model import FaceModel
from facewire.engine.model._shapes import Arrays, check_shapes, keys_under

FORMAT = "facewire-model"
VERSION = 1
_MAX_BYTES = 2 << 30  # unpacked; the built-in model is under a hundredth of this
# Offsets of the dense mesh need only three digits, and make up most of the file.
_HALF_PRECISION = ("head.identity", "head.actions", "tensor.people", "tensor.shape_factor")


def save_model(model: FaceModel, path: Path) -> None:
    arrays: dict[str, Any] = {"format": np.array(FORMAT), "version": np.array(VERSION)}
    for name, array in _flatten(model, ""):
        precision = "f2" if name in _HALF_PRECISION else "f4"
        arrays[name] = array.astype({"f": precision, "b": "?"}.get(array.dtype.kind, "i4"))
    with whole_file(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load_model(path: Path = BUILTIN_MODEL) -> FaceModel:
    advice = "Name a file made by `facewire model build`, or leave out --model."
    try:
        arrays = _read(path)
        if str(arrays.pop("format", "")) != FORMAT:
            raise UserError(f"{path} is not a facewire model. {advice}")
        if (version := int(arrays.pop("version"))) != VERSION:
            raise UserError(
                f"{path} has model format {version}, and this facewire reads {VERSION}. "
                "Upgrade facewire."
            )
        check_shapes(arrays)
        model: FaceModel = _assemble(FaceModel, "", arrays)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror or error}. {advice}") from error
    except KeyError as error:
        raise UserError(f"{path} is damaged: it lacks {error}. {advice}") from error
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise UserError(f"{path} is damaged or not a model: {error}. {advice}") from error
    return model


def _read(path: Path) -> dict[str, NDArray[Any]]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
            raise ValueError(f"it unpacks to more than {_MAX_BYTES >> 30} GB")
    with np.load(path, allow_pickle=False) as archive:
        arrays = {name: np.asarray(archive[name]) for name in archive.files}
    return {n: a.astype(np.float32) if a.dtype.kind == "f" else a for n, a in arrays.items()}


def _flatten(value: Any, prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, np.ndarray):
        yield prefix.rstrip("."), value
    elif isinstance(value, tuple | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(item, f"{prefix}{key}.")
    else:
        for field in dataclasses.fields(value):
            yield from _flatten(getattr(value, field.name), f"{prefix}{field.name}.")


def _assemble(kind: Any, prefix: str, arrays: Arrays) -> Any:
    if get_origin(kind) is tuple:
        count = len(keys_under(prefix, arrays))
        return tuple(arrays[f"{prefix}{index}"] for index in range(count))
    if get_origin(kind) is dict:
        _, of = get_args(kind)
        return {key: _assemble(of, f"{prefix}{key}.", arrays) for key in keys_under(prefix, arrays)}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return kind(**{name: _assemble(hint, f"{prefix}{name}.", arrays) for name, hint in hints})
    return arrays[prefix.rstrip(".")]
