"""Array types. Shapes and units stand in the docstring of each function."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Image: TypeAlias = NDArray[np.uint8]  # (height, width, 3), RGB

NO_MAP = np.empty(0, np.float32)  # for `cv2.remap`, which is faster with both axes in one map


def clipped(values: Floats) -> Floats:
    """Between 0 and 1. On a frame's small arrays, this is several times faster than `clip`."""
    return np.minimum(np.maximum(values, 0), 1)
