"""What a planner must be told about a finished plan."""

from collections.abc import Iterator

from pipeline.outputs.wording import some
from windcore.plan import StorageValue
from windcore.problem import Problem
from windcore.two_level.design import Design


def caveats(problem: Problem, design: Design, value: StorageValue | None) -> Iterator[str]:
    """Warnings, in whole sentences."""
    ids = problem.farm_ids
    if design.status == "time_limit":
        yield (
            f"The time limit ended the search with a gap of {design.solver_gap:.2%}. "
            "Raise solve.time_limit_s to prove more, and perhaps to find a cheaper plan."
        )
    idle = [
        ids[farm]
        for junction in design.junctions
        for farm, rating in zip(junction.farms, junction.collector_mw, strict=True)
        if min(rating, junction.trunk_mw) <= 1e-6
    ]
    if idle:
        yield (
            f"The lines of {some(idle)} are rated at 0 MW: no capacity would pay for itself. "
            'Set solve.connect = "profitable" to leave such farms out.'
        )
    if design.cost_per_year > problem.worth_per_year.sum() * (1 + 1e-9):
        yield (
            "The network costs more than all the energy of its farms is worth. Check the costs and their "
            'units, or set solve.connect = "profitable".'
        )
    if value and value.saving_per_year < 0:
        yield (
            f"A plan without any storage costs {-value.saving_per_year:,.0f} a year less than this one"
            + (
                ", since the moments model lays out the network as if storage capacity were free"
                if design.model == "moments"
                else ""
            )
            + '. Set storage.technology = "none" to see it.'
        )
    if design.model == "moments":
        yield from _poor_fits(problem, design)


def _poor_fits(problem: Problem, design: Design) -> Iterator[str]:
    adjustment = design.costs_per_year.get("uniform_fit_adjustment", 0)
    if abs(adjustment) > 0.02 * abs(design.cost_per_year):
        yield (
            "The moments model fits this wind poorly: it rates lines above nameplate or below zero, by "
            f"{abs(adjustment / design.cost_per_year):.0%} of the cost. The ratings shown are corrected. "
            "Prefer the hourly model."
        )
