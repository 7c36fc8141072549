"""The stages from a study to a model's input: points, wind, routes. Plans, checks and sweeps all use them."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import PurePath
from typing import Any, TypeVar

from pydantic import BaseModel

from pipeline.cache import cached
from pipeline.feedback import Feedback
from pipeline.inputs.fingerprint import fingerprint
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.positions import result_crs
from pipeline.inputs.places.read_places import read_farms, read_loads, read_sites
from pipeline.study.keys import flat_settings
from pipeline.study.presets import resolve_costs, resolve_storage, resolve_technology, voltage_classes
from pipeline.study.schema import Study
from pipeline.terrain.routing.routes import Routes
from pipeline.wind.record import WindRecord
from windcore.errors import InfeasibleError
from windcore.model_input import ModelInput
from windcore.models import MODELS, Model
from windcore.options import Options, default_model

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Points:
    """The farms, loads and sites of a study, and the CRS of its result."""

    farms: Farms
    loads: Places
    sites: Sites
    crs: str


class Stages:
    """Runs each stage, and those before it, once for all studies that give it the same arguments.

    A stage sees only its arguments, never the study, and they are its key in memory and in the cache.
    """

    def __init__(self, feedback: Feedback) -> None:
        self.feedback = feedback
        self.seconds: dict[str, float] = {}
        self._done: dict[Any, tuple[Any, Any]] = {}

    def points(self, study: Study) -> Points:
        farms, loads = self._once(read_farms, study.farms), self._once(read_loads, study.load)
        crs = self._once(result_crs, study.crs, farms, loads)
        return Points(farms, loads, self._once(read_sites, study.sites, farms), crs)

    def wind(self, study: Study) -> WindRecord:
        farms = self.points(study).farms
        return self._once(_read_wind, study.wind, farms, study.solve.bulk_interval_h, name="wind", cache=True)

    def routes(self, study: Study) -> Routes:
        at = self.points(study)
        return self._once(
            _find_routes,
            *(study.terrain, at.farms, at.loads, at.sites),
            name="routes",
            cache=not isinstance(study.terrain.roads, str),  # a download can change while the study does not
            crs=at.crs,
            generate=study.sites.generate,
            need=model_of(study).routes,
        )

    def model_input(self, study: Study) -> ModelInput:
        """Raises `InfeasibleError` where the terrain cuts off a farm that must be connected."""
        wind, routes = self.wind(study).wind, self.routes(study)
        if routes.cut_off and study.solve.connect == "all":
            raise InfeasibleError(
                f"No network connects every farm. {' '.join(routes.cut_off.values())} "
                'To plan without such farms, set connect = "profitable".'
            )
        return ModelInput(
            ids=(*routes.sites.ids, *self.points(study).loads.ids),
            wind=wind,
            site_km=routes.site_km,
            load_km=routes.load_km,
            costs=resolve_costs(study.costs),
            storage=resolve_storage(study.costs, study.storage),
            storage_allowed=routes.sites.storage_allowed,
            connect_all=study.solve.connect == "all",
            voltage_classes=voltage_classes(),
        )

    def _once(
        self, stage: Callable[..., Value], *given: Any, name: str = "", cache: bool = False, **options: Any
    ) -> Value:
        """The stage's value for these arguments. One with a name is timed."""
        key = stage, _identity((given, options))
        if key not in self._done:
            start, call = time.perf_counter(), partial(stage, *given, **options)
            if cache:
                value = cached(name, fingerprint(given, options), lambda to: call(feedback=to), self.feedback)
            else:
                value = call(feedback=self.feedback)
            self._done[key] = value, call  # the call keeps its arguments alive, and so their ids unique
            if name:
                self.seconds[name] = round(time.perf_counter() - start, 4)
        return self._done[key][0]


def _identity(value: Any) -> Any:
    """A key that reads no file: settings by their value, and tables and earlier results by their id."""
    if isinstance(value, BaseModel | dict):
        return _identity(list(dict(value).items()))
    if isinstance(value, list | tuple):
        return tuple(map(_identity, value))
    return repr(value) if value is None or isinstance(value, str | int | float | PurePath) else id(value)


def _read_wind(*given: Any, **options: Any) -> WindRecord:
    from pipeline.wind.read import read_wind  # a run that finds it cached needs none of its libraries

    return read_wind(*given, **options)


def _find_routes(*given: Any, **options: Any) -> Routes:
    from pipeline.terrain.routing.find import find_routes  # likewise

    return find_routes(*given, **options)


def model_of(study: Study) -> Model:
    return MODELS[str(options_of(study).model)]


def options_of(study: Study) -> Options:
    """The solver's options, with the model decided."""
    solve = study.solve
    model = solve.model or default_model(study.wind.has_series, solve.solver)
    return Options(**solve.model_dump(include=set(Options.__dataclass_fields__)) | {"model": model})


def resolved_settings(study: Study, crs: str) -> dict[str, Any]:
    """Every key of the study, with the values that presets and defaults gave."""
    storage = resolve_storage(study.costs, study.storage)
    return (
        flat_settings(study)
        | {"crs": crs, "solve.model": options_of(study).model}
        | {f"costs.{key}": value for key, value in asdict(resolve_costs(study.costs)).items()}
        | {"storage.technology": resolve_technology(study.costs, study.storage)}
        | {f"storage.{key}": value for key, value in (asdict(storage) if storage else {}).items()}
    )


def check_study(study: Study, feedback: Feedback) -> None:
    """Read and check every input, and find no route. Leave in `feedback` what was understood."""
    from pipeline.terrain.routing.find import check_terrain

    stages = Stages(feedback)
    stages.wind(study)
    at = stages.points(study)
    check_terrain(study.terrain, at.farms, at.loads, at.sites, crs=at.crs, feedback=feedback)
    costs, options = resolve_costs(study.costs), options_of(study)
    feedback.note(
        "Costs",
        f"Lost energy costs {costs.price_per_mwh:,g} a MWh. A line on flat, open ground costs "
        f"{costs.line_per_km_year:,.0f} a km and {costs.line_per_mw_km_year:,.2f} a MW-km, a year.",
    )
    if storage := resolve_storage(study.costs, study.storage):
        feedback.note(
            "Costs",
            f"Storage ({resolve_technology(study.costs, study.storage)}) costs {storage.fixed_per_year:,.0f} "
            f"a site, {storage.energy_per_mwh_year:,.0f} a MWh and {storage.power_per_mw_year:,.0f} a MW, a "
            f"year, and returns {storage.round_trip:.1%} of what it takes.",
        )
    else:
        feedback.note("Costs", "Storage is not allowed.")
    feedback.note(
        "Solving",
        f"The {options.model} model, by {options.solver}, to a gap of {100 * options.gap:g}% "
        f"or for {options.time_limit_s:g} s, connecting {study.solve.connect} farms.",
    )
    model_of(study).load().check_solver(options)
