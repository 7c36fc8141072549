"""The stages from a study to a model's input: points, wind, routes. Plans, checks and sweeps all use them."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import PurePath
from typing import Any, TypeVar, cast

import pandas as pd
from pydantic import BaseModel

from pipeline.cache import cached
from pipeline.feedback import Feedback
from pipeline.geodesy import lon_lat
from pipeline.inputs.fingerprint import fingerprint
from pipeline.inputs.places.load_terms import fitting_loads
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.positions import result_crs
from pipeline.inputs.places.read_places import read_farms, read_loads, read_sites
from pipeline.inputs.places.taps import placed_near
from pipeline.study import presets
from pipeline.study.keys import flat_settings
from pipeline.study.places import LoadSection
from pipeline.study.schema import Study
from pipeline.study.services import ServicesSection
from pipeline.study.terrain import TerrainSection
from pipeline.study.wind import WindSection
from pipeline.terms import Terms, forbidden_pairs, read_terms
from pipeline.terrain.routing.routes import Routes
from pipeline.wind.record import WindRecord
from windcore.arrays import Floats
from windcore.errors import InfeasibleError
from windcore.model_input import ModelInput
from windcore.models import Model
from windcore.network.terms import NetworkTerms
from windcore.options import Options

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Points:
    """The farms, loads and sites of a study, and the CRS of its result."""

    farms: Farms
    loads: Places
    sites: Sites
    crs: str
    load_rows: tuple[int, ...] | None = None
    """Where some of the layer's loads are left out: the positions of the others."""


class Stages:
    """Runs each stage, and those before it, once for all studies that give it the same arguments.

    A stage sees only its arguments, never the study, and they are its key in memory and in the cache.
    Without `fetch`, nothing is downloaded.
    """

    def __init__(self, feedback: Feedback, *, fetch: bool = True) -> None:
        self.feedback, self.fetch = feedback, fetch
        self.seconds: dict[str, float] = {}
        self._done: dict[Any, tuple[Any, Any]] = {}

    def farms(self, study: Study) -> Farms:
        return self._once(read_farms, study.farms, needs_capacity=not study.wind.power)

    def load_file(self, study: Study) -> LoadSection | None:
        """The section with any download as a file, or None if that is yet to be fetched."""
        if not isinstance(study.load.path, str):
            return study.load
        from pipeline.services.downloads import load_file

        farms, server = self.farms(study), study.terrain
        given = study.load, server.overpass_url, server.download_time_limit_s, farms
        return self._once(load_file, *given, fetch=self.fetch)

    def wind_files(self, study: Study) -> WindSection | None:
        """Likewise."""
        if not isinstance(study.wind.series, str):
            return study.wind
        from pipeline.services.downloads import wind_files

        return self._once(wind_files, study.wind, study.services, self.farms(study), fetch=self.fetch)

    def points(self, study: Study) -> Points:
        farms, load, rows = self.farms(study), self.load_file(study), None
        if load:
            rows = self._once(fitting_loads, load, farms)
            loads = self._once(placed_near, self._once(read_loads, load.without_terms(), rows=rows), farms)
        else:  # in a check, a farm stands in for the loads that are yet to be fetched
            loads = Places(("load",), ("load",), farms.lon[:1], farms.lat[:1])
        crs = self._once(result_crs, study.crs, farms, loads)
        return Points(farms, loads, self._once(read_sites, study.sites, farms), crs, rows)

    def wind(self, study: Study) -> WindRecord:
        farms, wind = self.farms(study), study.wind
        terrain, ground_m = study.terrain, cast(tuple[float, ...], ())
        # Downloaded wind comes with temperature and pressure.
        if terrain.dem and not (wind.power or isinstance(wind.series, str)) and wind.air_density is None:
            where, is_local = (terrain, study.services, farms), not isinstance(terrain.dem, str)
            ground_m = self._once(_ground_heights, *where, cache=is_local, fetch=self.fetch)
        given = self.wind_files(study), farms, study.solve.bulk_interval_h
        return self._once(
            _read_wind, *given, name="wind", cache=True, ground_m=ground_m, defaults=wind.stand_ins
        )

    def routes(self, study: Study) -> Routes:
        at = self.points(study)
        return self._once(
            _find_routes,
            *(study.terrain, at.farms, at.loads, at.sites),
            name="routes",
            cache=not study.terrain.asks_openstreetmap,  # it can change while the study does not
            crs=at.crs,
            generate=study.sites.generate,
            need=model_of(study).routes,
            services=study.services,
        )

    def credits(self, study: Study) -> tuple[str, ...]:
        """What the sources of the study's downloads ask to have said."""
        if not study.has_downloads:
            return ()
        from pipeline.services.downloads import credits

        return tuple(credits(study, self.wind_files(study) or study.wind))

    def terms(self, study: Study) -> Terms:
        """Costs, catalogue, prices and the loads' terms. Mistakes in them show before any route is sought."""
        at = self.points(study)
        if study.model.builds_equipment and self.load_file(study):
            forbidden_pairs(study.network.forbid, (*at.sites.ids, *at.loads.ids), study.sites.generate)
        times = self.wind(study).times if self.wind_files(study) else _hours_of(study.wind.years_to_download)
        load = self.load_file(study) or LoadSection(lon=0, lat=0)
        return read_terms(
            study.model_copy(update={"load": load}),
            len(at.loads),
            times,
            self._once,
            self.feedback,
            at.load_rows,
        )

    def model_input(self, study: Study) -> ModelInput:
        """Raises `InfeasibleError` where the terrain cuts off a farm that must be connected."""
        self.points(study)  # a misplaced farm is better explained here than by the wind
        wind, terms, routes = self.wind(study).wind, self.terms(study), self.routes(study)
        if routes.cut_off and study.solve.connect == "all":
            raise InfeasibleError(
                f"No network connects every farm. {' '.join(routes.cut_off.values())} "
                'To plan without such farms, set connect = "profitable".'
            )
        ids, network = (*routes.sites.ids, *self.points(study).loads.ids), None
        if study.model.builds_equipment:
            network = NetworkTerms(
                catalogue=terms.catalogue,
                site_length_km=cast(Floats, routes.site_length_km),
                load_length_km=cast(Floats, routes.load_length_km),
                prices_per_mwh=terms.prices_per_mwh,
                forbidden=forbidden_pairs(study.network.forbid, ids),
            )
        return ModelInput(
            ids=ids,
            wind=wind,
            site_km=routes.site_km,
            load_km=routes.load_km,
            costs=terms.costs,
            storage=terms.storage,
            storage_allowed=routes.sites.storage_allowed,
            connect_all=study.solve.connect == "all",
            voltage_classes=presets.voltage_classes(),
            load_terms=terms.loads,
            capital=terms.capital,
            currency=terms.currency,
            network=network,
        )

    def _once(
        self, stage: Callable[..., Value], *given: Any, name: str = "", cache: bool = False, **options: Any
    ) -> Value:
        """The stage's value for these arguments. One with a name is timed."""
        key = stage, _identity((given, options))
        if key not in self._done:
            start, call = time.perf_counter(), partial(stage, *given, **options)
            if cache:
                value = cached(
                    name or "stage", fingerprint(given, options), lambda to: call(feedback=to), self.feedback
                )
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


