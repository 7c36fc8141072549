"""The sample's invented farms, sites, load, roads and protected areas, in longitude and latitude."""

import csv
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from windcore.arrays import Floats

NOTICE = "Synthetic data made for the Windcore sample. It describes no real place or project."

LOAD = (-108.47, 45.81)

# Name, longitude, latitude, MW. Groups lie near the load and far from it, so that storage pays for only some.
FARMS = (
    ("Antelope Bench", -110.62, 47.21, 420),
    ("Badger Flat", -110.28, 47.33, 300),
    ("Chinook Ridge", -110.16, 47.05, 510),
    ("Curlew Prairie", -109.84, 47.27, 270),
    ("Dry Coulee", -109.86, 46.62, 360),
    ("Elk Gap", -110.05, 46.48, 240),
    ("Falcon Mesa", -110.74, 45.72, 330),
    ("Granite Bench", -110.52, 45.58, 450),
    ("Harrier Hill", -110.71, 45.98, 210),
    ("Juniper Draw", -107.86, 47.31, 390),
    ("Kestrel Butte", -107.52, 47.14, 300),
    ("Larkspur Plain", -108.13, 47.12, 240),
    ("Meadowlark", -106.22, 47.02, 480),
    ("Nighthawk Divide", -105.92, 46.81, 360),
    ("Old Wagon Road", -106.48, 46.78, 270),
    ("Plover Flat", -106.05, 46.57, 330),
    ("Quartz Creek", -106.12, 45.52, 420),
    ("Red Shale", -105.88, 45.29, 300),
    ("Sagebrush Rim", -106.43, 45.24, 360),
    ("Tumbleweed", -106.66, 45.55, 180),
    ("Upland Wheat", -108.88, 46.03, 150),
    ("Vesper Field", -109.10, 45.94, 120),
    ("Willow Spring", -108.79, 45.36, 90),
    ("Yucca Terrace", -107.93, 45.72, 120),
)

SITES = (
    ("North-west yard", -109.88, 46.93),
    ("West yard", -110.28, 45.73),
    ("North yard", -107.90, 46.98),
    ("East yard", -106.55, 46.56),
)

ROADS = {
    "Valley Highway": [
        (-110.95, 45.69), (-110.0, 45.85), (-109.25, 45.67), LOAD, (-107.5, 46.17), (-106.7, 46.29),
        (-105.65, 46.46),
    ],
    "Prairie Road": [(-110.95, 46.52), (-109.8, 46.42), (-108.55, 46.47), (-107.8, 46.63), (-106.7, 46.29)],
    "North-west Road": [LOAD, (-108.95, 46.28), (-109.72, 46.66), (-109.95, 47.06), (-110.9, 47.42)],
    "North Road": [LOAD, (-108.55, 46.47), (-108.35, 47.02), (-107.6, 47.22), (-105.7, 47.2)],
    "South-east Road": [LOAD, (-107.6, 45.72), (-106.7, 45.62), (-105.7, 45.42)],
    "South Road": [LOAD, (-108.78, 45.62), (-108.92, 45.3), (-108.7, 45.02)],
    "Bench Road": [(-110.55, 45.76), (-110.68, 46.1), (-110.78, 46.51)],
    "Divide Road": [(-106.85, 47.23), (-106.3, 46.85), (-105.9, 46.42), (-106.2, 45.53), (-106.6, 45.02)],
}  # fmt: skip

# Name, longitude, latitude, east-west and north-south half-widths in km. Each lies across a likely route.
PROTECTED = ("Sage Grouse Refuge", -107.38, 46.22, 17, 27)
AVOID = ("Pronghorn Winter Range", -109.32, 46.36, 22, 15)

KM_PER_DEGREE = np.array([77.0, 111.2])


def winding(points: Sequence[tuple[float, float]], sway_km: float, rng: np.random.Generator) -> Floats:
    """A smooth line through the points that wanders between them, with a vertex about every km."""
    corners = np.array(points) * KM_PER_DEGREE
    at_corner = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(corners, axis=0).T))])
    along = np.union1d(np.arange(0, at_corner[-1]), at_corner)
    knots = np.linspace(0, at_corner[-1], int(at_corner[-1] / 9) + 2)
    sway = PchipInterpolator(knots, rng.normal(0, sway_km, (len(knots), 2)))(along)
    pinned = np.minimum(np.abs(along[:, None] - at_corner).min(axis=1) / 8, 1)
    return (PchipInterpolator(at_corner, corners)(along) + sway * pinned[:, None]) / KM_PER_DEGREE


def write_places(folder: Path, rng: np.random.Generator) -> None:
    """Write the tables of points and the vector layers."""
    heights_m = rng.choice([100, 110, 120], len(FARMS))
    _write_table(
        folder / "farms.csv",
        ("id", "name", "lon", "lat", "capacity_mw", "hub_height_m", "turbine"),
        ((f"F{i + 1:02}", *farm, heights_m[i], "IEA_Reference_3.4MW_130") for i, farm in enumerate(FARMS)),
    )
    columns = ("id", "name", "lon", "lat")
    _write_table(folder / "sites.csv", columns, ((f"S{i + 1}", *site) for i, site in enumerate(SITES)))
    _write_table(folder / "load.csv", columns, [("Billings", "Billings", *LOAD)])
    roads = {name: winding(points, 1.2, rng).round(4).tolist() for name, points in ROADS.items()}
    _write_layer(folder / "roads.geojson", "LineString", roads)
    for file, (name, *shape) in {"protected.geojson": PROTECTED, "avoid.geojson": AVOID}.items():
        _write_layer(folder / file, "Polygon", {name: [_outline(shape, rng).round(4).tolist()]})


def _outline(shape: Sequence[float], rng: np.random.Generator) -> Floats:
    """The closed ring of an uneven ellipse."""
    centre, half_widths_km = np.array(shape[:2]), np.array(shape[2:])
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    radius = 1 + sum(0.25 / k * np.cos(k * angle + rng.uniform(0, 2 * np.pi)) for k in (2, 3, 5, 8))
    offsets_km = (radius * np.array([np.cos(angle), np.sin(angle)])).T * half_widths_km
    ring = centre + offsets_km / KM_PER_DEGREE
    return np.vstack([ring, ring[:1]])


def _write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([columns, *rows])


def _write_layer(path: Path, kind: str, coordinates: dict[str, Any]) -> None:
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": {"type": kind, "coordinates": points}}
        for name, points in coordinates.items()
    ]
    layer = {"type": "FeatureCollection", "description": NOTICE, "features": features}
    path.write_text(json.dumps(layer, separators=(",", ":")) + "\n", encoding="utf-8", newline="\n")
