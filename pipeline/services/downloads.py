"""Turns each download that a section of the study names into files, which the readers take as any others."""

import math
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from pipeline.feedback import Feedback
from pipeline.geodesy import lon_lat, nearest, unwrapped
from pipeline.inputs.places.points import Places
from pipeline.services import copernicus, hourly, nasa_power, open_meteo, osm, tiles, worldcover
from pipeline.services.web import Client
from pipeline.study.base import SUBSET, with_subset
from pipeline.study.places import LoadSection
from pipeline.study.schema import Study
from pipeline.study.services import ServicesSection
from pipeline.study.terrain import TerrainLayer, TerrainSection
from pipeline.study.wind import WindSection
from pipeline.text import counted
from windcore.arrays import Floats
from windcore.errors import InputError

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

KM_PER_DEGREE = 111.0
LARGEST_ROADS_KM2 = 250_000
USE_A_FILE = "give terrain.roads a regional .osm.pbf file"
LOWEST_GRID_KV = 60
NOT_FOR_OTHERS = ("minor_distribution", "traction", "industrial", "generation", "transition", "compensation")
_WIND = {"open_meteo": open_meteo, "nasa_power": nasa_power}
_THEMES = {"osm_protected_areas": osm.PROTECTED_AREAS, "osm_power_lines": osm.POWER_LINES}


def terrain_files(
    section: TerrainSection,
    services: ServicesSection,
    box: tiles.Box,
    road_box: tiles.Box,
    cell_m: float,
    points: Floats,
    feedback: Feedback,
    *,
    fetch: bool,
) -> TerrainSection:
    """The section with files for a grid over this box. Without `fetch`, what is not kept is left out."""
    box, road_box = (
        (west, south, east + 360 * (east < west), north) for west, south, east, north in (box, road_box)
    )
    files: dict[str, Any] = {}
    if section.dem == "copernicus":
        client = Client(copernicus.SERVICE, services.copernicus_url, feedback, fetch=fetch)
        paths = tiles.download(client, copernicus.product(client, cell_m), box, points)
        files |= {"dem": tuple(paths or ()), "dem_unit": "m"}
    if section.land_cover == "worldcover":
        if box[1] < worldcover.SOUTHERNMOST or box[3] > worldcover.NORTHERNMOST:
            raise InputError(
                "WorldCover reaches only from 60° south to 84° north. Give terrain.land_cover a file."
            )
        client = Client(worldcover.SERVICE, services.worldcover_url, feedback, fetch=fetch)
        paths = tiles.download(client, worldcover.product(client, cell_m), box, points)
        scheme = section.land_cover_scheme if isinstance(section.land_cover_scheme, dict) else "worldcover"
        files |= {"land_cover": tuple(paths or ()), "land_cover_scheme": scheme}
    if section.asks_openstreetmap:
        download = partial(
            osm.download,
            osm.connect(section.overpass_url, feedback, fetch=fetch),
            section.download_time_limit_s,
        )

        def file_of(named: str, box: tiles.Box) -> Path | None:
            word, mark, subset = named.partition(SUBSET)
            path = download(_THEMES[word], box)
            return path and with_subset(path, mark + subset)

        def local(layer: Any) -> Any:
            if isinstance(layer, str):
                return file_of(layer, box)
            if isinstance(layer, TerrainLayer) and isinstance(layer.path, str):
                path = file_of(layer.path, _widened(box, (layer.buffer_m or 0) / 1000))
                return path and layer.model_copy(update={"path": path})
            return layer

        for key in ("exclusions", "avoid", "prefer", "crossings"):
            files[key] = tuple(layer for layer in map(local, getattr(section, key)) if layer is not None)
        if isinstance(section.roads, str):
            if not can_download_roads(road_box):
                raise InputError(
                    f"At most {LARGEST_ROADS_KM2:,} km² of roads are downloaded, and the study with its room "
                    f"for detours is larger. Instead, {USE_A_FILE}."
                )
            files["roads"] = download(osm.ROADS, road_box)
    return section.model_copy(update=files)


def heights_files(
    section: TerrainSection, services: ServicesSection, farms: Places, feedback: Feedback, *, fetch: bool
) -> TerrainSection:
    """The section with the coarsest overview of the tiles under the farms: enough for the air's density."""
    client = Client(copernicus.SERVICE, services.copernicus_url, feedback, fetch=fetch)
    source = replace(copernicus.product(client, math.inf), factor=8, bytes_per_pixel=4)
    pieces = {
        piece.name: piece
        for lon, lat in lon_lat(farms).tolist()
        for piece in tiles.pieces_over(client, source, (lon, lat, lon, lat))
    }
    paths = client.gather("Heights of the farms", "window", list(pieces.values()))
    return section.model_copy(update={"dem": tuple(paths or ()), "dem_unit": "m"})


