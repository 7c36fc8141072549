"""The map layers of a solved study. Every figure in them is the plan's own, or measured along a route."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pipeline.inputs.places.points import Places
from pipeline.outputs.figures import starts_trunk
from pipeline.outputs.result.fields import (
    FIELDS,
    Field,
    as_multipolygon,
    conform,
    layer_fields,
    survey_fields,
)
from pipeline.outputs.result.solved import Solved
from pipeline.outputs.wording import BASE_STORAGE
from pipeline.terrain.routing.routes import Route
from pipeline.text import amount
from windcore.plan import Store

DrawnLines = list[tuple[dict[str, Any], Route]]
"""Each line's fields, and its route."""


def farms(solved: Solved) -> gpd.GeoDataFrame:
    wind, nodes = solved.given.wind, solved.plan.nodes
    junction_of = {
        node.farm: solved.given.ids[(node if node.is_junction else nodes[node.line.parent]).place]
        for node in nodes
        if node.line
    }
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
    plan, trunk_mw = solved.plan, np.zeros(len(solved.loads))
    for node in plan.nodes:
        if node.line and starts_trunk(plan, node):
            trunk_mw[plan.nodes[node.line.parent].place - solved.given.sites] += node.line.capacity_mw
    return _points("loads", solved.loads, {"trunk_mw": trunk_mw}, solved.routes.crs)


def sites(solved: Solved) -> gpd.GeoDataFrame:
    places = solved.routes.sites
    columns = {
        "origin": places.origins,
        "storage_allowed": places.storage_allowed,
        "is_junction": np.isin(np.arange(len(places)), _junction_sites(solved)),
    }
    return _points("sites", places, columns, solved.routes.crs)


def junctions(solved: Solved) -> gpd.GeoDataFrame:
    plan, places, chosen = solved.plan, solved.routes.sites, _junction_sites(solved)
    rows = [
        {
            "id": places.ids[node.place],
            "name": places.names[node.place],
            "load_id": solved.given.ids[plan.nodes[root].place],
            "farm_count": len(behind),
            "wind_mw": solved.given.wind.capacity_mw[list(behind)].sum(),
            "trunk_mw": node.line.capacity_mw,
            **_storage_fields(node.store),
            **{f"{part}_mwh_per_year": mwh for part, mwh in (node.energy_mwh_per_year or {}).items()},
        }
        for node, behind, root in zip(plan.nodes, plan.farms_behind, plan.roots, strict=True)
        if node.is_junction and node.line
    ]
    points = gpd.GeoSeries.from_xy(places.lon[chosen], places.lat[chosen], crs=4326)
    return _layer(pd.DataFrame(rows), FIELDS["junctions"], points.to_crs(solved.routes.crs))


def draw_lines(solved: Solved) -> DrawnLines:
    """Trunks, then collectors."""
    plan, ids = solved.plan, solved.given.ids
    by_role: dict[str, DrawnLines] = {"trunk": [], "collector": []}
    for node in plan.nodes:
        if line := node.line:
            role, end = "trunk" if starts_trunk(plan, node) else "collector", plan.nodes[line.parent].place
            route = solved.routes.route(node.place, end)
            row = vars(line) | {
                "id": f"{role[0].upper()}{len(by_role[role]) + 1}",
                "from_id": ids[node.place],
                "to_id": ids[end],
                "role": role,
                "kind": "economic" if node.store else "es_free",
                "length_km": route.length_km,
                "avoid_km": route.avoid_km,
                "road_crossings": route.road_crossings,
            }
            if line.capacity_mw and line.mean_flow_mw is not None:
                row["utilisation"] = line.mean_flow_mw / line.capacity_mw
            by_role[role].append((row, route))
    return by_role["trunk"] + by_role["collector"]


def lines(solved: Solved, drawn: DrawnLines) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Field]]]:
    """The layer, and the fields that hold its km by slope and by land cover."""
    survey = {
        "slope": survey_fields("slope", [name for _, route in drawn for name in route.km_by_slope]),
        "cover": survey_fields("cover", [name for _, route in drawn for name in route.km_by_land_cover]),
    }
    rows = [
        row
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


def _junction_sites(solved: Solved) -> list[int]:
    return [node.place for node in solved.plan.nodes if node.is_junction]


def _storage_fields(store: Store | None) -> dict[str, Any]:
    if store is None:
        return {"has_storage": False, "storage_mwh": 0, "storage_mw": 0, "storage": "none"}
    sizes = f"{amount(store.energy_mwh)} MWh, {amount(store.power_mw)} MW"
    return {
        "has_storage": True,
        "storage_mwh": store.energy_mwh,
        "storage_mw": store.power_mw,
        "storage": sizes if store.energy_mwh else BASE_STORAGE,
        "storage_cycles_per_year": store.cycles_per_year,
    }


def _points(layer: str, places: Places, columns: dict[str, Any], crs: str) -> gpd.GeoDataFrame:
    points = gpd.GeoSeries.from_xy(places.lon, places.lat, crs=4326).to_crs(crs)
    return _layer(pd.DataFrame({"id": places.ids, "name": places.names} | columns), FIELDS[layer], points)


def _layer(table: pd.DataFrame, fields: Sequence[Field], geometry: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """Only the layer's own fields are kept, and those that the table lacks are empty."""
    table = conform(table.reindex(columns=[field.name for field in fields]), fields)
    return gpd.GeoDataFrame(table, geometry=geometry.array)
