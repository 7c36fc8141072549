"""One server on loopback that stands in for every download service, with their defaults, limits and faults.

``python -m tests.services.mock [TILE.tif ...]`` serves those tiles, or else synthetic land everywhere, with
synthetic wind. It prints the settings that point a study at it, and runs until it is stopped.
"""

import json
import re
import struct
import sys
import threading
import time
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd
import rasterio
import shapely

CUT, SILENT = "cut", "silent"
"""Faults: the connection closes half way through the true reply, or no reply ever comes."""
NO_SUCH_KEY = b"<?xml version='1.0'?><Error><Code>NoSuchKey</Code></Error>"
OPEN_METEO_LIMITS = {"Minutely": (60, 600), "Hourly": (3_600, 5_000), "Daily": (86_400, 10_000)}
_STAND_IN = 12.3456789, 54.3210987  # a corner that is easy to find among a file's bytes


class Request(NamedTuple):
    service: str
    path: str
    query: dict
    headers: dict
    at_s: float
    status: int
    size: int


def speed_m_s(lon, lat, times, height_m):
    """Synthetic wind: weather that drifts east, and a daily swing that shows any error of clock."""
    hours = (times - pd.Timestamp("2000-01-01")) / pd.Timedelta(hours=1)
    weather = sum(np.sin((hours - 6 * lon) / period + lat * 40 / period) for period in (7.3, 17, 41, 97))
    return (
        np.maximum(7.5 + 1.9 * weather + np.sin(hours * np.pi / 12), 0.2).to_numpy()
        * (height_m / 100) ** 0.14
    )


def cog(values, west, north, degrees, resampling="average"):
    """A cloud-optimised GeoTIFF."""
    height, width = values.shape
    transform = rasterio.Affine(degrees / width, 0, west, 0, -degrees / height, north)
    options = {
        "blocksize": 1024,
        "compress": "deflate",
        "level": 1,
        "predictor": "yes",
        "resampling": resampling,
    }
    with rasterio.MemoryFile() as file:
        with file.open("COG", width, height, 1, "EPSG:4326", transform, values.dtype, **options) as raster:
            raster.write(values, 1)
        return file.read()


