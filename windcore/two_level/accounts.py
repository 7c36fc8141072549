"""The items of a plan's yearly cost."""

from collections.abc import Sequence

from windcore.problem import Problem
from windcore.two_level.design import Junction


def built_per_year(problem: Problem, junctions: Sequence[Junction]) -> dict[str, float]:
    """The cost of the lines and the storage, as rated."""
    costs, storage = problem.costs, problem.storage
    items = {"collector_lines": 0.0, "trunk_lines": 0.0, "storage": 0.0}
    for junction in junctions:
        for farm, rating in zip(junction.farms, junction.collector_mw, strict=True):
            items["collector_lines"] += costs.line_per_year(problem.collector_km[farm, junction.site], rating)
        items["trunk_lines"] += costs.line_per_year(problem.trunk_km[junction.site], junction.trunk_mw)
        if storage and junction.has_storage:
            items["storage"] += storage.cost_per_year(junction.storage_mwh, junction.storage_mw)
    return items


def left_out_per_year(problem: Problem, unconnected: Sequence[int]) -> dict[str, float]:
    """The energy of farms that are not connected. There is no such item where all must be."""
    if problem.connect_all:
        return {}
    return {"unconnected_farms": float(problem.worth_per_year[list(unconnected)].sum())}
