"""Small studies that download from the mock."""

import os
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline import Study, plan
from pipeline.cache import cache_folder
from pipeline.study.reader import with_overrides

FARMS = [(9.30, 50.30), (9.42, 50.38)]
EVERY_LAYER = {
    "dem": "copernicus",
    "land_cover": "worldcover",
    "roads": "osm",
    "avoid": "osm_protected_areas",
}
TUTORIAL = (Path(__file__).resolve().parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")


def study_of(mock, farms=FARMS, load=(9.5, 50.25), **sections):
    lon, lat = np.transpose(farms)
    table = pd.DataFrame(
        {"id": [f"F{at}" for at in range(len(lon))], "lon": lon, "lat": lat, "capacity_mw": 50}
    )
    study = Study(
        farms={"path": table},
        load=load if isinstance(load, dict) else {"lon": load[0], "lat": load[1]},
        sites={"generate": False},
        **{"wind": {"series": "nasa_power", "years": 2023}, "solve": {"model": "moments"}} | sections,
    )
    return with_overrides(study, mock.settings)


def study_of_24_farms(mock, series):
    """Over 300 km each way, with every kind of download."""
    lon, lat = np.meshgrid(np.linspace(8, 11.83, 6), np.linspace(44, 46.7, 4))
    mock.add([(9.6, 45.1)], power="substation", voltage="380000")
    farms, wind = np.column_stack([lon.ravel(), lat.ravel()]), {"series": series, "years": 2023}
    return study_of(mock, farms, {"path": "osm"}, terrain=EVERY_LAYER, wind=wind)


def real_tiles(folder):
    return [next(folder.glob(name)) for name in ("Copernicus*10_N00_00_E006*.tif", "ESA*N00E006*.tif")]


def sao_tome_plans(mock, tiles, cell_m):
    """With the tiles served by the mock, and with the same from disk."""
    mock.serve_files(*tiles)
    places = [(6.56, 0.35), (6.63, 0.39), (6.53, 0.06), (6.66, 0.15)], (6.71, 0.33)
    keys = {"land_cover_scheme": "worldcover", "cell_size_m": cell_m}
    return [
        plan(study_of(mock, *places, terrain={"dem": dem, "land_cover": cover} | keys))
        for dem, cover in (("copernicus", "worldcover"), tiles)
    ]


def write_tutorial_files(folder):
    for name, text in re.findall(r"`(\w+\.csv)`[^`]*```csv\n(.*?)```", TUTORIAL, re.DOTALL):
        (folder / name).write_text(text, encoding="utf-8")


def kept(pattern="*.*"):
    return sorted((cache_folder() / "downloads").rglob(pattern))


def age_downloads(days):
    for path in kept():
        os.utime(path, (time.time() - 86_400 * days,) * 2)
