"""From a solved study to its result. Every figure is the plan's own, or measured along a route."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms, Places
from pipeline.outputs.figures import plan_figures
from pipeline.outputs.money import capital, farm_shares, money_figures, storage_capital
from pipeline.outputs.money_text import storage_text
from pipeline.outputs.result.contents import (
    AVAILABILITY_SCALE,
    CORRELATION_DECIMALS,
    Details,
    correlation_matrix,
    hourly_table,
    pack,
    upper_triangle,
)
from pipeline.outputs.result.edits import with_record
from pipeline.outputs.result.fields import (
    CAUSES,
    CHARGED_CROSSINGS,
    FIELDS,
    Field,
    as_multipolygon,
    conform,
    survey_fields,
)
from pipeline.outputs.result.result import Result
from pipeline.outputs.wording import BASE_STORAGE, worded
from pipeline.terrain.routing.routes import Route, Routes
from pipeline.text import amount, listed
from pipeline.wind.record import WindRecord
from windcore.model_input import ModelInput
from windcore.models import MODELS
from windcore.plan import Plan, Store
from windcore.wind import Wind

DrawnLines = list[tuple[dict[str, Any], Route]]
"""Each line's fields, and its route."""

_VERSION = next((each.version for each in distributions(name="windcore")), "unknown")
_SUMMARY_FIGURES = (
    "model", "solver", "status", "solver_gap", "cost_per_year", "lower_bound_per_year", "replayed_per_year",
    "junctions", "storage_sites",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False)
class Solved:
    """A study with its answer.

    `settings` holds every key as resolved, such as ``{"name": ..., "costs.price_per_mwh": 80.0}``, in values
    that JSON can carry. `input_hashes` maps the path of each input file, or the key of a layer given in
    memory, to its hash. `seconds` times the stages that the plan has not timed itself.
    `input_paths` names every file that was read, the study file too: no output may replace one of them.
    `credits` are the sentences that the sources of the data ask for, besides those of the routes.
    """

    farms: Farms
    loads: Places
    routes: Routes
    record: WindRecord
    given: ModelInput
    plan: Plan
    settings: dict[str, Any]
    input_hashes: dict[str, str]
    seconds: dict[str, float]
    input_paths: tuple[Path, ...] = ()
    credits: tuple[str, ...] = ()


def build_result(solved: Solved, feedback: Feedback) -> Result:
    """Draw the chosen lines, and gather all that is known of the plan, with the notes and warnings so far."""
    drawn = _draw_lines(solved)
    _warn_of_dem_edge(drawn, feedback)
    _warn_of_doubtful_ground(drawn, feedback)
    if solved.given.network and solved.given.network.kept_lines:
        _warn_of_idle_lines(drawn, feedback)
    lines, survey = _lines(solved, drawn)
    costs = pd.DataFrame(list(solved.plan.costs_per_year.items()), columns=["item", "cost_per_year"])
    terms, currency = solved.given.network, solved.given.currency
    attribution = "\n".join(dict.fromkeys(filter(None, (solved.routes.attribution, *solved.credits))))
    summary = _summary(solved, feedback.warnings) | {"attribution": attribution}
    correlations = upper_triangle(solved.given.wind.correlation).round(CORRELATION_DECIMALS)
    junctions, replayed = _junctions(solved), _strict_json(solved.plan.replayed_costs_per_year)
    result = Result(
        summary=worded(summary, len(solved.farms), junctions, lines, replayed),
        farms=_farms(solved),
        junctions=junctions,
        lines=lines,
        loads=_loads(solved, lines),
        sites=_sites(solved, junctions),
        areas=_areas(solved),
        costs=conform(costs.assign(currency=currency or None), FIELDS["costs"]),
        correlations=correlation_matrix(list(solved.farms.ids), correlations),
        hourly=_hourly(solved, lines),
        settings=_strict_json(solved.settings),
        _details=Details(
            version=_VERSION,
            survey=survey,
            replayed_costs_per_year=replayed,
            notes=tuple(feedback.notes),
            attribution=attribution,
            input_hashes=dict(solved.input_hashes),
            input_paths=_input_paths(solved),
            relief_tif=solved.routes.relief_tif,
            cost_surface_tif=solved.routes.cost_surface_tif,
            currency=currency,
            planned_on=date.today().isoformat(),
            catalogue=_strict_json(asdict(terms.catalogue)) if terms and terms.catalogue else None,
            availability=_availability(solved.given.wind),
            prices=pack(terms.prices_per_mwh) if terms and terms.prices_per_mwh is not None else None,
        ),
    )
    return with_record(result)


