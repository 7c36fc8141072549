"""The [terrain] section."""

from typing import Literal

from pipeline.study.base import Section, Source, Sources, setting


class TerrainSection(Section):
    """What makes a kilometre of line dearer. With no layer, lines are geodesics."""

    dem: Sources = setting((), "Elevation: a raster, or several tiles.", example="dem.tif")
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
    avoid_multiplier: float = setting(5.0, "How many times dearer a line is in an area to avoid.", ge=1)
    road_multiplier: float = setting(1.25, "How many times dearer a line is far from any road.", ge=1)
    road_distance_km: float = setting(5.0, "The distance at which that is reached.", unit="km", gt=0)
    cell_size_m: float | None = setting(
        None, "The routing cell. By default, from the inputs and the extent.", unit="m", example=100, gt=0
    )
