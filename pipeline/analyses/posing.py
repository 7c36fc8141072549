"""Scenarios as jobs, with places, wind and routes worked out once for all that share them."""

from collections.abc import Callable
from typing import Any, TypeVar

from pipeline.analyses.jobs import Job, Outcome
from pipeline.analyses.scenarios import Scenario, blaming
from pipeline.feedback import Feedback
from pipeline.pose import options_of, pose_problem
from pipeline.prepare import read_points, routes_between, wind_at
from pipeline.study.keys import values_of
from pipeline.study.schema import Study
from windcore.errors import InfeasibleError
from windcore.problem import Problem

Value = TypeVar("Value")

_POINT_KEYS = ("crs", "farms.", "load.", "sites.")
_WIND_KEYS = ("farms.", "wind.", "solve.bulk_interval_h")
_ROUTE_KEYS = (*_POINT_KEYS, "terrain.")


class Poser:
    """Remembers each stage by the keys that it depends on."""

    def __init__(self, feedback: Feedback) -> None:
        self._feedback = feedback
        self._known: dict[tuple[Any, ...], tuple[Any, Study]] = {}

    def job(self, scenario: Scenario) -> Job | Outcome:
        """The job, or else the outcome where the terrain already makes the scenario infeasible."""
        study = scenario.study
        try:
            with blaming(scenario.label):
                return Job(scenario.label, self.problem(study), options_of(study), study.solve.storage_value)
        except InfeasibleError as error:
            return Outcome.infeasible(error)

    def problem(self, study: Study) -> Problem:
        feedback = self._feedback
        points = self._once("points", study, _POINT_KEYS, lambda: read_points(study, feedback))
        wind = self._once("wind", study, _WIND_KEYS, lambda: wind_at(study, points.farms, feedback).wind)
        stage = f"routes for the {options_of(study).model} model"  # the hourly one needs fewer
        routes = self._once(stage, study, _ROUTE_KEYS, lambda: routes_between(study, points, feedback))
        return pose_problem(study, routes, wind)

    def _once(self, stage: str, study: Study, keys: tuple[str, ...], compute: Callable[[], Value]) -> Value:
        state = (
            stage,
            *(_identity(value) for key, value in values_of(study).items() if key.startswith(keys)),
        )
        if state not in self._known:
            self._known[state] = compute(), study  # the study keeps its tables alive, and so their ids unique
        return self._known[state][0]


def _identity(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_identity, value))
    return id(value) if hasattr(value, "columns") else repr(value)
