"""The [terrain] section."""

from typing import Any, Literal

from pydantic import field_validator

from pipeline.study.base import Section, Source, Sources, setting

LEAST_MULTIPLIER, GREATEST_MULTIPLIER = 0.1, 1000


class TerrainSection(Section):
    """What makes a kilometre of line dearer. With no layer, lines are geodesics."""

    dem: Sources = setting((), "Elevation: a raster, or several tiles.", example="dem.tif")
    dem_unit: Literal["m", "ft"] | None = setting(
        None, "The unit of the heights. By default, from the file, or else metres.", example="ft"
    )
    roads: Literal["osm"] | Source | None = setting(
        None,
        'A line layer, an .osm or .osm.pbf file, or "osm" to download.',
        example="roads.shp",
        union_mode="left_to_right",
    )
    land_cover: Sources = setting((), "A raster of land-cover codes.", example="land_cover.tif")
    land_cover_scheme: Literal["nlcd", "corine", "esa_cci", "worldcover"] | dict[int, float] | None = setting(
        None, "What the land-cover codes mean, or a table of code = multiplier.", example="corine"
    )
    exclusions: Sources = setting((), "Areas that no line may cross.", example=["parks.shp"])
    avoid: Sources = setting((), "Areas that a line crosses at a price.", example=["reserves.shp"])
    avoid_multiplier: float = setting(
        5.0, "How many times dearer a line is in an area to avoid.", ge=1, le=GREATEST_MULTIPLIER
    )
    road_multiplier: float = setting(
        1.25, "How many times dearer a line is far from any road.", ge=1, le=GREATEST_MULTIPLIER
    )
    road_distance_km: float = setting(5.0, "The distance at which that is reached.", unit="km", gt=0, le=100)
    cell_size_m: float | None = setting(
        None, "The routing cell. By default, from the inputs and the extent.", unit="m", example=100, ge=1
    )
    crs: str | None = setting(
        None, "The coordinate system of any terrain file that states none.", example="EPSG:32612"
    )
    overpass_url: str = setting(
        "https://overpass-api.de/api", 'The Overpass server that roads = "osm" downloads from.'
    )
    download_time_limit_s: float = setting(300.0, "How long that download may take.", unit="s", gt=0)

    @field_validator("land_cover_scheme", mode="before")
    @classmethod
    def _any_letter_case(cls, scheme: Any) -> Any:
        return scheme.strip().lower() if isinstance(scheme, str) else scheme

    @field_validator("land_cover_scheme")
    @classmethod
    def _usable_multipliers(cls, scheme: Any) -> Any:
        if scheme == {}:
            raise ValueError("the table is empty: give each land-cover code a multiplier")
        for code, multiplier in scheme.items() if isinstance(scheme, dict) else ():
            if not LEAST_MULTIPLIER <= multiplier <= GREATEST_MULTIPLIER:
                raise ValueError(
                    f"code {code} has the multiplier {multiplier:g}: give one from {LEAST_MULTIPLIER} to "
                    f"{GREATEST_MULTIPLIER}, and use exclusions for ground that no line may cross"
                )
        return scheme

    @field_validator("overpass_url")
    @classmethod
    def _web_address(cls, url: str) -> str:
        if not url.startswith(("http://", "https://")):
            raise ValueError("give an address that starts with https:// or http://")
        return url.rstrip("/").removesuffix("/interpreter")

    @property
    def has_layers(self) -> bool:
        return bool(self.dem or self.land_cover or self.exclusions or self.avoid) or self.roads is not None
