"""Small studies that download from the mock."""

import os
import time

import numpy as np
import pandas as pd

from pipeline import Study
from pipeline.cache import cache_folder
from pipeline.study.reader import with_overrides

FARMS = [(9.30, 50.30), (9.42, 50.38)]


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


def kept(pattern="*.*"):
    return sorted((cache_folder() / "downloads").rglob(pattern))


def age_downloads(days):
    for path in kept():
        os.utime(path, (time.time() - 86_400 * days,) * 2)
