"""A small synthetic study."""

import numpy as np
import pandas as pd
import pytest

from tests.solvers.cases import random_power

STUDY = """
[farms]
path = "farms.csv"
[load]
lon = -105
lat = 40
[sites]
generate = false
[wind]
power = "power.csv"
[costs]
preset = "paper"
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with study.toml: four farms about 250 km east of the load."""
    monkeypatch.chdir(tmp_path)
    farms = pd.DataFrame(
        {"id": list("ABCD"), "lon": [-102, -102.1, -101.9, -102.2], "lat": [40, 40.1, 40.2, 39.9]}
    )
    power = random_power(np.random.default_rng(1), 4, 24 * 20).round(2)
    farms.assign(capacity_mw=power.max(axis=1)).to_csv("farms.csv", index=False)
    hours = pd.date_range("2024-01-01", periods=power.shape[1], freq="h", name="time")
    pd.DataFrame(power.T, hours, farms["id"]).to_csv("power.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path
