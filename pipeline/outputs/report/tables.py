"""The tables of the report, as text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd

from pipeline.outputs import wording
from pipeline.outputs.money_text import titled
from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.tree import built_voltages, used_loads
from pipeline.study.keys import describe_keys
from pipeline.text import amount, counted, listed, readable

_BLANK = "–"
_PRICES = ("costs.", "storage.")
_NO_ASSUMPTIONS = (
    "name",
    "services.",
    "load.search_km",
    "format_version",
    "terrain.overpass_url",
    "terrain.download_time_limit_s",
)
_MOST_INPUTS = 30


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words and the rest numbers."""

    titles: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    totals: Sequence[Sequence[str]] = ()
    note: str = ""


def storage(result: Contents) -> Table | None:
    sites = result.junctions[result.junctions["has_storage"]]
    sized = sites["storage_mwh"] > 0
    columns = {
        "Junction": sites["id"].map(names(result.junctions)),
        "Capacity, MWh": [amount(mwh) if mwh else wording.BASE_STORAGE for mwh in sites["storage_mwh"]],
        "Converter, MW": _numbers(sites["storage_mw"].where(sites["storage_mw"] > 0), 1),
        "At full power, h": _numbers((sites["storage_mwh"] / sites["storage_mw"]).where(sized), 1),
        "Cycles, a year": _numbers(sites["storage_cycles_per_year"], 1),
        "Charging loss, MWh a year": _numbers(sites["friction_mwh_per_year"].where(sized)),
        "Overflow, MWh a year": _numbers(_unless_all_zero(sites["overflow_mwh_per_year"])),
        _money(result, "Cost a year"): _numbers(sites["storage_per_year"]),
        _money(result, "Capital"): _numbers(sites["storage_capital_cost"]),
    }
    table = _table(columns, 1)
    return table if table is None or sized.all() else replace(table, note=wording.BASE_STORAGE_NOTE)


def junctions(result: Contents) -> Table | None:
    table = result.junctions
    columns = {
        "Junction": table["id"].map(names(table)),
        "Load": table["load_id"].map(names(result.loads)),
        "Storage": table["storage"] if table["has_storage"].any() else [],
        "Farms": _numbers(table["farm_count"]),
        "Wind, MW": _numbers(table["wind_mw"], 1),
        "Line out, MW": _numbers(table["trunk_mw"], 1),
        "Delivered, MWh a year": _numbers(table["delivered_mwh_per_year"]),
        "Lost": _percents(1 - table["delivered_mwh_per_year"] / table["made_mwh_per_year"], 1),
    }
    return _table(columns, 3)


def loads(result: Contents) -> Table | None:
    """Only those at which a line ends."""
    used = used_loads(result)
    table, trunks = result.loads[used], result.junctions["id"].isin(_trunks(result)["from_id"])
    behind = result.junctions[trunks].groupby("load_id")
    columns = {
        "Load": table["id"].map(names(result.loads)),
        "Voltage, kV": [_BLANK if pd.isna(kv) else f"{kv:g}" for kv in table["voltage_kv"]],
        "Farms": _numbers(table["id"].map(behind["farm_count"].sum())),
        "Wind, MW": _numbers(table["id"].map(behind["wind_mw"].sum()), 1),
        "Peak, MW": _numbers(table["peak_mw"], 1),
        "Limit, MW": _numbers(table["capacity_mw"], 1),
        "Delivered, MWh a year": _numbers(table["id"].map(behind["delivered_mwh_per_year"].sum(min_count=1))),
        _money(result, "Charges a year"): _numbers(_unless_all_zero(table["connection_per_year"])),
    }
    idle = result.loads["name"][~used]
    note = f"No line goes to {counted(len(idle), 'other load')}: {listed(idle, 12)}." if len(idle) else ""
    return (shown := _table(columns, 1)) and replace(shown, note=note)


def _trunks(result: Contents) -> pd.DataFrame:
    return result.lines[result.lines["role"] == "trunk"]


def equipment(line: Any) -> str:
    """Such as ``2 × 138 kV``: the circuits and the type, or the indicative kV of a line that has no type."""
    kind = line.line_type if pd.notna(line.line_type) else f"{line.voltage_kv:g}"
    return f"{line.circuits} × {kind}".removeprefix("1 × ")


