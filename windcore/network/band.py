"""Linear equations that tie each step to the next round a cycle, solved by a banded Cholesky factor."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from windcore.arrays import Floats
from windcore.compiled import vectorised


class Band:
    """`blocks` is stores by stores by steps, and minus `link` ties each store to itself a step later.

    Time is folded in two, so that the cycle makes a narrow band.
    """

    def __init__(self, blocks: Floats, link: Floats) -> None:
        stores, steps = link.shape
        time = np.arange(steps)
        self.order = np.argsort(np.minimum(2 * time, 2 * (steps - time) - 1))
        self.slot = slot = np.argsort(self.order)
        band = np.zeros((steps, stores, 2 * stores + 1))
        for below in range(stores):
            band[:, : stores - below, below] = np.diagonal(blocks, -below)[self.order]
        following = np.roll(slot, -1)
        apart, ties = np.abs(following - slot), link.T * (1 + (steps == 1))
        for part in (slice(-1), slice(-1, None)):  # in a cycle of two steps, both ties fall on one entry
            band[np.minimum(slot, following)[part], :, stores * apart[part]] -= ties[part]
        columns = band.reshape(steps * stores, -1).T
        self.factor = cholesky_banded(columns, overwrite_ab=True, lower=True, check_finite=False)

    def solve(self, rows: Floats) -> Floats:
        """For stores by steps."""
        folded = rows.T[self.order]
        flat = cho_solve_banded((self.factor, True), folded.ravel(), check_finite=False)
        return flat.reshape(folded.shape)[self.slot].T

    def quadratic(self, columns: Floats) -> Floats:
        """Cᵀ A⁻¹ C, for C as stores by columns by steps."""
        stores, count, steps = columns.shape
        folded = np.ascontiguousarray(columns.transpose(2, 0, 1)[self.order]).reshape(steps * stores, count)
        _forward(np.ascontiguousarray(self.factor.T), folded)
        return folded.T @ folded


@vectorised
def _forward(factor: Floats, rows: Floats) -> None:
    """Forward substitution for all right sides at once. LAPACK takes them singly, several times slower."""
    for at in range(len(rows)):
        row, scale = rows[at], 1 / factor[at, 0]
        for column in range(len(row)):
            row[column] *= scale
        for below in range(1, min(factor.shape[1], len(rows) - at)):
            other, share = rows[at + below], factor[at, below]
            for column in range(len(row)):
                other[column] -= share * row[column]