def _warn_of_dem_edge(drawn: DrawnLines, feedback: Feedback) -> None:
    held = [
        f"{row['id']} ({row['from_id']} to {row['to_id']})" for row, route in drawn if route.held_by_dem_edge
    ]
    if held:
        lines = f"Line {held[0]} runs" if len(held) == 1 else f"Lines {listed(held, 6)} run"
        feedback.warn(
            f"{lines} close to the edge of the DEM, and a cheaper route may lie beyond it. To find out, give "
            "terrain.dem and the other terrain layers a wider extent. If the ground with no data is sea, "
            "give terrain.land_cover for it."
        )


def _warn_of_doubtful_ground(drawn: DrawnLines, feedback: Feedback) -> None:
    """One warning for each kind of ground, with every line that runs on it, the most affected first."""
    for doubt in dict.fromkeys(doubt for _, route in drawn for doubt in route.km_by_doubt):
        own = sorted(
            ((route.km_by_doubt[doubt], row) for row, route in drawn if doubt in route.km_by_doubt),
            key=lambda pair: -pair[0],
        )
        parts = [
            f"{row['id']} ({row['from_id']} to {row['to_id']}) runs {max(km, 0.01):,.2f} km"
            for km, row in own
        ]
        feedback.warn(f"Line {', and line '.join(parts)} over {doubt[0]}. {doubt[1]}")


def _warn_of_idle_lines(drawn: DrawnLines, feedback: Feedback) -> None:
    if idle := [row["id"] for row, _ in drawn if row["peak_flow_mw"] == 0]:
        feedback.warn(
            f"The plan pays for what you gave it to keep, but sends no power through {listed(idle)}. "
            "Leave that out of your lines, or also keep a line that feeds it."
        )


def _summary(solved: Solved, warnings: list[str]) -> dict[str, Any]:
    plan, figures, value = solved.plan, plan_figures(solved.plan), solved.plan.storage_value
    return _strict_json(
        {
            "name": solved.settings.get("name", "Study"),
            **{key: figures[key] for key in _SUMMARY_FIGURES},
            **money_figures(solved.given, plan),
            "unconnected": [solved.farms.ids[farm] for farm in plan.unconnected],
            "kept_lines": len(solved.given.network.kept_lines) if solved.given.network else 0,
            **_narrower_bound(solved),
            "costs_per_year": plan.costs_per_year,
            "energy_mwh_per_year": plan.energy_mwh_per_year,
            "energy_basis": list(solved.record.basis),
            "storage_value": value and asdict(value) | {"text": storage_text(value, solved.given, plan)},
            "ignores_terrain": solved.routes.cost_surface_tif is None,
            "warnings": warnings,
            "seconds": solved.seconds | plan.seconds,
        }
    )


def _narrower_bound(solved: Solved) -> dict[str, str]:
    if not (solved.given.network and solved.given.network.forbidden):
        return {}
    kind, bracket, detail = MODELS[solved.plan.model].bound_covers.partition(" (")
    return {"bound_covers": f"{kind} without the forbidden lines{bracket}{detail}"}