def lines(result: Contents) -> Table | None:
    """The diagram has the loading, and the type of a line that has one."""
    table, sites, loads = result.lines, names(result.sites), names(result.loads)
    is_built = bool(built_voltages(table))
    lengths = {"Length, km": (table["length_km"], 1), "Weighted, km": (table["weighted_km"], 1)}
    figures = {
        "Losses, MWh a year": (_unless_all_zero(table["loss_mwh_per_year"]), 0),
        _money(result, "Line a year"): (table["cost_per_year"], 0),
        _money(result, "Stations a year"): (_unless_all_zero(table["station_per_year"]), 0),
        _money(result, "Capital"): (table["capital_cost"] + table["station_capital_cost"], 0),
    }
    columns = {
        "Line": table["id"],
        "From": [sites.get(start, start) for start in table["from_id"]],
        "To": [
            (loads if row.role == "trunk" else sites).get(row.to_id, row.to_id) for row in table.itertuples()
        ],
        **{title: _numbers(*column) for title, column in lengths.items()},
        "Rating, MW": _numbers(table["capacity_mw"], 1),
        "Class, kV": [
            _BLANK if is_built or pd.isna(row.voltage_kv) else equipment(row) for row in table.itertuples()
        ],
        **{title: _numbers(*column) for title, column in figures.items()},
    }
    return _table(columns, 3, {title: _total(*column) for title, column in (lengths | figures).items()})


def causes(result: Contents) -> Table | None:
    """Each line's cost a year, by what makes it."""
    table, fields = result.lines, result._details.survey.get("cause", {}).values()
    if not fields:
        return None
    parts = {
        readable(field.label.partition("due to ")[2].removeprefix("the ")): table[field.name]
        for field in fields
    }
    parts[f"In all, {result._details.currency or 'cost'} a year"] = table["cost_per_year"]
    columns = {"Line": table["id"]} | {title: _numbers(values, 0) for title, values in parts.items()}
    return _table(columns, 1, {title: _total(values, 0) for title, values in parts.items()})


def ground(result: Contents) -> list[Table]:
    """The km of each line by slope, with what else it crosses; and by land cover."""
    table, survey = result.lines, result._details.survey
    slope = {f"Slope {name}, km": (table[field.name], 1) for name, field in survey["slope"].items()}
    if (result.areas["kind"] == "avoid").any():
        slope["In areas to avoid, km"] = (table["avoid_km"], 1)
    if table["road_crossings"].notna().any():
        slope["Road crossings"] = (table["road_crossings"], 0)
    for field in survey.get("crossings", {}).values():
        slope[field.label] = (table[field.name], 0)
    cover = {f"{readable(name)}, km": (table[field.name], 1) for name, field in survey["cover"].items()}
    together = [*slope.items(), *((title, column) for title, column in cover.items() if column[0].any())]
    parts = [dict(together[start : start + 11]) for start in range(0, len(together), 11)]
    tables = (
        _table(
            {"Line": table["id"]} | {title: _numbers(*column) for title, column in part.items()},
            1,
            {title: _total(*column) for title, column in part.items()},
        )
        for part in parts
    )
    return [each for each in tables if each]


def farms(result: Contents) -> Table | None:
    table, junction_names = result.farms, names(result.junctions)
    columns = {
        "Farm": table["name"],
        "Id": table["id"].where(table["id"] != table["name"], _BLANK),
        "Junction": [junction_names.get(junction, "left out") for junction in table["junction_id"]],
        "Installed, MW": _numbers(table["capacity_mw"], 1),
        "Mean, MW": _numbers(table["mean_mw"], 1),
        "Standard deviation, MW": _numbers(table["std_mw"], 1),
        "Capacity factor": _percents(table["capacity_factor"]),
        "Mean wind, m/s": _numbers(table["mean_speed_m_s"], 1),
    }
    totals = {"Installed, MW": _total(table["capacity_mw"], 1), "Mean, MW": _total(table["mean_mw"], 1)}
    return _table(columns, 3, totals)


