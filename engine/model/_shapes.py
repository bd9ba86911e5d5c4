"""Checks that the arrays of a model file fit one another."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from facewire._actions import ACTIONS, EMOTIONS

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
    "actions.movement_basis": "3N K",
    "actions.face_basis": "3N C",
    "actions.rough_actions": "K A",
    "actions.resting_limits": "A",
    "actions.supported": "A",
    "points.chosen": "L",
    "points.outline": "O 2",
    "points.mean": "L 3",
    "points.identity": "L 3 U",
    "points.shape_from_identity": "I U",
    "points.movement": "M L 3",
    "points.error_from_clues": "W 2L",
    "points.whitener": "2L 2L",
}
_INDEXES_INTO = {"head.triangles": "V", "points.chosen": "N", "points.outline": "L"}
_OUTPUTS = {"actions.relative": "A", "actions.absolute": "A+E", "actions.calmer": "1"}

Arrays = Mapping[str, NDArray[Any]]


def keys_under(prefix: str, arrays: Arrays) -> list[str]:
    """The next part of every name that starts with `prefix`."""
    return sorted({n.removeprefix(prefix).split(".")[0] for n in arrays if n.startswith(prefix)})


def check_shapes(arrays: Arrays) -> None:
    """Raises KeyError for a missing array, and ValueError for one that does not fit."""
    sizes = {"": 1, "A": len(ACTIONS), "E": len(EMOTIONS), "N": 478}
    sizes["A+E"] = sizes["A"] + sizes["E"]
    _check("", _SHAPES, arrays, sizes)
    for detector in keys_under("responses.", arrays):
        prefix, shapes = f"responses.{detector}.", dict(_RESPONSE_SHAPES)
        for network, outputs in _OUTPUTS.items():
            depth = max(len(keys_under(f"{prefix}{network}.weights.", arrays)), 1)
            widths = [f"{network}.{layer}" for layer in range(depth)] + [outputs]
            for layer in range(depth):
                shapes[f"{network}.weights.{layer}"] = f"{widths[layer]} {widths[layer + 1]}"
                shapes[f"{network}.biases.{layer}"] = widths[layer + 1]
        _check(prefix, shapes, arrays, dict(sizes))


def _check(prefix: str, shapes: dict[str, str], arrays: Arrays, sizes: dict[str, int]) -> None:
    """Adds to `sizes` those that it meets for the first time."""
    for key, pattern in shapes.items():
        name = prefix + key
        array, axes = arrays[name], pattern.split()
        expected = []
        for axis, size in zip(axes, array.shape, strict=False):
            times, symbol = (int(axis[0]), axis[1:]) if axis[0].isdigit() else (1, axis)
            expected.append(times * sizes.setdefault(symbol, size // times))
        if array.ndim != len(axes) or list(array.shape) != expected or not array.size:
            raise ValueError(f"{name} has the shape {array.shape}, which does not fit ({pattern})")
        if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
            raise ValueError(f"{name} holds values that are not numbers")
        if key in _INDEXES_INTO and (
            array.dtype.kind != "i" or array.min() < 0 or array.max() >= sizes[_INDEXES_INTO[key]]
        ):
            raise ValueError(f"{name} points outside its array")
