"""Solved studies made by hand, so that the outputs are tested apart from the solvers."""

from dataclasses import dataclass, replace
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely

from pipeline.feedback import Feedback
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.outputs.result.build import Solved, build_result
from pipeline.study.presets import voltage_classes
from pipeline.terrain.routing.routes import Route
from pipeline.wind.record import WindRecord
from windcore.model_input import CapitalRatios, LoadTerms, ModelInput
from windcore.network.terms import Catalogue, LineType, NetworkTerms
from windcore.plan import Earnings, FarmLoss, Flows, Line, Node, StorageValue, Store
from windcore.problem import Costs, Storage
from windcore.two_level.convert import as_plan
from windcore.two_level.design import Design, Junction, JunctionReplay, Replay
from windcore.wind import Wind

NAMES = ("<b>x</b>", "=1+1", "风电场 Ветер", "$x$ & [red]y[/red]", 'O\'Neil, "North"', "007")
COSTS = Costs(price_per_mwh=80, line_per_km_year=3e7, line_per_mw_km_year=600)
STORAGE = Storage(
    fixed_per_year=1e6, energy_per_mwh_year=500, charge_efficiency=0.9, discharge_efficiency=0.8
)
GEOD = pyproj.Geod(ellps="WGS84")


@dataclass
class BentRoutes:
    """Stands in for the router: every line has one bend, and is a fifth dearer than on open ground."""

    crs: str
    sites: Sites
    loads: Places
    areas: gpd.GeoDataFrame
    cost_surface_tif: bytes | None
    relief_tif: bytes | None
    attribution: str

    def route(self, start, end):
        lon, lat = np.r_[self.sites.lon, self.loads.lon], np.r_[self.sites.lat, self.loads.lat]
        ends = (lon[start], lat[start], lon[end], lat[end])
        bearing, _, metres = GEOD.inv(*ends)
        start, bend, end = ends[:2], GEOD.fwd(*ends[:2], bearing + 8, metres / 2)[:2], ends[2:]
        steps = int(metres / 3000) + 1
        line = shapely.LineString(
            [start, *GEOD.npts(*start, *bend, steps), bend, *GEOD.npts(*bend, *end, steps), end]
        )
        km, surveyed = GEOD.geometry_length(line) / 1000, self.relief_tif is not None
        return Route(
            geometry=gpd.GeoSeries([line], crs=4326).to_crs(self.crs)[0],
            length_km=km,
            weighted_km=1.2 * km,
            km_by_slope={"under 2%": 0.75 * km, "2% to 8%": 0.25 * km} if surveyed else {},
            km_by_land_cover={"forest": 0.1 * km, "open land": 0.9 * km} if surveyed else {},
            avoid_km=0.0,
            road_crossings=3 if surveyed else None,
        )


def raster(values, lon):
    transform = rasterio.Affine(0.04, 0, lon - 1, 0, -0.04, 47)
    with rasterio.MemoryFile() as file:
        profile = {"width": 50, "height": 50, "count": 1, "dtype": values.dtype, "crs": "EPSG:4326"}
        with file.open(driver="GTiff", transform=transform, **profile) as dataset:
            dataset.write(values, 1)
        return file.read()


def replay_of(junction, power):
    made = power[list(junction.farms)].sum(axis=0)
    flow = np.minimum(made, junction.trunk_mw)
    spilled = 8760 * (made - flow).mean()
    return JunctionReplay(
        made_mwh_per_year=8760 * made.mean(),
        delivered_mwh_per_year=8760 * flow.mean(),
        curtailed_mwh_per_year=0.5 * spilled,
        friction_mwh_per_year=0.3 * spilled,
        overflow_mwh_per_year=0.2 * spilled,
        storage_cycles_per_year=40.0,
        collector_mean_mw=tuple(power[list(junction.farms)].mean(axis=1)),
        inflow_mw=made,
        trunk_flow_mw=flow,
        storage_level_mwh=junction.storage_mwh * made / made.max(),
    )


def pools(count, model):
    """Threes of farms, but for the last farm. The first pool is at the spare site, the others at a farm."""
    junctions = []
    for number, (first, stop) in enumerate(pairwise([*range(0, count - 1, 3), count - 1])):
        farms = tuple(range(first, stop))
        sized = number == 0
        junctions.append(
            Junction(
                site=count if number == 0 else first,
                farms=farms,
                collector_mw=tuple(90.0 + farm for farm in farms),
                trunk_mw=70.0 * len(farms),
                has_storage=sized or (model == "moments" and number == 1),
                storage_mwh=1250.0 * sized,
                storage_mw=60.0 * sized,
            )
        )
    return tuple(junctions)


