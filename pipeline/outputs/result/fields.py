"""Every field of the result: its type, its name in a shapefile, and its label for people."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd
import shapely

TEXT, REAL, WHOLE, FLAG = "string", "float64", "Int64", "bool"


@dataclass(frozen=True)
class Field:
    """`short` has at most ten ASCII characters."""

    name: str
    short: str
    label: str
    dtype: str = REAL


class LaterField(Field):
    """One that earlier releases did not write. It is empty in their results."""


_ID = Field("id", "id", "Id", TEXT)
_NAME = Field("name", "name", "Name", TEXT)
_COST = Field("cost_per_year", "cost_yr", "Cost a year")
_ENDS = (
    Field("from_id", "from_id", "From", TEXT),
    Field("to_id", "to_id", "To", TEXT),
    Field("role", "role", "Role", TEXT),
)
_LENGTH = Field("length_km", "length_km", "Length (km)")
_FARM_COUNT = Field("farm_count", "farm_count", "Farms", WHOLE)

CAUSES = {
    cause: Field(f"cost_{name}_per_year", f"c_{short}", f"Cost a year due to {words}")
    for cause, name, short, words in (
        ("distance", "distance", "distance", "distance"),
        ("slope", "slope", "slope", "slope"),
        ("cover", "cover", "cover", "land cover"),
        ("cost", "raster", "raster", "the cost raster"),
        ("access", "access", "access", "road access"),
        ("avoid", "avoid", "avoid", "areas to avoid"),
        ("prefer", "prefer", "prefer", "preferred corridors"),
        ("crossings", "crossings", "crossing", "crossings"),
    )
}
"""The fields of `lines` that split its cost. A result has those that act in its study."""
CHARGED_CROSSINGS = Field("charged_crossings", "crossings", "Crossings charged", WHOLE)

MONEY_FIELDS = {
    "cost_per_year", "built_per_year", "cost_per_mwh", "capital_cost", "station_per_year",
    "station_capital_cost", "storage_per_year", "storage_capital_cost", "connection_per_year",
    *(field.name for field in CAUSES.values()),
}  # fmt: skip
"""Their labels get the result's currency."""

FIELDS: dict[str, tuple[Field, ...]] = {
    "loads": (
        _ID,
        _NAME,
        Field("trunk_mw", "trunk_mw", "Rating of the trunks that end here (MW)"),
        LaterField("capacity_mw", "cap_mw", "Limit (MW)"),
        LaterField("peak_mw", "peak_mw", "Peak delivery (MW)"),
        LaterField("voltage_kv", "voltage_kv", "Voltage (kV)"),
        LaterField("connection_per_year", "connect_yr", "Connection charges a year"),
    ),
    "junctions": (
        _ID,
        _NAME,
        Field("load_id", "load_id", "Load", TEXT),
        _FARM_COUNT,
        Field("wind_mw", "wind_mw", "Installed wind (MW)"),
        Field("trunk_mw", "trunk_mw", "Rating of the line that leaves it (MW)"),
        Field("has_storage", "has_stor", "Has storage", FLAG),
        Field("storage_mwh", "stor_mwh", "Storage capacity (MWh)"),
        Field("storage_mw", "stor_mw", "Storage converter (MW)"),
        Field("storage", "storage", "Storage in words", TEXT),
        Field("storage_cycles_per_year", "cycles_yr", "Storage cycles a year"),
        Field("made_mwh_per_year", "made_mwh", "Made (MWh a year)"),
        Field("delivered_mwh_per_year", "deliv_mwh", "Delivered (MWh a year)"),
        Field("curtailed_mwh_per_year", "curt_mwh", "Curtailed (MWh a year)"),
        Field("friction_mwh_per_year", "frict_mwh", "Lost to storage friction (MWh a year)"),
        Field("overflow_mwh_per_year", "overfl_mwh", "Lost to storage overflow (MWh a year)"),
        LaterField("line_losses_mwh_per_year", "losses_mwh", "Lost in lines (MWh a year)"),
        LaterField("voltage_kv", "voltage_kv", "Voltage (kV)"),
        LaterField("storage_per_year", "stor_yr", "Cost of storage a year"),
        LaterField("storage_capital_cost", "stor_capex", "Capital cost of storage"),
    ),
    "farms": (
        _ID,
        _NAME,
        Field("capacity_mw", "cap_mw", "Installed capacity (MW)"),
        Field("mean_mw", "mean_mw", "Mean output (MW)"),
        Field("std_mw", "std_mw", "Standard deviation of output (MW)"),
        Field("capacity_factor", "cap_factor", "Capacity factor (0 to 1)"),
        Field("mean_speed_m_s", "speed_m_s", "Mean wind speed at the hub (m/s)"),
        Field("junction_id", "junct_id", "Junction", TEXT),
        LaterField("delivered_mwh_per_year", "deliv_mwh", "Delivered (MWh a year)"),
        LaterField("lost_share", "lost_share", "Share of its energy that is lost (0 to 1)"),
        LaterField("built_per_year", "built_yr", "Share of what is built, a year"),
        LaterField("cost_per_year", "cost_yr", "Share of the cost, a year"),
        LaterField("cost_per_mwh", "cost_mwh", "Share of the cost, a delivered MWh"),
    ),
    "sites": (
        _ID,
        _NAME,
        Field("origin", "origin", "Origin", TEXT),
        Field("storage_allowed", "stor_allow", "Storage allowed", FLAG),
        Field("is_junction", "is_junct", "Chosen as a junction", FLAG),
    ),
    "lines": (
        _ID,
        *_ENDS,
        Field("kind", "kind", "Kind", TEXT),
        _LENGTH,
        Field("weighted_km", "weight_km", "Length weighted by terrain (km)"),
        Field("capacity_mw", "cap_mw", "Rating (MW)"),
        Field("voltage_kv", "voltage_kv", "Voltage (kV), indicative without a line type"),
        Field("circuits", "circuits", "Circuits, indicative without a line type", WHOLE),
        _COST,
        Field("mean_flow_mw", "flow_mw", "Mean flow (MW)"),
        Field("utilisation", "utilis", "Utilisation (0 to 1)"),
        Field("avoid_km", "avoid_km", "In areas to avoid (km)"),
        Field("road_crossings", "road_cross", "Road crossings", WHOLE),
        LaterField("line_type", "line_type", "Line type", TEXT),
        LaterField("peak_flow_mw", "peak_mw", "Peak flow (MW)"),
        LaterField("peak_loading", "peak_load", "Peak loading (0 to 1)"),
        LaterField("loss_mwh_per_year", "loss_mwh", "Losses (MWh a year)"),
        LaterField("capital_cost", "capex", "Capital cost"),
        LaterField("station_per_year", "station_yr", "Cost of its stations a year"),
        LaterField("station_capital_cost", "stat_capex", "Capital cost of its stations"),
    ),
    "areas": (Field("kind", "kind", "Kind", TEXT),),
    "costs": (
        Field("item", "item", "Item", TEXT),
        _COST,
        LaterField("currency", "currency", "Currency", TEXT),
    ),
    "correlations": (
        Field("farm_a", "farm_a", "Farm", TEXT),
        Field("farm_b", "farm_b", "Other farm", TEXT),
        Field("correlation", "correl", "Correlation of hourly output"),
    ),
    "run": (Field("key", "key", "Key", TEXT), Field("value", "value", "Value", TEXT)),
    "corridors": (
        Field("line_id", "line_id", "Line", TEXT),
        *_ENDS,
        _LENGTH,
        Field("width_m", "width_m", "Width (m)"),
        Field("area_ha", "area_ha", "Area (ha)"),
    ),
    "bands": (
        Field("line_id", "line_id", "Line", TEXT),
        *_ENDS,
        Field("percent", "percent", "Dearer by at most (%)"),
        Field("area_ha", "area_ha", "Area (ha)"),
    ),
}

