"""The map layers of a solved study."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pipeline.inputs.places.points import Places
from pipeline.outputs.geometry import as_multipolygon
from pipeline.outputs.result.fields import FIELDS, Field, conform, layer_fields, survey_fields
from pipeline.outputs.wording import BASE_STORAGE
from pipeline.solved import Solved
from pipeline.study.presets import voltage_class
from pipeline.terrain.routing.routes import Route
from pipeline.text import amount
from windcore.problem import Costs
from windcore.two_level.design import Junction, JunctionReplay

ENERGY_PARTS = ("made", "delivered", "curtailed", "friction", "overflow")

Drawn = list[tuple[dict[str, Any], Route]]
"""Each line's first fields, and its route."""


def farms(solved: Solved) -> gpd.GeoDataFrame:
    wind, site_ids = solved.problem.wind, solved.routes.sites.ids
    junction_of = {farm: site_ids[each.site] for each in solved.design.junctions for farm in each.farms}
    columns = {
        "capacity_mw": wind.capacity_mw,
        "mean_mw": wind.mean_mw,
        "std_mw": wind.std_mw,
        "capacity_factor": wind.mean_mw / np.where(wind.capacity_mw > 0, wind.capacity_mw, np.nan),
        "mean_speed_m_s": solved.record.mean_speed_m_s,
        "junction_id": [junction_of.get(farm) for farm in range(len(solved.farms))],
    }
    return _points("farms", solved.farms, columns, solved.routes.crs)


def loads(solved: Solved) -> gpd.GeoDataFrame:
    trunk_mw = np.zeros(len(solved.loads))
    for junction in solved.design.junctions:
        trunk_mw[solved.routes.trunk_load[junction.site]] += junction.trunk_mw
    return _points("loads", solved.loads, {"trunk_mw": trunk_mw}, solved.routes.crs)


def sites(solved: Solved) -> gpd.GeoDataFrame:
    places = solved.routes.sites
    columns = {
        "origin": places.origins,
        "storage_allowed": places.storage_allowed,
        "is_junction": np.isin(np.arange(len(places)), [each.site for each in solved.design.junctions]),
    }
    return _points("sites", places, columns, solved.routes.crs)


def junctions(solved: Solved) -> gpd.GeoDataFrame:
    places = solved.routes.sites
    rows = [_junction_row(solved, junction, replay) for junction, replay in _replayed(solved)]
    chosen = [junction.site for junction in solved.design.junctions]
    points = gpd.GeoSeries.from_xy(places.lon[chosen], places.lat[chosen], crs=4326)
    return _layer(pd.DataFrame(rows), FIELDS["junctions"], points.to_crs(solved.routes.crs))


def draw_lines(solved: Solved) -> Drawn:
    """Trunks, then collectors."""
    return [*_trunks(solved), *_collectors(solved)]


def lines(solved: Solved, drawn: Drawn) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Field]]]:
    """The layer, and the fields that hold its km by slope and by land cover."""
    survey = {
        "slope": survey_fields("slope", [name for _, route in drawn for name in route.km_by_slope]),
        "cover": survey_fields("cover", [name for _, route in drawn for name in route.km_by_land_cover]),
    }
    rows = [
        row
        | _measures(route, row["capacity_mw"], row["mean_flow_mw"], solved.problem.costs)
        | {field.name: route.km_by_slope.get(name, 0.0) for name, field in survey["slope"].items()}
        | {field.name: route.km_by_land_cover.get(name, 0.0) for name, field in survey["cover"].items()}
        for row, route in drawn
    ]
    fields = layer_fields("lines", [*survey["slope"].values(), *survey["cover"].values()])
    geometry = gpd.GeoSeries([route.geometry for _, route in drawn], crs=solved.routes.crs)
    return _layer(pd.DataFrame(rows), fields, geometry), survey


def areas(solved: Solved) -> gpd.GeoDataFrame:
    given = solved.routes.areas
    geometry = gpd.GeoSeries([as_multipolygon(shape) for shape in given.geometry], crs=solved.routes.crs)
    return _layer(given[["kind"]], FIELDS["areas"], geometry)