def _hourly(solved: Solved, lines: pd.DataFrame) -> pd.DataFrame | None:
    if solved.plan.replayed_costs_per_year is None or solved.record.times is None:
        return None
    series = {
        solved.given.ids[node.place]: np.array(
            [flows.inflow_mw, flows.sent_mw, flows.storage_level_mwh], dtype=np.float32
        )
        for node in solved.plan.nodes
        if (flows := node.flows)
    }
    return hourly_table(solved.record.times, series, lines)


def _availability(wind: Wind) -> bytes | None:
    if wind.power_mw is None:
        return None
    parts = np.empty(wind.power_mw.shape, dtype="<u2")
    for farm, capacity_mw in enumerate(wind.capacity_mw):
        parts[farm] = np.rint(wind.power_mw[farm] * (AVAILABILITY_SCALE / (capacity_mw or 1)))
    return pack(parts)


def _input_paths(solved: Solved) -> tuple[Path, ...]:
    hashed = (path for path in map(Path, solved.input_hashes) if path.is_absolute())
    return tuple(dict.fromkeys([*(path.absolute() for path in solved.input_paths), *hashed]))


def _strict_json(value: Any) -> Any:
    """The value as it would come back from JSON, with null for a number that JSON cannot hold."""
    text = json.dumps(
        value, default=lambda other: other.item() if isinstance(other, np.generic) else str(other)
    )
    return json.loads(text, parse_constant=lambda _: None)


def _farms(solved: Solved) -> gpd.GeoDataFrame:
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
        **farm_shares(solved.given, solved.plan),
    }
    return _points("farms", solved.farms, columns, solved.routes.crs)


def _loads(solved: Solved, lines: pd.DataFrame) -> gpd.GeoDataFrame:
    trunk_mw = lines[lines["role"] == "trunk"].groupby("to_id")["capacity_mw"].sum()
    given, ids = solved.given, solved.loads.ids
    used = {node.place: node for node in solved.plan.nodes}
    nodes = [used.get(given.sites + load) for load in range(len(ids))]
    idle_mw = None if solved.plan.energy_mwh_per_year is None else 0.0
    columns = {
        "trunk_mw": [trunk_mw.get(load, 0.0) for load in ids],
        "peak_mw": [node.peak_mw if node else idle_mw for node in nodes],
        "connection_per_year": [node.connection_per_year if node else 0.0 for node in nodes],
    }
    if terms := given.load_terms:
        columns["capacity_mw"] = [None if np.isinf(load.capacity_mw) else load.capacity_mw for load in terms]
        columns["voltage_kv"] = [load.voltage_kv for load in terms]
    loads = _points("loads", solved.loads, columns, solved.routes.crs)
    if solved.loads.lines is not None:  # an existing line is shown where its largest trunk taps it
        for trunk in lines[lines["role"] == "trunk"].sort_values("capacity_mw").itertuples():
            loads.loc[ids.index(trunk.to_id), "geometry"] = shapely.get_point(trunk.geometry, -1)
    return loads


def _sites(solved: Solved, junctions: pd.DataFrame) -> gpd.GeoDataFrame:
    places = solved.routes.sites
    columns = {
        "origin": places.origins,
        "storage_allowed": places.storage_allowed,
        "is_junction": np.isin(places.ids, junctions["id"]),
    }
    return _points("sites", places, columns, solved.routes.crs)


def _junctions(solved: Solved) -> gpd.GeoDataFrame:
    plan, places = solved.plan, solved.routes.sites
    chosen = [node.place for node in plan.nodes if node.is_junction]
    rows = [
        {
            "id": places.ids[node.place],
            "name": places.names[node.place],
            "load_id": solved.given.ids[plan.nodes[root].place],
            "farm_count": len(behind),
            "wind_mw": solved.given.wind.capacity_mw[list(behind)].sum(),
            "trunk_mw": node.line.capacity_mw,
            "voltage_kv": node.line.voltage_kv,
            **_storage_fields(node.store),
            "storage_per_year": node.store.cost_per_year if node.store else 0.0,
            "storage_capital_cost": storage_capital(solved.given, node.store),
            **{f"{part}_mwh_per_year": mwh for part, mwh in (node.energy_mwh_per_year or {}).items()},
        }
        for node, behind, root in zip(plan.nodes, plan.farms_behind, plan.roots, strict=True)
        if node.is_junction and node.line
    ]
    points = gpd.GeoSeries.from_xy(places.lon[chosen], places.lat[chosen], crs=4326)
    return _layer(pd.DataFrame(rows), FIELDS["junctions"], points.to_crs(solved.routes.crs))


