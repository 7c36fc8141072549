"""The [farms], [load] and [sites] sections."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from pipeline.encoding import check_encoding
from pipeline.limits import HIGHEST_KV
from pipeline.study.base import Section, Source, or_download, setting

LOAD_TERMS = ("capacity_mw", "voltage_kv", "connection_per_year", "connection_per_mw_year")


def _crs_text(value: Any) -> Any:
    """A bare number is an EPSG code, and a script may give a pyproj CRS."""
    if hasattr(value, "to_wkt"):
        return value.to_string()
    if isinstance(value, str):
        return f"EPSG:{value.strip()}" if value.strip().isdigit() else value.strip() or None
    return value


Crs = Annotated[str | None, BeforeValidator(_crs_text)]
LoadSource = Annotated[Literal["osm", "osm_power_lines"] | Any, or_download("osm", "osm_power_lines")]


class LayerSection(Section):
    """The keys that say how to read a layer or a table of points."""

    path: Source | None = setting(
        None, "Points or polygons in any GIS format, or a CSV or XLSX table.", example="layer.gpkg"
    )
    layer: str | None = setting(None, "The layer or sheet, where the file has several.", example="Sheet1")
    filter: str | None = setting(
        None, "Use only the rows that meet this condition, as in QGIS.", example="Technology = 'Wind Onshore'"
    )
    leave_out_incomplete: bool = setting(
        False, "Leave out, with a warning, the rows that lack a position or a capacity that is needed."
    )
    crs: Crs = setting(None, "The coordinate system, where the file states none.", example="EPSG:4326")
    id_field: str | None = setting(
        None, "The field that identifies each one. Recognised if not given.", example="id"
    )
    x_field: str | None = setting(
        None, "In a table: the column of longitude or easting. Recognised if not given.", example="lon"
    )
    y_field: str | None = setting(
        None, "In a table: the column of latitude or northing. Recognised if not given.", example="lat"
    )
    decimal: Literal[".", ","] | None = setting(
        None, "The decimal mark, where a number such as 1,500 leaves it open.", example="."
    )
    encoding: Annotated[str, AfterValidator(check_encoding)] | None = setting(
        None, "The encoding of a CSV file or a shapefile that is not in UTF-8.", example="cp1250"
    )


class FarmsSection(LayerSection):
    """The wind farms."""

    capacity_field: str | None = setting(
        None, "The field of installed capacity. Recognised if not given.", example="capacity_mw"
    )
    capacity_unit: Literal["MW", "kW", "GW", "W"] | None = setting(
        None, "The unit of that field. By default, as its name says, or else MW.", example="MW"
    )
    capacity_per: Literal["row", "farm"] | None = setting(
        None, "With `group_by`: whether a row gives its own capacity, or repeats its farm's.", example="row"
    )
    hub_height_field: str | None = setting(
        None, "The field of hub height. Recognised if not given.", example="hub_height_m"
    )
    turbine_field: str | None = setting(
        None, "The field of each turbine's name or curve file. Recognised if not given.", example="turbine"
    )
    turbine_mw_field: str | None = setting(
        None, "The field of one turbine's rated power. Recognised if not given.", example="turbine_mw"
    )
    rotor_diameter_field: str | None = setting(
        None, "The field of rotor diameter. Recognised if not given.", example="rotor_diameter_m"
    )
    capacity_factor_field: str | None = setting(
        None, "A field of known net capacity factor, to which speeds are scaled.", example="p50_cf"
    )
    annual_energy_field: str | None = setting(
        None, "Or a field of known net energy a year, in kWh, MWh or GWh.", example="p50_gwh"
    )
    group_by: str | None = setting(
        None, "Where a row is a turbine: the field that names its farm.", example="p_name"
    )

    @model_validator(mode="after")
    def _has_a_path(self) -> Self:
        if self.path is None:
            raise ValueError('give the path of the farms, such as path = "farms.gpkg"')
        if self.capacity_factor_field and self.annual_energy_field:
            raise ValueError("give capacity_factor_field or annual_energy_field, and remove the other")
        return self


class LoadSection(LayerSection):
    """Where the power goes: a layer of substations, or one position. The plan chooses among them."""

    path: LoadSource | None = setting(
        None,
        'Substations in any GIS format, or a CSV or XLSX table. "osm" downloads them from OpenStreetMap.',
        example="substations.gpkg",
    )
    search_km: float = setting(
        50.0, "How far from the farms a download looks for loads.", unit="km", gt=0, le=500
    )
    lon: float | None = setting(
        None,
        "Longitude of the load, in place of a path. West is negative.",
        unit="degrees east",
        example=-108.5,
        ge=-180,
        le=360,
    )
    lat: float | None = setting(
        None, "Latitude of the load. South is negative.", unit="degrees north", example=45.8, ge=-90, le=90
    )
    capacity_mw: float | None = setting(
        None,
        "Network model: the most that a load takes, if its layer gives none.",
        unit="MW",
        example=300,
        ge=0,
    )
    voltage_kv: float | None = setting(
        None,
        "Likewise its voltage. A line at another needs a transformer.",
        unit="kV",
        example=230,
        gt=0,
        le=HIGHEST_KV,
    )
    connection_per_year: float | None = setting(
        None, "Likewise the charge for using it at all.", unit="a year", example=100000, ge=0
    )
    connection_per_mw_year: float | None = setting(
        None,
        "Likewise the charge on the most that it takes in an hour.",
        unit="a MW a year",
        example=5000,
        ge=0,
    )
    capacity_field: str | None = setting(
        None, "The field of what each load takes. Recognised if not given.", example="headroom_mw"
    )
    voltage_field: str | None = setting(
        None, "The field of voltage, in kV or in volts. Recognised if not given.", example="voltage"
    )

    def without_terms(self) -> Self:
        """What decides where the loads are, and so the routes."""
        return self.model_copy(update=dict.fromkeys((*LOAD_TERMS, "capacity_field", "voltage_field")))

    @field_validator("lat", mode="before")
    @classmethod
    def _not_swapped(cls, lat: Any) -> Any:
        if isinstance(lat, int | float) and 90 < abs(lat) <= 180:
            raise ValueError("a latitude lies between -90 and 90. Are lon and lat swapped?")
        return lat

    @model_validator(mode="after")
    def _has_one_position(self) -> Self:
        given = [value is not None for value in (self.lon, self.lat)]
        if self.path is not None and any(given):
            raise ValueError("give either path, or lon and lat, and remove the other")
        if self.path is None and not all(given):
            raise ValueError("give both lon and lat, or else the path of a layer of substations")
        return self


class SitesSection(LayerSection):
    """Candidate junctions, besides the farms themselves."""

    generate: bool = setting(True, "Also try junctions that Windcore proposes.")
    storage_field: str | None = setting(
        None, "A yes or no field: whether storage may stand at the site.", example="storage_allowed"
    )