def _replayed(solved: Solved) -> list[tuple[Junction, JunctionReplay | None]]:
    replays = solved.replay.junctions if solved.replay else [None] * len(solved.design.junctions)
    return list(zip(solved.design.junctions, replays, strict=True))


def _junction_row(solved: Solved, junction: Junction, replay: JunctionReplay | None) -> dict[str, Any]:
    row = {
        "id": solved.routes.sites.ids[junction.site],
        "name": solved.routes.sites.names[junction.site],
        "load_id": solved.loads.ids[solved.routes.trunk_load[junction.site]],
        "farm_count": len(junction.farms),
        "wind_mw": solved.problem.wind.capacity_mw[list(junction.farms)].sum(),
        "trunk_mw": junction.trunk_mw,
        "has_storage": junction.has_storage,
        "storage_mwh": junction.storage_mwh,
        "storage_mw": junction.storage_mw,
        "storage": _storage_in_words(junction),
    }
    if replay:
        row |= {f"{part}_mwh_per_year": getattr(replay, f"{part}_mwh_per_year") for part in ENERGY_PARTS}
        row["storage_cycles_per_year"] = replay.storage_cycles_per_year if junction.storage_mwh > 0 else None
    return row


def _storage_in_words(junction: Junction) -> str:
    if not junction.has_storage:
        return "none"
    if junction.storage_mwh == 0:
        return BASE_STORAGE
    return f"{amount(junction.storage_mwh)} MWh, {amount(junction.storage_mw)} MW"


def _trunks(solved: Solved) -> Drawn:
    drawn = []
    for number, (junction, replay) in enumerate(_replayed(solved), start=1):
        row = {
            "id": f"T{number}",
            "from_id": solved.routes.sites.ids[junction.site],
            "to_id": solved.loads.ids[solved.routes.trunk_load[junction.site]],
            "role": "trunk",
            "kind": "economic" if junction.has_storage else "es_free",
            "capacity_mw": junction.trunk_mw,
            "mean_flow_mw": float(replay.trunk_flow_mw.mean()) if replay else np.nan,
        }
        drawn.append((row, solved.routes.trunk(junction.site)))
    return drawn


def _collectors(solved: Solved) -> Drawn:
    drawn: Drawn = []
    for junction, replay in _replayed(solved):
        for position, farm in enumerate(junction.farms):
            if farm == junction.site:  # the first sites are the farms
                continue
            row = {
                "id": f"C{len(drawn) + 1}",
                "from_id": solved.farms.ids[farm],
                "to_id": solved.routes.sites.ids[junction.site],
                "role": "collector",
                "kind": "es_free",
                "capacity_mw": junction.collector_mw[position],
                "mean_flow_mw": replay.collector_mean_mw[position] if replay else np.nan,
            }
            drawn.append((row, solved.routes.collector(farm, junction.site)))
    return drawn


def _measures(route: Route, rating_mw: float, mean_flow_mw: float, costs: Costs) -> dict[str, Any]:
    voltage_kv, circuits = voltage_class(rating_mw)
    return {
        "length_km": route.length_km,
        "weighted_km": route.weighted_km,
        "voltage_kv": voltage_kv,
        "circuits": circuits,
        "cost_per_year": (costs.line_per_km_year + costs.line_per_mw_km_year * rating_mw) * route.weighted_km,
        "utilisation": mean_flow_mw / rating_mw if rating_mw else np.nan,
        "avoid_km": route.avoid_km,
        "road_crossings": route.road_crossings,
    }


def _points(layer: str, places: Places, columns: dict[str, Any], crs: str) -> gpd.GeoDataFrame:
    points = gpd.GeoSeries.from_xy(places.lon, places.lat, crs=4326).to_crs(crs)
    return _layer(pd.DataFrame({"id": places.ids, "name": places.names} | columns), FIELDS[layer], points)


def _layer(table: pd.DataFrame, fields: Sequence[Field], geometry: gpd.GeoSeries) -> gpd.GeoDataFrame:
    table = conform(table.reindex(columns=[field.name for field in fields]), fields)
    return gpd.GeoDataFrame(table, geometry=geometry.array)