def can_download_roads(box: tiles.Box) -> bool:
    west, south, east, north = box
    square_degrees = (east - west) % 360 * (north - south)
    return square_degrees * KM_PER_DEGREE**2 * math.cos(math.radians(north + south) / 2) <= LARGEST_ROADS_KM2


def wind_files(
    section: WindSection, services: ServicesSection, farms: Places, *, fetch: bool, feedback: Feedback
) -> WindSection | None:
    """The section with a file for each cell and year. None if one is not kept, and may not be fetched."""
    source = _WIND[str(section.series)]
    client = source.connect(getattr(services, f"{section.series}_url"), feedback, fetch=fetch)
    paths = hourly.download(client, source.MODEL, lon_lat(farms), section.years_to_download)
    # The keys that say how to read the user's own files do not hold for these.
    own = ("decimal", "series_variables", "series_height_m", "time_zone", "day_first", "start_time")
    unset = {
        name: field.default
        for name, field in WindSection.model_fields.items()
        if name in own or name.endswith("_field")
    }
    if paths is None:
        return None
    return section.model_copy(
        update=unset | {"series": tuple(paths), "max_distance_km": hourly.FARTHEST_CELL_KM}
    )


def load_file(
    section: LoadSection, url: str, time_limit_s: float, farms: Places, *, fetch: bool, feedback: Feedback
) -> LoadSection | None:
    """The section with a layer of the substations or lines near the farms. None as for the wind."""
    theme = _THEMES.get(str(section.path), osm.SUBSTATIONS)
    noun = theme.what.lower().removesuffix("s")

    def choose(features: "GeoDataFrame") -> "GeoDataFrame":
        xy, owners = shapely.get_coordinates(features.geometry.to_numpy(), return_index=True)
        near = (
            features.iloc[np.unique(owners[nearest(xy, lon_lat(farms))[1] <= section.search_km])]
            if len(xy)
            else features
        )
        kept = near if section.filter else near[_is_of_the_grid(near)]
        found = f"OpenStreetMap has {counted(len(near), noun)} within {section.search_km:g} km of a farm"
        if kept.empty:
            lower = (
                f", and none is of the public grid at {LOWEST_GRID_KV} kV or more. Set load.filter, such as "
                '"voltage_kv >= 30", raise'
            )
            raise InputError(
                f"{found}{lower if len(near) else '. Raise'} load.search_km, or give load.path a file."
            )
        left_out = (
            f"{len(near) - len(kept):,} are left out as private, for railways, or not known to have "
            f"{LOWEST_GRID_KV} kV"
        )
        feedback.note("Load", f"{found}, of which {'load.filter chooses' if section.filter else left_out}")
        feedback.warn(
            f"OpenStreetMap does not say whether a {noun} has room for more power. Ask the grid operator "
            "about those that the plan uses."
        )
        return kept

    lon = unwrapped(farms.lon)
    box = _widened((lon.min(), farms.lat.min(), lon.max(), farms.lat.max()), section.search_km)
    path = osm.download(osm.connect(url, feedback, fetch=fetch), time_limit_s, theme, box, choose)
    unset = dict.fromkeys(("layer", "crs", "x_field", "y_field", "capacity_field", "voltage_field"))
    return section.model_copy(update=unset | {"path": path, "id_field": "id"}) if path else None


def credits(study: Study, wind: WindSection) -> list[str]:
    """The credit that is due to each source that the study names. `wind` is its section with files."""
    terrain, due = study.terrain, []
    if terrain.dem == "copernicus":
        due.append(copernicus.SERVICE.credit)
    if terrain.land_cover == "worldcover":
        due.append(worldcover.SERVICE.credit)
    if isinstance(series := study.wind.series, str):
        due.append(f"{_WIND[series].SERVICE.credit}; {hourly.provenance(map(Path, wind.series))}.")
    if terrain.asks_openstreetmap or isinstance(study.load.path, str):
        due.append(osm.SERVICE.credit)
    return due


def _is_of_the_grid(features: "GeoDataFrame") -> Any:
    kind = features.get("substation", features["power"])
    is_high = (features["voltage_kv"] >= LOWEST_GRID_KV) | (
        features["voltage_kv"].isna() & (kind == "transmission")
    )
    is_mains = features["frequency"].fillna("50").astype(str).str.contains(r"\b[56]0\b")
    return is_high & is_mains & ~kind.isin(NOT_FOR_OTHERS)


def _widened(box: tiles.Box, km: float) -> tiles.Box:
    west, south, east, north = box
    up = km / KM_PER_DEGREE
    across = up / math.cos(math.radians(min(max(abs(south), abs(north)) + up, 85)))
    return west - across, south - up, east + across, north + up
