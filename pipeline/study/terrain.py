"""The [terrain] section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, ValidationInfo, field_validator, model_validator

from pipeline.study.base import (
    SUBSET,
    Section,
    Source,
    Sources,
    download_or_source,
    or_download,
    setting,
    to_list,
)
from pipeline.study.values import Accepted, as_meant, plain_key

LEAST_MULTIPLIER, GREATEST_MULTIPLIER = 0.1, 1000

LAYER_OPTIONS: dict[str, dict[str, tuple[float, float]]] = {
    "exclusions": {"buffer_m": (0, 50_000)},
    "avoid": {"buffer_m": (0, 50_000), "multiplier": (1, GREATEST_MULTIPLIER)},
    "prefer": {"buffer_m": (0, 50_000), "multiplier": (LEAST_MULTIPLIER, 1)},
    "crossings": {"extra_km": (0, 1000)},
}
_DOWNLOADS = {"exclusions": "osm_protected_areas", "avoid": "osm_protected_areas"}
_DOWNLOADS |= {"prefer": "osm_power_lines", "crossings": "osm_power_lines"}
_NEEDED = {"prefer": ("multiplier", 0.8), "crossings": ("extra_km", 2)}


class TerrainLayer(Section):
    """A layer with its own setback, multiplier or charge for a crossing."""

    path: Any
    buffer_m: float | None = None
    multiplier: float | None = None
    extra_km: float | None = None


def _to_layer(value: Any, info: ValidationInfo) -> Any:
    """A source as it is, or a `TerrainLayer` where the study gives a table."""
    name = str(info.field_name)
    is_table = isinstance(value, dict | TerrainLayer)
    given = {plain_key(key): one for key, one in dict(value).items() if one is not None} if is_table else {}
    path = given.pop("path", None) if is_table else value
    if not (isinstance(path, str) and path.startswith(_DOWNLOADS[name] + SUBSET)):
        path = download_or_source(path, info, (_DOWNLOADS[name],))
    for key, one in given.items():
        if key not in LAYER_OPTIONS[name]:
            raise ValueError(
                f"a layer here takes path and {' and '.join(LAYER_OPTIONS[name])}, but not {key}"
            )
        given[key], (least, most) = as_meant(one, Accepted(frozenset({float}), ())), LAYER_OPTIONS[name][key]
        if not isinstance(given[key], int | float) or not least <= given[key] <= most:
            raise ValueError(f"give {key} a number from {least:g} to {most:,g}")
    if name in _NEEDED and (needed := _NEEDED[name])[0] not in given:
        raise ValueError(
            'give each layer its {0}, as in {{ path = "lines.gpkg", {0} = {1} }}'.format(*needed)
        )
    return TerrainLayer(path=path, **given) if given else path


_LAYER, _LIST = PlainValidator(_to_layer), BeforeValidator(to_list)
AreaLayers = Annotated[tuple[Annotated[Literal["osm_protected_areas"] | Any, _LAYER], ...], _LIST]
LineLayers = Annotated[tuple[Annotated[Literal["osm_power_lines"] | Any, _LAYER], ...], _LIST]


class TerrainSection(Section):
    """What makes a kilometre of line dearer. With no layer, lines are geodesics."""

    dem: Annotated[Literal["copernicus"] | Sources, or_download("copernicus", several=True)] = setting(
        (), 'Elevation: a raster, several tiles, or "copernicus" to download.', example="dem.tif"
    )
    dem_unit: Literal["m", "ft"] | None = setting(
        None, "The unit of the heights. By default, from the file, or else metres.", example="ft"
    )
    slope: Sources = setting((), "A raster of slope, in place of a DEM.", example="slope_percent.tif")
    slope_unit: Literal["percent", "degrees"] | None = setting(
        None,
        "The unit of that slope. By default, from the file or its name, or else percent.",
        example="degrees",
    )
    cost: Sources = setting(
        (), "A raster of your own multipliers, as a further factor.", example="multipliers.tif"
    )
    roads: Literal["osm"] | Source | None = setting(
        None,
        'A line layer, an .osm or .osm.pbf file, or "osm" to download.',
        example="roads.shp",
        union_mode="left_to_right",
    )
    land_cover: Annotated[Literal["worldcover"] | Sources, or_download("worldcover", several=True)] = setting(
        (), 'A raster of land-cover codes, or "worldcover" to download.', example="land_cover.tif"
    )
    land_cover_scheme: Literal["nlcd", "corine", "esa_cci", "worldcover"] | dict[int, float] | None = setting(
        None, "What the land-cover codes mean, or a table of code = multiplier.", example="corine"
    )
    land_cover_codes: dict[int, float | str] | None = setting(
        None, "Changes to that scheme: code = class, or code = multiplier.", example={0: "open water"}
    )
    exclusions: AreaLayers = setting(
        (),
        "Areas that no line may cross, as layers or rasters. Each may have a setback, `buffer_m`.",
        example=["parks.shp", {"path": "houses.gpkg", "buffer_m": 400}],
    )
    avoid: AreaLayers = setting(
        (),
        "Areas that a line crosses at a price. Each layer may have its own `multiplier` and `buffer_m`.",
        example=["reserves.shp", {"path": "woods.gpkg", "multiplier": 3}],
    )
    prefer: LineLayers = setting(
        (),
        "Corridors in which a line is cheaper. Each layer has a `multiplier`, and may have a `buffer_m`.",
        example=[{"path": "existing_lines.gpkg", "buffer_m": 100, "multiplier": 0.8}],
    )
    crossings: LineLayers = setting(
        (),
        "Lines that cost something to cross. Each layer has `extra_km`, the weighted km for one crossing.",
        example=[{"path": "rivers.gpkg", "extra_km": 2}],
    )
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
        "https://overpass-api.de/api",
        "The server that OpenStreetMap is downloaded from. The public one is not for commercial use.",
    )
    download_time_limit_s: float = setting(300.0, "How long each query to it may take.", unit="s", gt=0)

    @field_validator("land_cover_scheme", mode="before")
    @classmethod
    def _any_letter_case(cls, scheme: Any) -> Any:
        return scheme.strip().lower() if isinstance(scheme, str) else scheme

    @field_validator("land_cover_scheme", "land_cover_codes")
    @classmethod
    def _usable_multipliers(cls, scheme: Any) -> Any:
        if scheme == {}:
            raise ValueError("the table is empty: give each land-cover code a multiplier")
        for code, multiplier in scheme.items() if isinstance(scheme, dict) else ():
            if not isinstance(multiplier, str) and not LEAST_MULTIPLIER <= multiplier <= GREATEST_MULTIPLIER:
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

    @model_validator(mode="after")
    def _one_source_of_slope(self) -> Self:
        if self.dem and self.slope:
            raise ValueError("give either dem or slope, and remove the other")
        return self

    @property
    def has_shapes(self) -> bool:
        return bool(self.exclusions or self.avoid or self.prefer or self.crossings)

    @property
    def asks_openstreetmap(self) -> bool:
        layers = (self.roads, *self.exclusions, *self.avoid, *self.prefer, *self.crossings)
        return any(isinstance(one.path if isinstance(one, TerrainLayer) else one, str) for one in layers)

    @property
    def has_downloads(self) -> bool:
        return self.asks_openstreetmap or isinstance(self.dem, str) or isinstance(self.land_cover, str)

    @property
    def has_layers(self) -> bool:
        rasters = self.dem or self.slope or self.cost or self.land_cover
        return bool(rasters) or self.has_shapes or self.roads is not None
