"""ERA5's hourly wind, temperature and pressure, from Open-Meteo's archive."""

import os
from typing import Any
from urllib.parse import urlsplit

import pandas as pd

from pipeline.feedback import Feedback
from pipeline.services.hourly import Model
from pipeline.services.web import Client, Reply, Service, is_this_computer

KEY_VARIABLE = "WINDCORE_OPEN_METEO_KEY"
PAID_URL = "https://customer-archive-api.open-meteo.com"
VARIABLES = ("wind_speed_100m", "wind_speed_10m", "temperature_2m", "surface_pressure")
SERVICE = Service(
    name="Open-Meteo",
    public_url="https://archive-api.open-meteo.com",
    credit="Weather data by Open-Meteo.com (https://open-meteo.com, CC BY 4.0), from ERA5 of the Copernicus "
    "Climate Change Service",
    remedy='set wind.series to "nasa_power" or to a file',
    notice="Open-Meteo's free service is for non-commercial use only, and a company's research counts as "
    f"commercial. For that, put a paid key in the environment variable {KEY_VARIABLE}, set "
    'services.open_meteo_url to your own server, or use wind.series = "nasa_power".',
    busy_s=61,
    per_minute=55,  # a year of four variables counts as 10.5 calls, of 600 a minute
)


def connect(url: str | None, feedback: Feedback, *, fetch: bool) -> Client:
    """With a key, the paid host. A study that names a stranger's host does not get the key sent there."""
    key = os.environ.get(KEY_VARIABLE, "").strip()
    if key and url in (None, SERVICE.public_url):
        url = PAID_URL
    is_trusted = url == PAID_URL or is_this_computer(urlsplit(url or "").hostname)
    return Client(SERVICE, url, feedback, fetch=fetch, secret=key if is_trusted else "")


def _ask(client: Client, lon: float, lat: float, year: int) -> Reply:
    query = {
        "latitude": lat,
        "longitude": lon,
        "start_date": f"{year}-01-01",
        "end_date": f"{year}-12-31",
        "hourly": ",".join(VARIABLES),
        "models": "era5",
        "wind_speed_unit": "ms",
        "cell_selection": "nearest",
        "elevation": "nan",
    }
    headers = {"X-Api-Key": client.secret} if client.secret else {}
    return client.request(f"{client.url}/v1/archive", params=query, headers=headers)


def _table(reply: Any) -> tuple[str, pd.DataFrame]:
    hourly, units = reply["hourly"], reply["hourly_units"]
    times = pd.to_datetime(hourly["time"], format="%Y-%m-%dT%H:%M")
    columns = {f"{name} ({units[name]})": hourly[name] for name in VARIABLES if name in hourly}
    return "archive API", pd.DataFrame(columns, times - pd.Timedelta(seconds=reply["utc_offset_seconds"]))


MODEL = Model(step=(0.25, 0.25), first_year=1940, bytes_per_year=370_000, ask=_ask, table=_table)
