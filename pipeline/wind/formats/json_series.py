"""JSON as a table: a list of records, or the replies of Open-Meteo and NASA POWER."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.inputs.tables.headings import solar_zone
from pipeline.inputs.tables.zones import fixed_zone
from pipeline.units import HOUR_S
from windcore.errors import InputError


def is_json(path: Path) -> bool:
    """Whether a file begins as an object or a list of them does."""
    with suppress(OSError), path.open("rb") as file:
        return bool(re.match(rb'(\xef\xbb\xbf)?[\s\[]*{\s*"', file.read(200)))
    return False


def read_json(path: Path) -> pd.DataFrame:
    """Headings carry their units, and times their offset from UTC. Missing values are NaN."""
    try:
        reply = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        raise InputError(f"{path.name} is JSON that is damaged or cut short. Download it again.") from None
    try:
        places = reply if isinstance(reply, list) else [reply]
        for rows in (places, *(places[0].values() if len(places) == 1 else ())):
            if isinstance(rows, list) and len(rows) > 1 and all(map(_is_record, rows)):
                return pd.DataFrame(rows)
        return pd.concat([_place(place, path.name) for place in places], ignore_index=True)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path.name} is JSON, but not an hourly series from Open-Meteo or NASA POWER, nor a list of "
            "records. Download hourly values, or save the series as CSV."
        ) from None


def _is_record(row: Any) -> bool:
    return isinstance(row, dict) and not any(isinstance(cell, dict | list) for cell in row.values())


def _place(reply: Any, name: str) -> pd.DataFrame:
    if "hourly" in reply:
        table, units = pd.DataFrame(reply["hourly"]), reply["hourly_units"]
        lon, lat, times = reply["longitude"], reply["latitude"], table.pop("time")
        if times.dtype.kind != "i":  # Unix time is in UTC
            times = times + fixed_zone(reply["utc_offset_seconds"] / HOUR_S)
    elif "properties" not in reply and (reason := reply.get("reason") or reply.get("messages")):
        raise InputError(
            f"{name} holds the service's refusal, not data: {str(reason)[:200]} Download it again."
        )
    else:
        table, header = pd.DataFrame(reply["properties"]["parameter"]), reply["header"]
        table = table.mask(table == header["fill_value"])
        units = {column: reply["parameters"][column]["units"] for column in table}
        lon, lat = reply["geometry"]["coordinates"][:2]
        zone = {"UTC": "UTC", "LST": solar_zone(lon)}[header["time_standard"].upper()]
        times = pd.to_datetime(table.index, format="%Y%m%d%H").strftime("%Y-%m-%dT%H:%M") + zone
    table.columns = [f"{column} ({units[column]})" for column in table]
    return table.assign(time=times, longitude=lon, latitude=lat)
