"""A study, its routes and its wind as a problem for the solver."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from pipeline.inputs.places.points import Places
from pipeline.study.keys import flat_settings
from pipeline.study.presets import resolve_costs, resolve_storage, resolve_technology, voltage_classes
from pipeline.study.schema import Study
from windcore.errors import InfeasibleError
from windcore.model_input import ModelInput
from windcore.options import Options, default_model
from windcore.problem import Problem
from windcore.wind import Wind

if TYPE_CHECKING:
    from pipeline.terrain.routing.routes import Routes


def options_of(study: Study) -> Options:
    """The solver's options, with the model decided."""
    solve = study.solve
    return Options(
        model=solve.model or default_model(study.wind.has_series, solve.solver),
        solver=solve.solver,
        gap=solve.gap,
        time_limit_s=solve.time_limit_s,
        friction_aware_collectors=solve.friction_aware_collectors,
    )


def pose_problem(study: Study, routes: "Routes", wind: Wind) -> Problem:
    """Raises `InfeasibleError` where the terrain cuts off a farm that must be connected."""
    if routes.cut_off and study.solve.connect == "all":
        raise InfeasibleError(
            f"No network connects every farm. {' '.join(routes.cut_off.values())} "
            'To plan without such farms, set connect = "profitable".'
        )
    return Problem(
        wind=wind,
        collector_km=routes.collector_km,
        trunk_km=routes.trunk_km,
        costs=resolve_costs(study.costs),
        storage=resolve_storage(study.costs, study.storage),
        storage_allowed=routes.sites.storage_allowed,
        connect_all=study.solve.connect == "all",
        farm_ids=routes.sites.ids[: len(wind.mean_mw)],
    )


def model_input(study: Study, routes: "Routes", loads: Places, wind: Wind) -> ModelInput:
    return ModelInput(
        ids=(*routes.sites.ids, *loads.ids),
        wind=wind,
        site_km=routes.site_km,
        load_km=routes.load_km,
        costs=resolve_costs(study.costs),
        storage=resolve_storage(study.costs, study.storage),
        storage_allowed=routes.sites.storage_allowed,
        connect_all=study.solve.connect == "all",
        voltage_classes=voltage_classes(),
    )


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
