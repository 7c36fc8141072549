"""A dense simplex method for the tiny programs inside sizing.

Sizing solves tens of thousands of them, of about ten rows each. HiGHS cannot be called from compiled code,
and through Python even a warm solve of that size takes 24 µs against 5 µs here. With this, a whole sizing
runs without the interpreter's lock, and so on every core.
"""

import numpy as np

from windcore.arrays import Floats
from windcore.compiled import compiled

TINY = 1e-11


@compiled
def maximise_first(matrix: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Maximise x[0] where ``matrix @ x <= limits``, x ≥ 0 and limits ≥ 0. Returns x and the row duals."""
    rows, columns = matrix.shape
    width = columns + rows
    table = np.zeros((rows + 1, width + 1))
    basis = np.empty(rows, np.int64)
    for row in range(rows):
        for column in range(columns):
            table[row, column] = matrix[row, column]
        table[row, columns + row] = 1.0
        table[row, width] = limits[row]
        basis[row] = columns + row
    table[rows, 0] = -1.0
    for step in range(20 * width):
        entering = _entering(table[rows], step > 2 * width)
        leaving = -1
        least = np.inf
        for row in range(rows if entering >= 0 else 0):
            if table[row, entering] > TINY:
                ratio = (max(table[row, width], 0.0) + 1e-15) / table[row, entering]
                if ratio < least:
                    leaving, least = row, ratio
        if leaving < 0:
            break
        _pivot(table, leaving, entering)
        basis[leaving] = entering
    solution, duals = np.zeros(columns), np.empty(rows)
    for row in range(rows):
        duals[row] = max(table[rows, columns + row], 0.0)
        if basis[row] < columns:
            solution[basis[row]] = max(table[row, width], 0.0)
    return solution, duals


@compiled
def _entering(costs: Floats, first: bool) -> int:
    """The steepest column, or the first that improves where the method seems to be cycling."""
    entering, least = -1, -TINY
    for column in range(len(costs) - 1):
        if costs[column] < least:
            entering, least = column, costs[column]
            if first:
                break
    return entering


@compiled
def _pivot(table: Floats, leaving: int, entering: int) -> None:
    pivot_row = table[leaving]
    scale = 1 / pivot_row[entering]
    for column in range(len(pivot_row)):
        pivot_row[column] *= scale
    for row in range(len(table)):
        factor = table[row, entering]
        if row != leaving and factor != 0:
            for column in range(len(pivot_row)):
                table[row, column] -= factor * pivot_row[column]
