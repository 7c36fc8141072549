"""Export as the folder of CSV files that `pypsa.Network` opens.

Each name begins with its kind, so that no id is read as a number, as missing, or as a formula.
"""

from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from pipeline.outputs.result import tree
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.sheets import write_csv
from windcore.arrays import HOURS_PER_YEAR
from windcore.errors import InputError

RADIANS_PER_KM = 0.0012  # the phase constant of an overhead line: 0.0011 at 50 Hz, and 0.0013 at 60 Hz
SURGE_IMPEDANCE_OHM = 350.0  # where the catalogue gives no surge impedance loading
TRANSFORMER_REACTANCE = 0.1  # per unit of its rating
SHORTEST_KM = 0.01  # a power flow cannot take an impedance of zero
_LAYOUT_VERSION = "1.0.0"

_NOTE = """\
Open this folder with pypsa.Network(FOLDER), and run it with optimize().
Each load is a generator that runs backwards and earns the price. Nothing is extendable.
Ratings, lengths and resistances are the plan's. Reactances and susceptances are typical of overhead
lines and transformers: replace them before a study of voltage or stability.
A line that has no line_type has no resistance, and its voltage is only indicative.
"""


def write(result: Contents, layers: dict[str, gpd.GeoDataFrame], folder: Path) -> None:
    """Every file is written even when it has no row, so that none of an earlier export stays in use."""
    wind = _checked_wind(result)
    farms = result.farms[result.farms["junction_id"].notna()]
    loads, prices = result.loads[tree.used_loads(result)], tree.prices(result)
    buses, lines, transformers = _grid(result, layers)
    weight = HOURS_PER_YEAR / len(wind)
    hours = {"snapshot": wind.index.strftime("%Y-%m-%d %H:%M:%S"), "objective": weight, "generators": weight}
    hourly_prices = {} if prices is None else {f"load {id}": prices.to_numpy() for id in loads["id"]}
    in_time = {
        "snapshots": pd.DataFrame(hours | {"stores": 1.0}),
        "generators-p_max_pu": wind[farms["id"]].add_prefix("wind "),
        "generators-marginal_cost": pd.DataFrame(hourly_prices, index=wind.index),
    }
    tables = {
        "network": pd.DataFrame({"name": [result.summary["name"]], "pypsa_version": _LAYOUT_VERSION}),
        "carriers": pd.DataFrame({"name": ["AC", "wind", "grid", "storage"]}),
        "buses": pd.DataFrame(buses, columns=["name", "v_nom", "x", "y", "label"]).assign(carrier="AC"),
        "lines": pd.DataFrame(
            lines, columns=["name", "bus0", "bus1", "s_nom", "length", "r", "x", "b", "line_type", "circuits"]
        ).assign(carrier="AC"),
        "transformers": pd.DataFrame(transformers, columns=["name", "bus0", "bus1", "s_nom", "x"]),
        "generators": _generators(farms, loads, result.summary["price_per_mwh"] or 0.0),
        "storage_units": _stores(result),
        **{name: table.reset_index(drop=True).reset_index(names="") for name, table in in_time.items()},
    }
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    (folder / "readme.txt").write_text(_NOTE, encoding="utf-8")


def _checked_wind(result: Contents) -> pd.DataFrame:
    if result.summary["status"] == "edited":
        raise InputError(f"An edited result cannot go to PyPSA. {result.summary['warnings'][0]}")
    if result.lines.empty:
        raise InputError("This plan builds no line, so there is no network to give to PyPSA.")
    if (wind := tree.availability(result)) is None:
        raise InputError(
            "PyPSA needs each farm's hourly output, which this result does not hold. Plan the study again"
            + (", with a wind series." if result.hourly is None else ": the first release did not keep it.")
        )
    return wind