def _ground_heights(
    terrain: TerrainSection, services: ServicesSection, farms: Farms, *, fetch: bool, feedback: Feedback
) -> tuple[float, ...]:
    from pipeline.services.downloads import heights_files
    from pipeline.terrain.surface.elevation import ground_heights

    if isinstance(terrain.dem, str):
        terrain, feedback = heights_files(terrain, services, farms, feedback, fetch=fetch), Feedback()
    return ground_heights(terrain, lon_lat(farms), feedback) if terrain.dem else ()


def _read_wind(*given: Any, defaults: tuple[str, ...], **options: Any) -> WindRecord:
    """`defaults` only keys the cache: a turbine that is set counts for more than the same one by default."""
    from pipeline.wind.read import read_wind  # a run that finds it cached needs none of its libraries

    return read_wind(*given, **options)


def _find_routes(*given: Any, **options: Any) -> Routes:
    from pipeline.terrain.routing.find import find_routes  # likewise

    return find_routes(*given, **options)


def _hours_of(years: list[int]) -> pd.DatetimeIndex:
    hours = pd.date_range(f"{years[0]}-01-01", f"{years[-1]}-12-31 23:00", freq="h", tz="UTC")
    return hours[hours.year.isin(years)]


def model_of(study: Study) -> Model:
    return study.model


def options_of(study: Study) -> Options:
    """The solver's options, with the model decided."""
    given = study.solve.model_dump(include=set(Options.__dataclass_fields__))
    given["model"] = study.model_name
    return Options(**given)


def resolved_settings(study: Study, crs: str, currency: str | None = None) -> dict[str, Any]:
    """Every key of the study, with the values that presets and defaults gave. None where it has no effect."""
    costs = presets.with_currency(study)
    storage = presets.resolve_storage(costs, study.storage)
    settings = (
        flat_settings(study)
        | {"crs": crs, "solve.model": study.model_name, "costs.currency": currency or costs.currency}
        | {
            f"costs.{key}": one
            for key, one in asdict(presets.resolve_costs(costs, study.has_catalogue)).items()
        }
        | {"storage.technology": presets.resolve_technology(costs, study.storage)}
        | {f"storage.{key}": value for key, value in (asdict(storage) if storage else {}).items()}
    )
    if isinstance(study.wind.series, str):
        settings["wind.years"] = study.wind.years_to_download
    unused = ["costs.price_per_mwh"] if costs.prices else []
    if study.has_catalogue:
        unused += [f"costs.{key}" for key in presets.LINE_COSTS]
    else:
        used = ("catalogue", "forbid") if study.model.builds_equipment else ()
        unused += [f"network.{key}" for key in type(study.network).model_fields if key not in used]
    return settings | dict.fromkeys(unused)
