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
    "response.layout.template": "N 3",
    "response.layout.rigidity": "N",
    "response.actions.movement_basis": "3N K",
    "response.actions.face_basis": "3N C",
    "response.actions.rough_actions": "K A",
    "response.actions.resting_limits": "A",
    "response.actions.supported": "A",
    "response.points.chosen": "L",
    "response.points.outline": "O 2",
    "response.points.mean": "L 3",
    "response.points.identity": "L 3 U",
    "response.points.shape_from_identity": "I U",
    "response.points.movement": "M L 3",
    "response.points.flow_error": "W 2L",
    "response.points.whitener": "2L 2L",
}
_INDEXES_INTO = {
    "head.triangles": "V",
    "response.points.chosen": "N",
    "response.points.outline": "L",
}
_OUTPUTS = {"response.actions.relative": "A", "response.actions.absolute": "A+E"}


def check_shapes(arrays: Mapping[str, NDArray[Any]]) -> None:
    """Raises KeyError for a missing array, and ValueError for one that does not fit."""
    shapes = dict(_SHAPES)
    for network, outputs in _OUTPUTS.items():
        depth = max(sum(name.startswith(f"{network}.weights.") for name in arrays), 1)
        widths = [f"{network}.{layer}" for layer in range(depth)] + [outputs]
        for layer in range(depth):
            shapes[f"{network}.weights.{layer}"] = f"{widths[layer]} {widths[layer + 1]}"
            shapes[f"{network}.biases.{layer}"] = widths[layer + 1]

    sizes = {"": 1, "A": len(ACTIONS), "E": len(EMOTIONS), "N": 478}
    sizes["A+E"] = sizes["A"] + sizes["E"]
    for name, pattern in shapes.items():
        array, axes = arrays[name], pattern.split()
        expected = []
        for axis, size in zip(axes, array.shape, strict=False):
            times, symbol = (int(axis[0]), axis[1:]) if axis[0].isdigit() else (1, axis)
            expected.append(times * sizes.setdefault(symbol, size // times))
        if array.ndim != len(axes) or list(array.shape) != expected or not array.size:
            raise ValueError(f"{name} has the shape {array.shape}, which does not fit ({pattern})")
        if array.dtype.kind not in "fiub" or not np.isfinite(array).all():
            raise ValueError(f"{name} holds values that are not numbers")
    for name, symbol in _INDEXES_INTO.items():
        indices = arrays[name]
        if indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= sizes[symbol]:
            raise ValueError(f"{name} points outside its array")