def make_solved(
    count=6,
    *,
    model="hourly",
    series=True,
    terrain=True,
    connected=True,
    crs="EPSG:32612",
    lon=-109.0,
    **changes,
):
    rng = np.random.default_rng(1)
    ids = (*NAMES, *(f"F{number}" for number in range(len(NAMES), count)))[:count]
    east, north = (lon + rng.uniform(-0.8, 0.8, count) + 180) % 360 - 180, rng.uniform(45.5, 46.8, count)
    farms = Farms(ids, ids, east, north, np.full(count, 100.0), np.full(count, 110.0))
    loads = Places(
        ("Grid", "Spare"), ("Übergabe", "Spare"), np.array([lon, lon - 0.5]), np.array([45.2, 45.1])
    )
    site_ids, origins = (*ids, "S1", "S2"), ("farm",) * count + ("user", "generated")
    sites = Sites(
        site_ids,
        site_ids,
        np.r_[east, lon, lon - 0.2],
        np.r_[north, 46, 46.3],
        origins,
        np.ones(count + 2, bool),
    )
    box = shapely.box(lon - 0.7, 45.3, lon - 0.4, 45.5)
    areas = gpd.GeoDataFrame({"kind": ["exclusion"]}, geometry=[box], crs=4326).to_crs(crs)
    hills = np.add.outer(np.sin(np.arange(50) / 4), np.cos(np.arange(50) / 6))
    routes = BentRoutes(
        crs=crs,
        sites=sites,
        loads=loads,
        areas=areas if terrain else areas[:0],
        cost_surface_tif=raster((3 + hills).astype("float32"), lon) if terrain else None,
        relief_tif=raster((150 + 40 * hills).astype("uint8"), lon) if terrain else None,
        attribution="Roads © OpenStreetMap contributors" if terrain else "",
    )
    power = 100 * (0.6 * rng.random(240) + 0.4 * rng.random((count, 240)))
    wind = Wind.from_series(power, capacity_mw=farms.capacity_mw)
    junctions = pools(count, model) if connected else ()
    unconnected = (count - 1,) if connected else tuple(range(count))

    site_km, load_km = np.full((count, count + 2), np.inf), np.full((count + 2, 2), np.inf)
    for each in junctions:
        load_km[each.site, 0] = routes.route(each.site, count + 2).weighted_km
        for farm in each.farms:
            site_km[farm, each.site] = routes.route(farm, each.site).weighted_km
    given = ModelInput(
        ids=(*site_ids, *loads.ids),
        wind=wind,
        site_km=site_km,
        load_km=load_km,
        costs=COSTS,
        storage=STORAGE,
        storage_allowed=sites.storage_allowed,
        voltage_classes=voltage_classes(),
    )

    def line_cost(km, mw):
        return (COSTS.line_per_km_year + COSTS.line_per_mw_km_year * mw) * km

    costs = {
        "collector_lines": sum(
            line_cost(site_km[farm, each.site], mw)
            for each in junctions
            for farm, mw in zip(each.farms, each.collector_mw, strict=True)
        ),
        "trunk_lines": sum(line_cost(load_km[each.site, 0], each.trunk_mw) for each in junctions),
        "storage": 1.625e6 if connected else 0.0,
        "lost_energy": 123456789012.5 / 100,
    }
    design = Design(
        model=model,
        solver="highs",
        status="optimal",
        junctions=junctions,
        unconnected=unconnected,
        costs_per_year=costs,
        lower_bound_per_year=0.9996 * sum(costs.values()),
        solver_gap=np.float64(0.0004),
    )
    replay = Replay(
        junctions=tuple(replay_of(each, power) for each in junctions),
        unconnected_mwh_per_year=8760 * wind.mean_mw[list(unconnected)].sum(),
        costs_per_year=costs | {"lost_energy": costs["lost_energy"] * (1.5 if model == "moments" else 1)},
    )
    times = pd.date_range("2023-01-01", periods=240, freq="h", tz="UTC")
    value = StorageValue(verdict="pays", saving_per_year=2e6, saving_at_least_per_year=1.5e6)
    value = changes.pop("storage_value", value if connected else StorageValue(verdict="never"))
    parts = {
        "farms": farms,
        "loads": loads,
        "routes": routes,
        "record": WindRecord(wind, times if series else None, np.full(count, 7.5) if series else None),
        "given": given,
        "plan": replace(as_plan(given, design, replay if series else None), storage_value=value),
        "settings": {
            "name": "<i>Plan</i> [bold]Ω",
            "costs.price_per_mwh": 80.0,
            "load.lon": lon,
            "crs": None,
        },
        "input_hashes": {"farms.path": "0123abcd"},
        "seconds": {"routes": 0.1, "wind": 0.2, "layout": 0.3},
    }
    return Solved(**parts | changes)


