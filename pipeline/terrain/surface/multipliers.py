"""The published terrain multipliers."""

import tomllib
from importlib.resources import files

_TABLES = tomllib.loads(
    files("pipeline.terrain.surface").joinpath("multipliers.toml").read_text(encoding="utf-8")
)

NO_DATA = "no data"
WATER = "open water"
SLOPES: dict[str, float] = {row["name"]: row["multiplier"] for row in _TABLES["slope"]}
SLOPE_NAMES = (NO_DATA, *SLOPES)
SLOPE_LIMITS_PERCENT: list[float] = [row["from_percent"] for row in _TABLES["slope"][1:]]
LAND_COVER: dict[str, float] = _TABLES["land_cover"]
SCHEMES: dict[str, dict[str, list[int]]] = _TABLES["schemes"]
