"""MERRA-2's hourly wind, temperature and pressure, from NASA POWER."""

import re
from typing import Any

import pandas as pd

from pipeline.feedback import Feedback
from pipeline.services.hourly import Model
from pipeline.services.web import Client, Reply, Service

SERVICE = Service(
    name="NASA POWER",
    public_url="https://power.larc.nasa.gov",
    credit="Weather data from the NASA Langley Research Center POWER Project (CC BY 4.0)",
    remedy="give wind.series a file",
)
_HEADINGS = {"T2M": "temperature_2m", "PS": "surface_pressure"}


def connect(url: str | None, feedback: Feedback, *, fetch: bool) -> Client:
    return Client(SERVICE, url, feedback, fetch=fetch)


def _ask(client: Client, lon: float, lat: float, year: int) -> Reply:
    query = {
        "parameters": "WS10M,WS50M,T2M,PS",
        "community": "RE",
        "latitude": lat,
        "longitude": lon,
        "start": f"{year}0101",
        "end": f"{year}1231",
        "format": "JSON",
        "time-standard": "UTC",
    }
    return client.request(f"{client.url}/api/temporal/hourly/point", params=query)


def _table(reply: Any) -> tuple[str, pd.DataFrame]:
    """A reply in local solar time, which is the service's default, is moved to UTC by its band of 15°."""
    header, columns = reply["header"], {}
    for name, values in reply["properties"]["parameter"].items():
        speed = re.fullmatch(r"WS(\d+)M", name)
        if heading := f"wind_speed_{speed[1]}m" if speed else _HEADINGS.get(name):
            unit = reply["parameters"][name]["units"]
            columns[f"{heading} ({'°C' if unit == 'C' else unit})"] = values
    table = pd.DataFrame(columns, dtype=float).sort_index()
    ahead_h = {"UTC": 0, "LST": round(reply["geometry"]["coordinates"][0] / 15)}[
        header["time_standard"].upper()
    ]
    table.index = pd.to_datetime(table.index, format="%Y%m%d%H") - pd.Timedelta(hours=ahead_h)
    version = re.sub(r"[^\w.]", "", str(header.get("api", {}).get("version", "")))
    return f"Hourly API {version}".strip(), table.mask(table == header.get("fill_value", -999))


MODEL = Model(step=(0.625, 0.5), first_year=2001, bytes_per_year=650_000, ask=_ask, table=_table)
