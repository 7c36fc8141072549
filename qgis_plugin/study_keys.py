"""The study's keys and presets, as the engine described them when the zip was built, and their labels.

A key that has no label here is named after itself.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Mapping

PLUGIN_FOLDER = Path(__file__).parent
ICON = str(PLUGIN_FOLDER / "icon.svg")


@dataclass(frozen=True)
class Key:
    """A key of the study file.

    `kind` is text, number, integer, boolean, choice, path, paths, list or table. `choices` of a text or a
    path are values that it takes besides any other.
    """

    name: str
    kind: str
    default: Any
    choices: list[str]
    unit: str | None
    description: str
    limits: dict[str, float]

    @property
    def section(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def names_a_field(self) -> bool:
        return self.name.endswith(("_field", ".group_by"))

    @property
    def is_source(self) -> bool:
        return self.kind in ("path", "paths")


_BUILT = json.loads((PLUGIN_FOLDER / "schema.json").read_text(encoding="utf-8"))

VERSION: str = _BUILT["version"]
MINIMUM_PYTHON = tuple(_BUILT["minimum_python"])
ENGINE_STAMP: str = _BUILT["engine_stamp"]
EXPORT_FORMATS: list[str] = _BUILT["export_formats"]
KEYS = {key["name"]: Key(**key) for key in _BUILT["keys"]}


SECTIONS = {
    "farms": "Wind farms",
    "load": "Load (where the power goes)",
    "wind": "Wind",
    "terrain": "Terrain (optional)",
    "sites": "Candidate junctions (optional)",
    "costs": "Costs",
    "storage": "Storage",
    "solve": "Solving",
    "": "Result",
}

# The keys that are shown up front, in order. Every other is under "More settings".
COMMON = {
    "farms.path": "Farms",
    "farms.id_field": "ID field",
    "farms.capacity_field": "Capacity field",
    "load.path": "Substations",
    "load.lon": "Longitude",
    "load.lat": "Latitude",
    "wind.series": "Wind speed files",
    "wind.power": "Power tables",
    "wind.weibull_a": "Weibull A",
    "wind.weibull_k": "Weibull k",
    "wind.mean_speed": "Mean speed map",
    "wind.mean_speed_height_m": "Height of the map",
    "wind.hub_height_m": "Hub height",
    "wind.turbine": "Turbine",
    "terrain.dem": "Elevation (DEM)",
    "terrain.roads": "Roads",
    "terrain.land_cover": "Land cover",
    "terrain.land_cover_scheme": "Land-cover codes",
    "terrain.exclusions": "Exclusions",
    "terrain.avoid": "Areas to avoid",
    "sites.path": "Your own sites",
    "sites.generate": "Propose more sites",
    "costs.preset": "Cost preset",
    "costs.price_per_mwh": "Energy price",
    "costs.line_per_km_year": "Line, fixed cost",
    "costs.line_per_mw_km_year": "Line, rating cost",
    "storage.technology": "Technology",
    "storage.fixed_per_year": "Site cost",
    "storage.energy_per_mwh_year": "Capacity cost",
    "storage.power_per_mw_year": "Converter cost",
    "solve.connect": "Farms to connect",
    "name": "Study name",
}

# What a project layer must be to stand for a key. Any other source is a file only.
LAYER_KINDS = {
    **dict.fromkeys(("farms.path", "load.path", "sites.path"), "places"),
    **dict.fromkeys(("terrain.exclusions", "terrain.avoid"), "areas"),
    **dict.fromkeys(("terrain.dem", "terrain.land_cover"), "raster"),
    **dict.fromkeys(("wind.weibull_a", "wind.weibull_k", "wind.mean_speed"), "raster"),
    "terrain.roads": "lines",
}

_CHOICES = {
    "wecc": "WECC (western US)",
    "paper": "Paper of Qi, Liang and Shen",
    "li_ion": "Lithium-ion",
    "none": "No storage",
    "profitable": "Only those that pay",
    "osm": "Download from OpenStreetMap",
    "esa_cci": "ESA CCI",
    "worldcover": "ESA WorldCover",
    "highs": "HiGHS",
    "geojson": "GeoJSON",
    "pypsa": "PyPSA",
    **{word: word.upper() for word in ("nlcd", "corine", "scip", "mosek", "kml", "csv")},
}
_WORDS = {"crs": "coordinate system", "dem": "DEM", "id": "ID", "url": "URL"}


def preset_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """What the keys left blank will be, under the cost preset and the technology in `values`.

    A yearly cost that depends on the discount rate is known only at the default rate, and else is None.
    """
    costs = _BUILT["presets"]["costs"][values.get("costs.preset", KEYS["costs.preset"].default)]
    technology = values.get("storage.technology", costs["storage.technology"]["value"])
    resolved = {**costs, **_BUILT["presets"]["storage"].get(technology, {})}
    other_rate = "costs.discount_rate" in values
    return {
        name: None if other_rate and preset["discounted"] else preset["value"]
        for name, preset in resolved.items()
    }


def label(name: str) -> str:
    """The label of a key within its section."""
    if name in COMMON:
        return COMMON[name]
    words = name.rpartition(".")[2].split("_")
    if words[-1] == KEYS[name].unit:
        words.pop()
    text = " ".join(_WORDS.get(word, word) for word in words)
    return text[0].upper() + text[1:]


def full_label(name: str) -> str:
    """The label of a key with its section, as in "Wind farms > Capacity field"."""
    title = SECTIONS.get(KEYS[name].section, KEYS[name].section.capitalize())
    return f"{title.partition(' (')[0]} > {label(name)}"


def choice_label(choice: str) -> str:
    is_word = len(choice) > 2 and choice.islower()
    return _CHOICES.get(choice, choice.replace("_", " ").capitalize() if is_word else choice)


def reword(message: str, names: Mapping[str, str]) -> str:
    """An engine's message with keys as the panel labels them, and each text in `names` replaced."""
    known = {**{name: f"“{full_label(name)}”" for name in KEYS if "." in name}, **names}
    texts = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    return re.sub(rf"(?<![\w./\\])(?:{texts})(?!\w|\.\w)", lambda found: known[found[0]], message)