def _grid(result: Contents, layers: dict[str, gpd.GeoDataFrame]) -> tuple[list[Any], list[Any], list[Any]]:
    """Buses, lines and transformers. A load that states no voltage has the highest that arrives there."""
    types = {row["name"]: row for row in (result._details.catalogue or {}).get("types", ())}
    sites, loads = (layers[name].set_index("id") for name in ("sites", "loads"))
    leaving_kv = dict(zip(result.lines["from_id"], result.lines["voltage_kv"], strict=True))
    buses, lines, transformers = [], [], []

    def add_bus(name: str, kv: float, place: pd.Series) -> None:
        buses.append((name, kv, place.geometry.x, place.geometry.y, place["name"]))

    for id, kv in leaving_kv.items():
        add_bus(f"station {id}", kv, sites.loc[id])
    for (is_load, id), arriving in tree.lines_into(result).items():
        place, bus = (loads.loc[id], f"load {id}") if is_load else (sites.loc[id], f"station {id}")
        kv = place["voltage_kv"] if is_load else leaving_kv[id]
        kv = max(line.voltage_kv for line in arriving) if pd.isna(kv) else kv
        if is_load:
            add_bus(bus, kv, place)
        for line in arriving:
            end = bus if line.voltage_kv == kv else f"end of {line.id}"
            if end != bus:
                add_bus(end, line.voltage_kv, place)
                size_mva = max(line.capacity_mw, 1)
                transformers.append((f"transformer {line.id}", end, bus, size_mva, TRANSFORMER_REACTANCE))
            route = (line.id, f"station {line.from_id}", end, line.capacity_mw, line.length_km)
            constants = _constants(line, types.get(line.line_type, {}))
            lines.append((*route, *constants, line.line_type, line.circuits))
    return buses, lines, transformers


def _constants(line: Any, row: dict[str, Any]) -> tuple[float, float, float]:
    """Resistance and reactance in ohms, and susceptance in siemens, of all circuits together."""
    natural_mw, km = row.get("surge_impedance_loading_mw"), max(line.length_km, SHORTEST_KM)
    surge_ohm = (line.voltage_kv**2 / natural_mw if natural_mw else SURGE_IMPEDANCE_OHM) / line.circuits
    angle = RADIANS_PER_KM * km
    return row.get("resistance_ohm_per_km", 0.0) * km / line.circuits, surge_ohm * angle, angle / surge_ohm


def _generators(farms: pd.DataFrame, loads: pd.DataFrame, price_per_mwh: float) -> pd.DataFrame:
    """A load that charges is limited to the plan's peak, since that is what the plan pays for."""
    limit_mw = loads[["capacity_mw", "trunk_mw"]].min(axis=1)
    limit_mw = limit_mw.mask(loads["connection_per_year"] > 0, loads["peak_mw"])
    wind = {"name": "wind " + farms["id"], "bus": "station " + farms["id"], "p_nom": farms["capacity_mw"]}
    wind |= {"carrier": "wind", "control": "PQ", "p_min_pu": 0.0, "p_max_pu": 1.0, "marginal_cost": 0.0}
    grid = {"name": "load " + loads["id"], "bus": "load " + loads["id"], "p_nom": limit_mw}
    grid |= {"carrier": "grid", "control": "Slack", "p_min_pu": -1.0, "p_max_pu": 0.0}
    return pd.concat([pd.DataFrame(wind), pd.DataFrame(grid).assign(marginal_cost=price_per_mwh)])


def _stores(result: Contents) -> pd.DataFrame:
    sized = result.junctions.query("storage_mwh > 0 and storage_mw > 0")
    return pd.DataFrame(
        {
            "name": "storage " + sized["id"],
            "bus": "station " + sized["id"],
            "carrier": "storage",
            "p_nom": sized["storage_mw"],
            "max_hours": sized["storage_mwh"] / sized["storage_mw"],
            "efficiency_store": result.settings.get("storage.charge_efficiency"),
            "efficiency_dispatch": result.settings.get("storage.discharge_efficiency"),
            "cyclic_state_of_charge": True,
        }
    )