GEOMETRY_TYPES = {
    "loads": "Point",
    "junctions": "Point",
    "farms": "Point",
    "sites": "Point",
    "lines": "LineString",
    "areas": "MultiPolygon",
    "corridors": "MultiPolygon",
    "bands": "MultiPolygon",
}

_SURVEY_TITLES = {"slope": "Slope", "cover": "Land cover"}
_STANDARD_CLASSES = {
    "slope": {"under 2%": "sl_0_2_km", "2% to 8%": "sl_2_8_km", "8% and over": "sl_8up_km"},
    "cover": {
        "cropland": "crop_km",
        "open land": "open_km",
        "wetland": "wetland_km",
        "suburban": "suburb_km",
        "urban": "urban_km",
        "forest": "forest_km",
        "open water": "water_km",
    },
}


def survey_fields(survey: str, crossed: Iterable[str]) -> dict[str, Field]:
    """The field of `lines` that holds the km in each class of slope or land cover.

    The standard classes come as a whole set, so that a script finds them whatever one plan crosses.
    """
    standard, names = _STANDARD_CLASSES[survey], set(crossed)
    others = sorted(names - standard.keys(), key=lambda name: (len(name), name))
    classes = [*(standard if names & standard.keys() else ()), *others]
    fields: dict[str, Field] = {}
    for number, name in enumerate(classes, start=1):
        words = "_".join(re.findall("[a-z0-9]+", name.lower()))
        if not words or any(field.name == f"{survey}_{words}_km" for field in fields.values()):
            words = f"class_{number}"
        label = f"{_SURVEY_TITLES[survey]}: {name} (km)"
        fields[name] = Field(f"{survey}_{words}_km", _short_class_name(survey, name, number), label)
    return fields


def _short_class_name(survey: str, name: str, number: int) -> str:
    if code := re.fullmatch("code ([0-9]{1,5})", name):
        return f"lc{code[1]}_km"
    return _STANDARD_CLASSES[survey].get(name, f"{survey[:2]}_{'none' if name == 'no data' else number}_km")


def added_fields(table: pd.DataFrame, known: Iterable[Field]) -> list[Field]:
    """The fields that a user has added to a layer, as numbers or as text."""
    names = {"geometry", *(field.name for field in known)}
    return [
        Field(name, name, name, REAL if dtype.kind in "biuf" else TEXT)
        for name, dtype in table.dtypes.items()
        if name not in names
    ]


def as_multipolygon(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(list(shapely.get_parts(shapely.force_2d(shape))))


def conform(table: pd.DataFrame, fields: Iterable[Field]) -> pd.DataFrame:
    """Give a table the types that it has in every result, whether it was just made or read from a file."""
    types = {field.name: field.dtype for field in fields if field.name in table}
    return table.astype(types).reset_index(drop=True)
