"""What drawing the lines finds out reaches the user wherever other warnings do."""

import re

import numpy as np
import pandas as pd
import shapely

import pipeline
from tests.terrain.making import degrees, on_map, paint


def test_a_line_held_by_the_dem_is_named_in_the_log_the_summary_and_the_file(tmp_path, caplog):
    hours = pd.date_range("2020", periods=96, freq="h")
    power = pd.DataFrame({"time": hours, "A": np.random.default_rng(0).uniform(0, 100, 96)})
    power.to_csv(tmp_path / "power.csv", index=False)
    lon, lat = degrees([16, 0])[0].tolist()
    study = pipeline.Study(
        farms={"path": on_map(shapely.Point(0, 0), id=["A"], capacity_mw=[100])},
        load={"lon": lon, "lat": lat},
        wind={"power": tmp_path / "power.csv"},
        terrain={
            "dem": paint(tmp_path / "dem.tif", lambda *_: 100, extent_km=(-3, -3, 19, 3)),
            "avoid": on_map(shapely.box(7, -20, 9, 2.9)),
        },
        solve={"storage_value": False},
    )
    for _ in ("found", "cached"):
        caplog.clear()
        result = pipeline.plan(study)
        assert re.match(
            r"Line T\d+ \(A to .+\) runs close to the edge of the DEM", result.summary["warnings"][-1]
        )
        assert caplog.messages == result.summary["warnings"]
    assert pipeline.read_result(result.write(tmp_path / "plan.gpkg")).summary["warnings"] == caplog.messages
