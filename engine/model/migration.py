"""Brings the arrays of an earlier model file up to the present format."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from facewire.engine.model.shapes import Arrays, keys_under

_REPLACED = re.compile(r"responses\.[^.]+\.(actions\.|layout\.|points\.error_from_)")


def from_version_1(arrays: Arrays, builtin: Arrays) -> dict[str, NDArray[Any]]:
    """Format 1's networks read other inputs, so the built-in model's take their place.

    They were learnt from renders, never from a user's data. The head, the tensor, what training
    added and the landmarks' geometry all stay.
    """
    migrated = {name: array for name, array in arrays.items() if not _REPLACED.match(name)}
    migrated |= {name: array for name, array in builtin.items() if name.startswith("visibility.")}
    for detector in keys_under("responses.", arrays):
        prefix = f"responses.{detector}."
        chosen, whitener, errors = (
            f"{prefix}points.{name}" for name in ("chosen", "whitener", "error_from_features")
        )
        migrated |= {
            n: a for n, a in builtin.items() if n.startswith(prefix) and _REPLACED.match(n)
        }
        if np.array_equal(arrays[chosen], builtin[chosen]):
            migrated[whitener] = builtin[whitener]  # it describes the error that those leave
        else:
            migrated[errors] = np.zeros((len(builtin[errors]), 2 * arrays[chosen].size), np.float32)
    return migrated