def shares(result: Contents) -> Table | None:
    table = result.farms
    if table["cost_per_year"].isna().all():
        return None
    sums = {
        "Delivered, MWh a year": table["delivered_mwh_per_year"],
        _money(result, "Built a year"): table["built_per_year"],
        _money(result, "Lost energy a year"): table["cost_per_year"] - table["built_per_year"],
        _money(result, "Total a year"): table["cost_per_year"],
    }
    columns = {
        "Farm": table["id"].map(names(table)),
        "Energy lost": _percents(table["lost_share"], 1),
        **{title: _numbers(values) for title, values in sums.items()},
        _money(result, "A delivered MWh"): _numbers(table["cost_per_mwh"], 2),
    }
    return _table(columns, 1, {title: _total(values, 0) for title, values in sums.items()})


def prices(result: Contents) -> Table:
    return _settings(result, [key for key in result.settings if key.startswith(_PRICES)])


def settings(result: Contents) -> Table:
    skipped = _PRICES + _NO_ASSUMPTIONS
    return _settings(result, [key for key in result.settings if not key.startswith(skipped)])


def inputs(result: Contents) -> Table | None:
    rows = [(_setting(name), digest) for name, digest in result._details.input_hashes.items()]
    if len(rows) > _MOST_INPUTS:
        rows[_MOST_INPUTS:] = [(f"and {len(rows) - _MOST_INPUTS:,} more", "in the table run of the result")]
    return Table(("Input", "Fingerprint"), rows, text_columns=2) if rows else None


def _settings(result: Contents, keys: list[str]) -> Table:
    """Those that have a value. Files go by name alone, since a report is handed to others."""
    known = {entry["key"]: entry for entry in describe_keys()}
    rows = []
    for key in keys:
        value, entry = result.settings[key], known.get(key, {})
        if value not in (None, [], ""):
            unit = entry.get("unit") if not isinstance(value, str | list) else None
            if unit and unit.startswith("a "):  # money, such as "a MWh"
                unit = f"{result.summary['currency']} {unit}".strip()
            rows.append((key, f"{_setting(value)} {unit or ''}".strip(), entry.get("description") or ""))
    return Table(("Setting", "Value", "Meaning"), rows, text_columns=3)


def _setting(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:,.7g}"
    if isinstance(value, list):
        return listed(map(_setting, value), 12)
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_setting(each)}" for key, each in value.items())
    path = PureWindowsPath(value)  # splits at either kind of slash
    return path.name if path.root else str(value)


def names(places: pd.DataFrame) -> dict[str, str]:
    """What to call each id: its name, with the id where two share a name."""
    uses = Counter(places["name"])
    return {
        row.id: row.name if uses[row.name] == 1 else f"{row.name} ({row.id})" for row in places.itertuples()
    }


def _money(result: Contents, title: str) -> str:
    return titled(title, result.summary["currency"])


def _unless_all_zero(values: pd.Series) -> pd.Series:
    return values if values.any() else values * float("nan")


def _numbers(values: Iterable[Any], decimals: int = 0) -> list[str]:
    return [_BLANK if pd.isna(value) else f"{value:z,.{decimals}f}" for value in values]


def _percents(values: Iterable[float], decimals: int = 0) -> list[str]:
    return [_BLANK if pd.isna(value) else f"{value:z.{decimals}%}" for value in values]


def _total(values: pd.Series, decimals: int) -> str:
    return _numbers([values.sum()], decimals)[0]


def _table(given: dict[str, Any], text_columns: int, totals: dict[str, str] | None = None) -> Table | None:
    """None where there is no row. A column of blanks is left out."""
    cells = {title: list(column) for title, column in given.items()}
    columns = {title: column for title, column in cells.items() if any(cell != _BLANK for cell in column)}
    if not columns:
        return None
    last = [["Total", *(totals.get(title, "") for title in list(columns)[1:])]] if totals else []
    text_columns = len(columns.keys() & list(cells)[:text_columns])
    return Table(list(columns), list(zip(*columns.values(), strict=True)), text_columns, last)


TABLES = {
    table.__name__: table
    for table in (storage, loads, junctions, lines, causes, ground, farms, shares, prices, settings, inputs)
}