@cache
def _template(is_dem, pixels):
    random = np.random.default_rng(1)
    if is_dem:
        x, y = np.meshgrid(*[np.linspace(0, 2 * np.pi, pixels, endpoint=False)] * 2, sparse=True)
        hills = 400 + 150 * np.sin(9 * x) * np.cos(7 * y) + 100 * np.sin(3 * x + 4 * y)
        return cog((hills + random.random(hills.shape)).astype("float32"), *_STAND_IN, 1)
    fields = random.choice(np.uint8([10, 30, 40, 50]), (pixels // 5,) * 2, p=[0.25, 0.3, 0.42, 0.03])
    return cog(fields.repeat(5, 0).repeat(5, 1), *_STAND_IN, 3, "mode")


def synthetic_tile(name, dem_pixels=300, cover_pixels=600):
    """Hills, or a patchwork of fields and woods, at the place that a tile's name gives."""
    is_dem = name.startswith("Copernicus")
    found = re.search(r"([NS])(\d\d)(?:_00_)?([EW])(\d{3})", name)
    south, west = int(found[2]) * (-1) ** (found[1] == "S"), int(found[4]) * (-1) ** (found[3] == "W")
    corner = struct.pack("<2d", west, south + (1 if is_dem else 3))
    return _template(is_dem, dem_pixels if is_dem else cover_pixels).replace(
        struct.pack("<2d", *_STAND_IN), corner
    )


class Mock(ThreadingHTTPServer):
    """Use it in a ``with``, and give a study its `settings`.

    `tile` gives the bytes for a file's name, or None at sea. `elements` is the OpenStreetMap database.
    `faults` are met in turn by the next requests: None, `CUT`, `SILENT`, or a status, a body and headers.
    `ignored` names the parts of a wind query to pass over, and `edit` may change a wind reply.
    """

    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        names = ("copernicus", "worldcover", "open_meteo", "nasa_power")
        self.settings = {f"services.{name}_url": self.url for name in names}
        self.settings["terrain.overpass_url"] = f"{self.url}/api"
        self.tile, self.elements, self.faults, self.log = synthetic_tile, [], [], []
        self.ignored, self.edit, self.key, self.serves_ranges = (), lambda reply: reply, None, True
        self.clock, self.closing, self._charged = time.monotonic, threading.Event(), []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)

    def serve_files(self, *paths):
        """These tiles, and sea everywhere else."""
        self.tile = {Path(path).name: Path(path).read_bytes() for path in paths}.get

    def add(self, points, **tags):
        """A node, or a way through several longitudes and latitudes. It is closed if it ends at its start."""
        points, ids = [tuple(map(float, point)) for point in points], {}
        for lon, lat in dict.fromkeys(points):
            ids[lon, lat] = len(self.elements) + 1
            self.elements.append({"type": "node", "id": ids[lon, lat], "lon": lon, "lat": lat})
        if len(points) > 1:
            self.elements.append(
                {"type": "way", "id": len(self.elements), "nodes": [ids[at] for at in points]}
            )
        self.elements[-1].update({"tags": tags} if tags else {})
        return self.elements[-1]

    def asked(self, service):
        return [request for request in self.log if request.service == service]

    def tiles(self, path, query, headers):
        folder, name = path.split("/")[-2:]
        is_in_place = name == f"{folder}.tif" or path.startswith("/v200/2021/map/")
        if not is_in_place or (content := self.tile(name)) is None:
            return 404, NO_SUCH_KEY
        if not (self.serves_ranges and "Range" in headers):
            return 200, content
        first, last = map(int, headers["Range"].removeprefix("bytes=").split("-"))
        last = min(last, len(content) - 1)
        return 206, content[first : last + 1], {"Content-Range": f"bytes {first}-{last}/{len(content)}"}

    copernicus = worldcover = tiles

    def open_meteo(self, path, query, headers):
        def error(status, reason):
            return status, {"error": True, "reason": reason}

        if self.key and (given := headers.get("X-Api-Key") or query.get("apikey")) != self.key:
            return error(400, f"The supplied API key {given} is invalid.") if given else error(401, "No key.")
        for name, (span_s, most) in OPEN_METEO_LIMITS.items() if not self.key else ():
            if sum(weight for at, weight in self._charged if at > self.clock() - span_s) >= most:
                return error(429, f"{name} API request limit exceeded. Please try again later.")
        lon, lat, names = float(query["longitude"]), float(query["latitude"]), query["hourly"].split(",")
        times = pd.date_range(query["start_date"], f"{query['end_date']} 23:00", freq="h")
        self._charged.append((self.clock(), max(1, len(names) / 10 * len(times) / 24 / 14)))
        factor, unit = (1, "m/s") if query.get("wind_speed_unit") == "ms" else (3.6, "km/h")
        known = {
            "temperature_2m": (np.full(len(times), 15.0), "°C"),
            "surface_pressure": (np.full(len(times), 1013.2), "hPa"),
            **{f"wind_speed_{up}m": (factor * speed_m_s(lon, lat, times, up), unit) for up in (10, 100)},
        }
        hourly = {name: known[name][0].round(2).tolist() for name in names}
        return 200, self.edit(
            {
                "latitude": round(4 * lat) / 4,
                "longitude": round(4 * lon) / 4,
                "utc_offset_seconds": 0,
                "timezone": "GMT",
                "hourly_units": {"time": "iso8601"} | {name: known[name][1] for name in names},
                "hourly": {"time": np.datetime_as_string(times.to_numpy(), "m").tolist()} | hourly,
            }
        )

    def nasa_power(self, path, query, headers):
        if missing := {"parameters", "community", "latitude", "longitude", "start", "end"} - set(query):
            return 422, {"header": "The POWER Hourly API failed.", "messages": sorted(missing)}
        lon, lat, names = float(query["longitude"]), float(query["latitude"]), query["parameters"].split(",")
        stamps = pd.date_range(query["start"], f"{query['end']} 23:00", freq="h")
        clock = query.get("time-standard", "LST").upper()
        times = stamps - pd.Timedelta(hours=round(lon / 15) * (clock == "LST"))
        known = {
            "T2M": (np.full(len(times), 15.0), "C"),
            "PS": (np.full(len(times), 101.32), "kPa"),
            **{f"WS{up}M": (speed_m_s(lon, lat, times, up), "m/s") for up in (10, 50)},
        }
        keys = list(map(str, stamps.year * 10**6 + stamps.month * 10**4 + stamps.day * 100 + stamps.hour))
        values = {name: dict(zip(keys, known[name][0].round(2).tolist(), strict=True)) for name in names}
        return 200, self.edit(
            {
                "geometry": {"type": "Point", "coordinates": [lon, lat, 0.0]},
                "properties": {"parameter": values},
                "header": {"api": {"version": "v2.10.5"}, "fill_value": -999.0, "time_standard": clock},
                "parameters": {name: {"units": known[name][1]} for name in names},
            }
        )

    def overpass(self, path, query, headers):
        if re.match(r"python-requests|OSMnx|$", headers.get("User-Agent", "")):
            return 406, b"<html>Not Acceptable</html>"
        known = {(one["type"], one["id"]): one for one in self.elements}

        def with_parts(one):
            keys = [("node", node) for node in one.get("nodes", ())]
            keys += [(member["type"], member["ref"]) for member in one.get("members", ())]
            return [one, *(part for key in keys for part in with_parts(known[key]))]

        def shape(one):
            if one["type"] == "node":
                return shapely.Point(one["lon"], one["lat"])
            if one["type"] == "way":
                return shapely.LineString([shape(known["node", node]) for node in one["nodes"]])
            return shapely.GeometryCollection([shape(part) for part in with_parts(one)[1:]])

        found = {}
        for kind, key, pattern, box in re.findall(r'(way|nwr)\["(\w+)"~"(.*?)"\]\((.*?)\);', query["data"]):
            south, west, north, east = map(float, box.split(","))
            if not -180 <= west < east <= 180:
                return 400, b"<html>The longitudes are out of range</html>"
            for one in self.elements:
                is_asked = kind in ("nwr", one["type"]) and re.search(
                    pattern, one.get("tags", {}).get(key, "")
                )
                if is_asked and shape(one).intersects(shapely.box(west, south, east, north)):
                    parts = with_parts(one) if ">;" in query["data"] else [one]
                    found |= {(part["type"], part["id"]): part for part in parts}
        return 200, {"version": 0.6, "elements": list(found.values())}


_SERVICES = {
    "/Copernicus_DSM_COG_": "copernicus",
    "/v200/": "worldcover",
    "/v1/archive": "open_meteo",
    "/api/temporal/hourly/point": "nasa_power",
    "/interpreter": "overpass",
}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        mock, address = self.server, urlsplit(self.path)
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        query = {key: value for key, value in parse_qsl(address.query or form) if key not in mock.ignored}
        service = next((name for start, name in _SERVICES.items() if start in address.path), "unknown")
        fault = mock.faults.pop(0) if mock.faults else None
        if fault == SILENT:
            mock.closing.wait()
            return
        answer = getattr(mock, service, lambda *_: (404, NO_SUCH_KEY))
        status, body, *more = answer(address.path, query, self.headers) if fault in (None, CUT) else fault
        body = body if isinstance(body, bytes) else json.dumps(body, separators=(",", ":")).encode()
        mock.log.append(
            Request(service, self.path, query, dict(self.headers), mock.clock(), status, len(body))
        )
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **(more[0] if more else {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == CUT else body)

    do_POST = do_GET

    def log_message(self, *_):
        pass


if __name__ == "__main__":
    with Mock() as running:
        if sys.argv[1:]:
            running.serve_files(*sys.argv[1:])
        print(json.dumps(running.settings), flush=True)
        running.closing.wait()
