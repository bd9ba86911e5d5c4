"""Repairs holes and false matches (the modal-basis paper, section II.C).

The paper smooths over its holes. Here a thin, taut sheet is fitted to all the cells at once. It
follows sure measurements, bridges holes, and settles back on to the model far from any data.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded

from facewire.core.arrays import Floats

_ROUNDS = 3


class Sheet:
    """Over a grid of cells. Each figure is a usual size, in the values' units.

    step: of the difference between neighbours. bend: of its change. size: of a value itself.
    """

    def __init__(self, shape: tuple[int, int], *, step: float, bend: float, size: float) -> None:
        rows, columns = self._shape = shape

        def along(order: int) -> sparse.csr_array:
            down, across = (sparse.csr_array(np.diff(np.eye(n), order, axis=0)) for n in shape)
            # Column by column, since that makes the narrower band.
            both = sparse.kronsum(down.T @ down, across.T @ across)
            return sparse.csr_array(both)

        stiffness = along(1) / step**2 + along(2) / bend**2
        self._band = np.zeros((2 * rows + 1, rows * columns))
        for offset in (0, 1, 2, rows, 2 * rows):
            self._band[offset, : rows * columns - offset] = stiffness.diagonal(offset)
        self._band[0] += size**-2

    def fit(self, values: Floats, precisions: Floats, tolerance: float) -> Floats:
        """The sheet (N, K) through values (N, K) with precisions (N,).

        A value counts half if it lies `tolerance` from the sheet.
        """
        order = np.arange(len(values)).reshape(self._shape).T.ravel()
        values, precisions = values[order], precisions[order]
        # The first round is stiff, so that a small patch of false matches cannot pull it over.
        weights = 0.05 * precisions
        for _ in range(_ROUNDS):
            band = self._band.copy()
            band[0] += weights
            sheet = solveh_banded(band, weights[:, None] * values, True, True, True, False)
            weights = precisions / (1 + np.square((values - sheet) / tolerance).sum(axis=1))
        fitted: Floats = np.empty_like(sheet)
        fitted[order] = sheet
        return fitted
