"""Checks that the arrays of a model file fit one another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from facewire.core.actions import ACTIONS, EMOTIONS
from facewire.core.landmarks import LANDMARK_COUNT, SKIN_COUNT
from facewire.engine.model.face_model import KINDS

# A letter stands for a size that must be the same wherever it appears.
_SHAPES = {
    "head.mean": "V 3",
    "head.identity": "I V 3",
    "head.actions": "A V 3",
    "head.triangles": "F 3",
    "tensor.apathy": "3V",
    "tensor.people": "3V P",
    "tensor.core": "R P E",
    "tensor.shape_factor": "3V R",
    "tensor.person_factor": "P P",
    "tensor.strength_factor": "S",
    "tensor.emotion_factor": "E E",
}
_RESPONSE_SHAPES = {
    "layout.template": "N 3",
    "layout.rigidity": "N",
    "actions.supported": "A",
    "points.chosen": "L",
    "points.outline": "O 2",
    "points.mean": "L 3",
    "points.identity": "L 3 U",
    "points.shape_from_identity": "I U",
    "points.movement": "M L 3",
    "points.error_from_features": "W 2L",
    "points.whitener": "2L 2L",
}
_PART_SHAPES = {"movement_basis": "3N K", "face_basis": "3N C", "rough_actions": "K actions"}
# A file has all the arrays of a part, or none.
_OPTIONAL_SHAPES = {
    "trained.": {"landmarks": "marks", "landmark_numbers": "marks"},
    "trained.tensor3.": {"mean": "3V", "core": "3V m n", "people": "P m", "expressions": "X n"},
    "trained.dictionary.": {"mean": "V 3", "atoms": "K V 3", "weights": "K"},
    "trained.dynamic.": {"shape.mean": "V 3", "shape.axes": "K V 3", "shape.spreads": "K"},
    "trained.dynamic.texture.": {"mean": "H W 3", "axes": "K H W 3", "spreads": "K"},
    "trained.dynamic.uv": {"": "F 3 2"},
    "trained.modal.": {"shapes": "K V 3", "masses": "V", "frequencies": "K"},
}
_INDEXES_INTO = {
    "head.triangles": "V",
    "points.chosen": "N",
    "points.outline": "L",
    "landmarks": "V",
    "landmark_numbers": "N",
}
_FLAGS = ("actions.supported",)
# Some work grows with the square of these.
MAX_VERTICES, MAX_PEOPLE, MAX_COMPONENTS = 1_000_000, 5000, 2000
_LIMITS = {"V": MAX_VERTICES, "P": MAX_PEOPLE, "H": 8192, "m": 500, "n": 100}
_LIMITS |= dict.fromkeys(("I", "R", "K", "C", "U", "L"), MAX_COMPONENTS)
_LARGEST_VALUE = 1e12
_MIN_SPREAD_M = 0.005
# What the tracker hands to a response, which this format's version fixes. For each part of the
# face: its actions, its network's inputs besides the two codes, and how many of those are flow.
_SLIDING_TERMS = 5
_PARTS = {"upper": (23, 279, 140), "lower": (29, 329, 120)}
_VISIBILITY = {"side": (615, 2), "mouth": (937, 1)}  # each network's inputs and outputs

Arrays = Mapping[str, NDArray[Any]]


def keys_under(prefix: str, arrays: Arrays) -> list[str]:
    """The next part of every name that starts with `prefix`."""
    return sorted({n.removeprefix(prefix).split(".")[0] for n in arrays if n.startswith(prefix)})


def check_shapes(arrays: Arrays) -> None:
    """Raises KeyError for a missing array, and ValueError for one that does not fit."""
    sizes = {"": 1, "A": len(ACTIONS), "E": len(EMOTIONS), "N": LANDMARK_COUNT}
    sizes["M"] = sizes["A"] + _SLIDING_TERMS
    _check("", _SHAPES, arrays, sizes)
    if "tensor.as_actions" in arrays:
        _check("", {"tensor.as_actions": "A P E"}, arrays, sizes)
    if not arrays["head.identity"].any(axis=(1, 2)).all():
        raise ValueError("head.identity has a mode of no length")
    if keys_under("trained.", arrays):
        _check_trained(arrays, {symbol: sizes[symbol] for symbol in ("", "V", "F", "N")})
    for name, (inputs, outputs) in _VISIBILITY.items():
        _check_network(f"visibility.{name}.", arrays, inputs, outputs)
    for detector in keys_under("responses.", arrays):
        prefix = f"responses.{detector}."
        features = sum(
            _check_part(f"{prefix}actions.parts.{name}.", arrays, *part)
            for name, part in _PARTS.items()
        )
        if keys_under(f"{prefix}actions.parts.", arrays) != sorted(_PARTS):
            raise ValueError(f"{prefix}actions has unknown parts")
        _check(prefix, _RESPONSE_SHAPES, arrays, sizes | {"W": features})
        _check_landmarks(prefix, arrays)


def _check_part(prefix: str, arrays: Arrays, actions: int, inputs: int, flow: int) -> int:
    """Returns how many features it gives for the landmarks' errors."""
    sizes = {"N": LANDMARK_COUNT, "actions": actions}
    _check(prefix, _PART_SHAPES, arrays, sizes)
    inputs += sizes["K"] + sizes["C"]
    return flow + _check_network(f"{prefix}network.", arrays, inputs, 2 * actions + 1)


