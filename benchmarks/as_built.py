"""The voltage that the network model chooses for a farm, beside the one that was built.

``python -m benchmarks.as_built DATA`` prints the figures of docs/models.md. DATA is the folder of published
files that holds ``asbuilt/`` and ``nz/``. Each farm stands alone on flat ground, with the default costs.
"""

import sys
from pathlib import Path

import pandas as pd

from pipeline.feedback import Feedback
from pipeline.run import run
from pipeline.study.schema import Study

KM_PER_DEGREE = 111.3195  # along the equator
SIZES_MW = (0, 20, 50, 100, 200, 300, 1000)
US_KM = (5, 30)


def chosen(shape: pd.Series, mw: float, km: float, catalogue: str, grid_kv: float | None = None) -> str:
    """The kV of the best line for a farm whose output has this shape, with its circuits if several."""
    sections = {
        "farms": {
            "path": pd.DataFrame({"id": ["farm"], "lon": km / KM_PER_DEGREE, "lat": 0.0, "capacity_mw": mw})
        },
        "load": {"lon": 0.0, "lat": 0.0} | ({"voltage_kv": grid_kv} if grid_kv else {}),
        "sites": {"generate": False},
        "wind": {"power": (mw * shape).to_frame("farm")},
        "storage": {"technology": "none"},
        "network": {"catalogue": catalogue},
        "solve": {"model": "network", "gap": 0},
    }
    line = run(Study.model_validate(sections), (), Feedback()).lines.iloc[0]
    return f"{line['voltage_kv']:g}" + (f" × {line['circuits']}" if line["circuits"] > 1 else "")


def main(data: Path) -> None:
    output = pd.read_csv(data / "nz/wind_power_mw_hourly_2024.csv", index_col="time", parse_dates=True)
    shape = (output["te_apiti"] / output["te_apiti"].max()).clip(0).fillna(0)
    print(f"The shape has a capacity factor of {shape.mean():.0%}.")

    def compare(name: str, mw: float, km: float, kv: float) -> None:
        found = [chosen(shape, mw, km, one, grid) for one in ("us", "europe") for grid in (None, kv)]
        print(f"| {name} | {mw:.0f} | {km:.1f} | {kv:g} | {' | '.join(found)} |")

    print("| Farm | MW | km | Built | us | us, grid's kV given | europe | europe, grid's kV given |")
    for row in pd.read_csv(data / "asbuilt/au_wind_spur_lines_2017.csv").to_dict("records"):
        compare(row["farm"], row["capacity_mw"], row["route_km"], row["kv"])
    for row in (
        pd.read_csv(data / "asbuilt/nz_farm_connections.csv")
        .dropna()
        .drop_duplicates("id")
        .to_dict("records")
    ):
        compare(row["id"], row["capacity_mw"], row["straight_km"], row["poc_kv"])

    plants = pd.read_csv(data / "asbuilt/us_wind_plants_grid_kv_2019.csv").query("0 < grid_kv <= 765")
    print(f"| MW | Plants | Median MW | Quartiles of the grid's kV | Chosen at {US_KM} km |")
    for size, group in plants.groupby(pd.cut(plants["capacity_mw"], SIZES_MW), observed=True):
        mw = group["capacity_mw"].median()
        built = ", ".join(f"{kv:g}" for kv in group["grid_kv"].quantile([0.25, 0.5, 0.75], "nearest"))
        found = " | ".join(chosen(shape, mw, km, "us") for km in US_KM)
        print(f"| {size} | {len(group)} | {mw:.0f} | {built} | {found} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
