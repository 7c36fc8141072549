"""Right-of-way corridors of a true width on the ground."""

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from pipeline.geodesy import local_crs
from pipeline.outputs.result.fields import FIELDS, as_multipolygon, conform


def corridors(lines: gpd.GeoDataFrame, width_m: float, crs: pyproj.CRS) -> gpd.GeoDataFrame:
    """One polygon a line, cut square at both ends. A line of no length has none."""
    lines = lines[lines["length_km"] > 0]
    strips = [_strip(line, width_m) for line in lines.to_crs(4326).geometry]
    table = lines[["id", "from_id", "to_id", "role", "length_km"]].rename(columns={"id": "line_id"})
    table = table.assign(width_m=width_m, area_ha=[area_m2 / 1e4 for _, area_m2 in strips])
    polygons = gpd.GeoSeries([polygon for polygon, _ in strips], crs=4326).to_crs(crs)
    return gpd.GeoDataFrame(conform(table, FIELDS["corridors"]), geometry=polygons.array)


def _strip(line: shapely.LineString, width_m: float) -> tuple[shapely.MultiPolygon, float]:
    """Buffer a WGS84 line in a projection of its own, whatever the scale of the result's CRS is there."""
    lon, lat = shapely.get_coordinates(line).T
    project = pyproj.Proj(local_crs(shapely.get_coordinates(line)))
    flat = shapely.LineString(np.column_stack(project(lon, lat)))
    strip = flat.buffer(width_m / 2, cap_style="flat")
    back = shapely.transform(strip, lambda x, y: project(x, y, inverse=True), interleaved=False)
    return as_multipolygon(back), strip.area
