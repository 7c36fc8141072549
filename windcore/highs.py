"""A model in HiGHS that grows by rows and columns, and starts each solve from the last."""

from typing import Any

import highspy
import numpy as np

from windcore.arrays import Floats, Ints
from windcore.deadline import Deadline

INFINITY = highspy.kHighsInf
Status = highspy.HighsModelStatus


class GrowingModel:
    """Minimises over columns that are zero or more. Vectors of one call are equally long, one a row."""

    def __init__(self, unit: float) -> None:
        """`unit` is a typical farm's cost: the solver's tolerances suit numbers near one."""
        self.unit = unit
        self.highs: Any = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)

    def add_columns(self, costs: Floats, rows: Ints, values: Floats) -> Ints:
        first, count = self.highs.getNumCol(), len(costs)
        self.highs.addCols(
            count, costs / self.unit, np.zeros(count), np.full(count, INFINITY), *_packed(rows, values)
        )
        return np.arange(first, first + count)

    def add_rows(self, columns: Ints, values: Floats, lower: float, upper: float) -> Ints:
        first, count = self.highs.getNumRow(), len(columns)
        self.highs.addRows(
            count, np.full(count, float(lower)), np.full(count, float(upper)), *_packed(columns, values)
        )
        return np.arange(first, first + count)

    def add_empty_rows(self, count: int, lower: float, upper: float) -> None:
        self.add_rows(np.empty((count, 0), int), np.empty((count, 0)), lower, upper)

    def add_slacks(self, costs: Floats) -> None:
        """Let row i be met at `costs[i]`, where that is finite."""
        rows = np.flatnonzero(np.isfinite(costs))
        self.add_columns(costs[rows], rows[:, None], np.ones((len(rows), 1)))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self.highs.changeColsCost(len(columns), columns.astype(np.int32), costs / self.unit)

    def solve_linear(self, seconds: float) -> float | None:
        """The optimum, or None if time ran out or the solver failed."""
        # The simplex method counts time from the first solve, and branch and bound from its own start.
        if self._run(self.highs.getRunTime() + seconds) != Status.kOptimal:
            return None
        return self.highs.getObjectiveValue() * self.unit

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def duals(self) -> Floats:
        return np.array(self.highs.getSolution().row_dual)

    def solve_whole(
        self, columns: Ints, deadline: Deadline, cutoff: float, most_nodes: int = 2**31 - 1
    ) -> tuple[float, list[Floats]]:
        """With these columns whole: a bound, at most `cutoff`, and the solutions met, the best last."""
        self.highs.changeColsIntegrality(
            len(columns), columns.astype(np.int32), np.ones(len(columns), np.uint8)
        )
        self.highs.clearSolver()
        for option, value in {
            "objective_bound": cutoff / self.unit,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 1e-9,
            "mip_max_nodes": most_nodes,
            "mip_improving_solution_save": True,
        }.items():
            self.highs.setOptionValue(option, value)
        # Python hears Ctrl-C only while it runs, as it does in this callback.
        self.highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(deadline.ending == "stopped"))
        status = self._run(deadline.seconds_left)
        self.highs.cbMipInterrupt.clear()
        if status in (Status.kInfeasible, Status.kObjectiveBound):
            return cutoff, []
        if status not in (Status.kOptimal, Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt):
            return -np.inf, []  # the search keeps the plan and the bound that it has
        found = [np.array(saved.col_value) for saved in self.highs.getSavedMipSolutions()]
        found += [self.values()] if self.highs.getSolution().value_valid else []
        return min(self.highs.getInfo().mip_dual_bound * self.unit, cutoff), found

    def _run(self, seconds: float) -> highspy.HighsModelStatus:
        self.highs.setOptionValue("time_limit", max(seconds, 0.0))
        self.highs.run()
        return self.highs.getModelStatus()


def _packed(indices: Ints, values: Floats) -> tuple[int, Ints, Ints, Floats]:
    count, length = indices.shape
    return (
        indices.size,
        np.arange(count, dtype=np.int32) * length,
        indices.ravel().astype(np.int32),
        values.ravel(),
    )
