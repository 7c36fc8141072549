"""The study's keys and presets, as the engine described them when the zip was built, and their labels.

A key that has no label here is named after itself.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Mapping

PLUGIN_FOLDER = Path(__file__).parent
ICON = str(PLUGIN_FOLDER / "icon.svg")
MANUAL = PLUGIN_FOLDER / "manual" / "qgis.html"


@dataclass(frozen=True)
class Key:
    """A key of the study file.

    `kind` is text, number, integer, boolean, choice, path, paths, list or table. `choices` of a text or a
    path are values that it takes besides any other. `options` are the figures that each layer may have.
    """

    name: str
    kind: str
    default: Any
    choices: list[str]
    unit: str | None
    description: str
    limits: dict[str, float]
    options: dict[str, list[float]] = field(default_factory=dict)

    @property
    def section(self) -> str:
        return self.name.rpartition(".")[0]

    @property
    def names_a_field(self) -> bool:
        return self.name.endswith(("_field", ".group_by"))

    @property
    def is_source(self) -> bool:
        return self.kind in ("path", "paths")

    def is_word(self, source: Any) -> bool:
        """Whether a source is one of the choices, such as a download, with or without a filter."""
        return isinstance(source, str) and source.partition("|")[0] in self.choices


_BUILT = json.loads((PLUGIN_FOLDER / "schema.json").read_text(encoding="utf-8"))

VERSION: str = _BUILT["version"]
MINIMUM_PYTHON = tuple(_BUILT["minimum_python"])
ENGINE_STAMP: str = _BUILT["engine_stamp"]
EXPORT_FORMATS: list[str] = _BUILT["export_formats"]
CATALOGUES: dict[str, list[list[str]]] = _BUILT["catalogues"]
KEYS = {key["name"]: Key(**key) for key in _BUILT["keys"]}

# The panel's one choice that is no key of a study file. It becomes the LINES of `windcore evaluate`.
KEPT_LINES = "network.kept_lines"
_KEPT = "Your own lines, which the plan keeps: drawn ones, a table with from_id and to_id, or an edited plan."
KEYS[KEPT_LINES] = Key(KEPT_LINES, "path", None, [], None, _KEPT, {})

SECTIONS = {
    "farms": "Wind farms",
    "load": "Load (where the power goes)",
    "wind": "Wind",
    "terrain": "Terrain",
    "network": "Lines and stations",
    "costs": "Costs",
    "storage": "Storage",
    "sites": "Candidate junctions",
    "solve": "Solving",
    "services": "Download servers",
    "": "Result",
}
NEEDED_SECTIONS = ("farms", "load", "wind")

# The keys that come first in their sections, in order. Every other is under "More settings".
COMMON = {
    "farms.path": "Farms",
    "load.path": "Substations",
    "load.lon": "Longitude",
    "load.lat": "Latitude",
    "wind.series": "Wind speed",
    "wind.power": "Power tables",
    "wind.weibull_a": "Weibull A",
    "wind.weibull_k": "Weibull k",
    "wind.mean_speed": "Mean speed map",
    "wind.mean_speed_height_m": "Height of the map",
    "terrain.dem": "Elevation (DEM)",
    "terrain.land_cover": "Land cover",
    "terrain.land_cover_scheme": "Land-cover codes",
    "terrain.roads": "Roads",
    "terrain.exclusions": "Exclusions",
    "terrain.avoid": "Areas to avoid",
    "network.catalogue": "Catalogue",
    KEPT_LINES: "Lines to keep",
    "network.forbid": "Forbidden lines",
    "costs.preset": "Cost preset",
    "costs.price_per_mwh": "Energy price",
    "costs.prices": "Hourly prices",
    "costs.line_per_km_year": "Line, fixed cost",
    "costs.line_per_mw_km_year": "Line, rating cost",
    "storage.technology": "Technology",
    "storage.fixed_per_year": "Site cost",
    "storage.energy_per_mwh_year": "Capacity cost",
    "storage.power_per_mw_year": "Converter cost",
    "sites.path": "Your own sites",
    "sites.generate": "Propose more sites",
    "solve.model": "Model",
    "solve.time_limit_s": "Time limit",
    "solve.connect": "Farms to connect",
    "name": "Study name",
}
_LABELS = {
    **COMMON,
    "terrain.prefer": "Corridors to prefer",
    "terrain.cost": "Cost raster",
    "terrain.slope": "Slope raster",
    "terrain.land_cover_codes": "Changes to the codes",
    "services.worldcover_url": "WorldCover URL",
    "services.open_meteo_url": "Open-Meteo URL",
    "services.nasa_power_url": "NASA POWER URL",
    "load.connection_per_year": "Connection charge",
    "load.connection_per_mw_year": "Charge on the peak",
}

# What a project layer must be to stand for a key. Any other source is a file only.
LAYER_KINDS = {
    **dict.fromkeys(("farms.path", "sites.path"), "places"),
    "load.path": "loads",
    **dict.fromkeys(("terrain.exclusions", "terrain.avoid", "terrain.prefer"), "areas"),
    **dict.fromkeys(("terrain.dem", "terrain.land_cover", "terrain.slope", "terrain.cost"), "raster"),
    **dict.fromkeys(("wind.weibull_a", "wind.weibull_k", "wind.mean_speed"), "raster"),
    **dict.fromkeys(("terrain.roads", "terrain.crossings"), "lines"),
    **dict.fromkeys(("wind.series", "wind.power", "costs.prices", "network.catalogue"), "table"),
    KEPT_LINES: "given lines",
}

# What a blank box stands for, where that is neither a default nor "automatic".
BLANKS = {
    "wind.mean_speed_height_m": "needed, unless in the file's name",
    "wind.years": "the last whole year",
    "load.capacity_mw": "no limit",
    "load.voltage_kv": "any",
    **dict.fromkeys(("load.lon", "load.lat"), ""),
    **dict.fromkeys(("load.connection_per_year", "load.connection_per_mw_year"), "none"),
    **dict.fromkeys(("farms.capacity_factor_field", "farms.annual_energy_field", "farms.group_by"), "none"),
    **dict.fromkeys(("farms.filter", "load.filter", "sites.filter"), "all rows"),
    **{name: "the public one" for name in KEYS if name.startswith("services.")},
    "costs.exchange_rates": "such as USD = 0.9",
    "terrain.land_cover_codes": "such as 0 = open water; 7 = 2.5",
}

_CHOICES = {
    "wecc": "WECC (western US)",
    "paper": "Paper of Qi, Liang and Shen",
    "battery_4h": "Battery, 4 hours",
    "li_ion": "Lithium-ion",
    "none": "No storage",
    "profitable": "Only those that pay",
    "us": "United States, in USD",
    "europe": "Europe, in EUR",
    "continuous": "Any rating, no stations",
    "network": "Network (real equipment)",
    "hourly": "Hourly (two levels)",
    "moments": "Moments (two levels)",
    "esa_cci": "ESA CCI",
    "worldcover": "ESA WorldCover",
    "highs": "HiGHS",
    "geojson": "GeoJSON",
    "pypsa": "PyPSA",
    **{word: word.upper() for word in ("nlcd", "corine", "scip", "mosek", "kml", "csv")},
}
_THEMES = {"osm_power_lines": " power lines", "osm_protected_areas": " protected areas"}
_WORDS = {"crs": "coordinate system", "dem": "DEM", "id": "ID", "url": "URL"}
_COMMANDS = {"run: windcore evaluate STUDY THIS_FILE -o NEW.gpkg": "click “Evaluate it” on the Result tab"}


def preset_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """What the keys left blank will be, under the cost preset and the technology in `values`.

    They are known only in dollars, and some only at the default discount rate. Any other is None.
    """
    costs = _BUILT["presets"]["costs"][values.get("costs.preset", KEYS["costs.preset"].default)]
    technology = values.get("storage.technology", costs["storage.technology"]["value"])
    resolved = {**costs, **_BUILT["presets"]["storage"].get(technology, {})}
    other_rate = "costs.discount_rate" in values
    has_other_catalogue = has_catalogue(values) and "network.catalogue" in values
    if values.get("costs.currency", "" if has_other_catalogue else "USD").upper() != "USD":
        return dict.fromkeys(resolved)
    return {
        name: None if other_rate and preset["discounted"] else preset["value"]
        for name, preset in resolved.items()
    }


def has_catalogue(values: Mapping[str, Any]) -> bool:
    return values.get("solve.model") == "network" and values.get("network.catalogue") != "continuous"


def label(name: str) -> str:
    """The label of a key within its section."""
    if name in _LABELS:
        return _LABELS[name]
    words = name.rpartition(".")[2].split("_")
    if len(words) > 1 and words[-1] == (KEYS[name].unit or "").lower():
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


def source_label(word: str) -> str:
    """A choice in a layer box: a download, or a built-in catalogue."""
    service = _BUILT["downloads"].get(word)
    return f"Download: {service['name']}{_THEMES.get(word, '')}" if service else choice_label(word)


def terms_of_use(word: str) -> str:
    """What a download may be used for. Nothing for any other choice."""
    service = _BUILT["downloads"].get(word)
    free = "Free, also for commercial use."
    return reword(service["notice"] or free, {}) if service else ""


def reword(message: str, names: Mapping[str, str]) -> str:
    """An engine's message with keys as the panel labels them, and each text in `names` replaced."""
    known = {**{name: f"“{full_label(name)}”" for name in KEYS if "." in name}, **_COMMANDS, **names}
    texts = "|".join(map(re.escape, sorted(known, key=len, reverse=True)))
    return re.sub(rf"(?<![\w./\\])(?:{texts})(?!\w|\.\w)", lambda found: known[found[0]], message)