def _draw_lines(solved: Solved) -> DrawnLines:
    """Trunks, then collectors."""
    plan, ids, ratios = solved.plan, solved.given.ids, solved.given.capital
    by_role: dict[str, DrawnLines] = {"trunk": [], "collector": []}
    for node in plan.nodes:
        if line := node.line:
            end = plan.nodes[line.parent].place
            role = "collector" if end < solved.given.sites else "trunk"
            route = solved.routes.route(node.place, end)
            row = vars(line) | {
                "from_id": ids[node.place],
                "to_id": ids[end],
                "role": role,
                "kind": "economic" if node.store else "es_free",
                "length_km": route.length_km,
                "avoid_km": route.avoid_km,
                "road_crossings": route.road_crossings,
                "capital_cost": capital(line.cost_per_year, ratios.lines),
                "station_capital_cost": capital(line.station_per_year, ratios.stations),
            }
            for name, flow_mw in (("utilisation", line.mean_flow_mw), ("peak_loading", line.peak_flow_mw)):
                row[name] = flow_mw / line.capacity_mw if line.capacity_mw and flow_mw is not None else None
            by_role[role].append((row, route))
    drawn = by_role["trunk"] + by_role["collector"]
    _number_lines([row for row, _ in drawn])
    return drawn


def _number_lines(rows: list[dict[str, Any]]) -> None:
    """Give each line an id that follows from its ends, so that it is the same in every plan that has it."""
    taken: set[int] = set()
    for row in sorted(rows, key=lambda row: row["from_id"]):
        number = 10_000 + zlib.crc32(json.dumps([row["from_id"], row["to_id"]]).encode()) % 90_000
        while number in taken:
            number += 1
        taken.add(number)
        row["id"] = f"{row['role'][0].upper()}{number}"


def _lines(solved: Solved, drawn: DrawnLines) -> tuple[gpd.GeoDataFrame, dict[str, dict[str, Field]]]:
    """The layer, and the fields that hold its km by slope and by land cover, and its cost by cause."""
    survey = {
        "slope": survey_fields("slope", [name for _, route in drawn for name in route.km_by_slope]),
        "cover": survey_fields("cover", [name for _, route in drawn for name in route.km_by_land_cover]),
        "cause": {name: CAUSES[name] for _, route in drawn for name in route.weighted_km_by_cause},
        "crossings": {"charged": CHARGED_CROSSINGS}
        if any(route.charged_crossings is not None for _, route in drawn)
        else {},
    }
    rows = [
        row
        | {field.name: route.km_by_slope.get(name, 0.0) for name, field in survey["slope"].items()}
        | {field.name: route.km_by_land_cover.get(name, 0.0) for name, field in survey["cover"].items()}
        | {field.name: row["cost_per_year"] * route.share_of(name) for name, field in survey["cause"].items()}
        | {CHARGED_CROSSINGS.name: route.charged_crossings or 0}
        for row, route in drawn
    ]
    fields = [*FIELDS["lines"], *(field for classes in survey.values() for field in classes.values())]
    geometry = gpd.GeoSeries([route.geometry for _, route in drawn], crs=solved.routes.crs)
    return _layer(pd.DataFrame(rows), fields, geometry), survey


def _areas(solved: Solved) -> gpd.GeoDataFrame:
    given = solved.routes.areas
    geometry = gpd.GeoSeries([as_multipolygon(shape) for shape in given.geometry], crs=solved.routes.crs)
    return _layer(given[["kind"]], FIELDS["areas"], geometry)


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