def _check_network(prefix: str, arrays: Arrays, inputs: int, outputs: int) -> int:
    """Returns the width of its last hidden layer."""
    depth = max(len(keys_under(f"{prefix}weights.", arrays)), 1)
    widths = [f"layer{layer}" for layer in range(depth)] + ["outputs"]
    shapes, sizes = {}, {"outputs": outputs}
    for layer in range(depth):
        shapes[f"weights.{layer}"] = f"{widths[layer]} {widths[layer + 1]}"
        shapes[f"biases.{layer}"] = widths[layer + 1]
    _check(prefix, shapes, arrays, sizes)
    if sizes["layer0"] != inputs:
        raise ValueError(f"the weights of {prefix[:-1]} do not fit their inputs")
    return sizes[widths[-2]]


def _check_landmarks(prefix: str, arrays: Arrays) -> None:
    """Landmarks that coincide, or lie in a line, leave the tracker's equations singular."""
    template = arrays[f"{prefix}layout.template"][:SKIN_COUNT, :2].astype(float)
    if np.abs(template).max() > 1 or np.linalg.eigvalsh(np.cov(template.T))[0] < _MIN_SPREAD_M**2:
        raise ValueError(f"{prefix}layout.template is not the size of a face")
    chosen = arrays[f"{prefix}points.chosen"]
    if len(np.unique(chosen)) < len(chosen):
        raise ValueError(f"{prefix}points.chosen names a landmark twice")


def _check_trained(arrays: Arrays, sizes: dict[str, int]) -> None:
    for prefix, shapes in _OPTIONAL_SHAPES.items():
        if keys_under(prefix, arrays):
            _check(prefix, shapes, arrays, dict(sizes))
    for name, axes in (("kind", 0), ("notes", 1), ("expressions", 1)):
        if (texts := arrays[f"trained.{name}"]).dtype.kind != "U" or texts.ndim != axes:
            raise ValueError(f"trained.{name} is not text")
    if (kind := str(arrays["trained.kind"])) not in KINDS:
        raise ValueError(f"its kind, {kind!r:.30}, is unknown")
    if kind != "tensor4" and not keys_under(f"trained.{kind}.", arrays):
        raise KeyError(f"trained.{kind}")
    texture = arrays.get("trained.dynamic.texture.mean")
    unmapped = "trained.dynamic.uv" not in arrays
    if texture is not None and unmapped and texture.shape[:2] != (1, sizes["V"]):
        raise KeyError("trained.dynamic.uv")


def _check(prefix: str, shapes: dict[str, str], arrays: Arrays, sizes: dict[str, int]) -> None:
    """Adds to `sizes` those that it meets for the first time."""
    for key, pattern in shapes.items():
        name = prefix + key
        array, axes = arrays[name], pattern.split()
        expected = []
        for axis, size in zip(axes, array.shape, strict=False):
            times, symbol = (int(axis[0]), axis[1:]) if axis[0].isdigit() else (1, axis)
            expected.append(times * sizes.setdefault(symbol, size // times))
            if size // times > _LIMITS.get(symbol, size):
                raise ValueError(f"{name} is larger than {_LIMITS[symbol]:,} along one axis")
        if array.ndim != len(axes) or list(array.shape) != expected or not array.size:
            raise ValueError(f"{name} has the shape {array.shape}, which does not fit ({pattern})")
        kinds = "iu" if key in _INDEXES_INTO else "b" if key in _FLAGS else "f"
        if array.dtype.kind not in kinds or not (
            float(array.min()) > -_LARGEST_VALUE and float(array.max()) < _LARGEST_VALUE
        ):
            raise ValueError(f"{name} holds values that are not numbers of the right kind")
        if key in _INDEXES_INTO and (
            array.dtype.kind != "i" or array.min() < 0 or array.max() >= sizes[_INDEXES_INTO[key]]
        ):
            raise ValueError(f"{name} points outside its array")