def line_type(name, kv, mw, ohm_per_km, natural_mw=np.inf):
    costs = dict.fromkeys(
        ("line_per_km_year", "bay_per_year", "station_per_year", "transformer_per_mw_year"), 1.0
    )
    return LineType(
        name=name,
        voltage_kv=kv,
        rating_mw=mw,
        resistance_ohm_per_km=ohm_per_km,
        surge_impedance_loading_mw=natural_mw,
        **costs,
    )


def equipped(prices=False):
    """Farms 4 → 3 → S1 → Grid, with farms 0 to 2 at S1 and an idle store at farm 3. Farm 5 is left out.

    Its costs are round numbers, and each line loses 1% of its flow.
    """
    solved = make_solved()
    power = solved.given.wind.power_mw
    types = (
        line_type("35 kV", 34.5, 30, 0.14),
        line_type("138 kV", 138, 206, 0.08, 52),
        line_type("230 kV", 230, 343, 0.08, 135),
    )
    price = 60 + 70 * np.sin(np.arange(240) * np.pi / 12) if prices else np.full(240, 80.0)
    kept = np.array([0.99**2] * 4 + [0.99**3, 0])

    def node(place, parent, kind, circuits, sent, **more):
        line = Line(
            parent=parent,
            weighted_km=7,
            capacity_mw=circuits * kind.rating_mw,
            voltage_kv=kind.voltage_kv,
            circuits=circuits,
            line_type=kind.name,
            cost_per_year=1e6,
            station_per_year=2e5,
            mean_flow_mw=sent.mean(),
            peak_flow_mw=sent.max(),
            loss_mwh_per_year=87.6 * sent.mean(),
        )
        if more.get("is_junction"):
            more["flows"] = Flows(inflow_mw=sent, sent_mw=sent, storage_level_mwh=0 * sent)
        return Node(place=place, farm=place if place < 6 else None, line=line, **more)

    delivered = kept @ power
    store = Store(energy_mwh=50, power_mw=10, cost_per_year=STORAGE.cost_per_year(50, 10))
    nodes = (
        Node(place=8, connection_per_year=5e4, peak_mw=delivered.max()),
        node(6, 0, types[2], 2, delivered / 0.99, is_junction=True),
        node(3, 1, types[1], 1, power[3] + 0.99 * power[4], is_junction=True, store=store),
        node(4, 2, types[0], 4, power[4]),
        *(node(farm, 1, types[farm // 2], 4 if farm < 2 else 1, power[farm]) for farm in range(3)),
    )
    made, worth = 8760 * power.mean(axis=1), 8760 * (power * np.maximum(price, 0)).mean(axis=1)
    sold = 8760 * kept * (power * price).mean(axis=1)
    costs = {"collector_lines": 5e6, "trunk_lines": 1e6, "stations": 1.2e6, "storage": store.cost_per_year}
    costs |= {"connection_charges": 5e4, "unconnected_farms": worth[5]}
    costs |= (
        {"energy_made": worth[:5].sum(), "revenue": -sold.sum()}
        if prices
        else {"lost_energy": (worth - sold)[:5].sum()}
    )
    plan = replace(
        solved.plan,
        model="by hand",
        nodes=nodes,
        costs_per_year=costs,
        replayed_costs_per_year=costs,
        lower_bound_per_year=0.9996 * sum(costs.values()),
        baseline_per_year=sum(costs.values()) + 3e6,
        energy_mwh_per_year={
            "made": made.sum(),
            "delivered": kept @ made,
            "line_losses": ((1 - kept) * made)[:5].sum(),
            "unconnected": made[5],
        },
        farm_losses=tuple(
            FarmLoss(mwh_per_year=mwh, cost_per_year=cost)
            for mwh, cost in zip((1 - kept) * made, worth - sold, strict=True)
        ),
        earnings=Earnings(
            revenue_per_year=sold.sum(), storage_per_year=2.3e6, storage_day_ahead_per_year=9.2e5
        ),
    )
    given = replace(
        solved.given,
        currency="EUR",
        capital=CapitalRatios(lines=12, stations=10, storage_site=9, storage_energy=8),
        load_terms=(LoadTerms(capacity_mw=600, voltage_kv=345, connection_per_year=5e4), LoadTerms()),
        network=NetworkTerms(
            catalogue=Catalogue(types=types),
            site_length_km=solved.given.site_km,
            load_length_km=solved.given.load_km,
            prices_per_mwh=price if prices else None,
        ),
    )
    return replace(solved, plan=plan, given=given)


def result_of(solved, notes=(("Farms", "capacity from <MW>"),)):
    feedback = Feedback()
    feedback.notes += notes
    feedback.warn("The record of <b>x</b> is shorter than a year.")
    return build_result(solved, feedback)
