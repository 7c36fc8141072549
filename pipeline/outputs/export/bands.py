"""The corridor band of each line, from the cost surface that the result keeps."""

import geopandas as gpd
import numpy as np
import rasterio

from pipeline.outputs.result.contents import Contents
from pipeline.outputs.result.fields import FIELDS, conform
from pipeline.terrain.routing.band import band_around
from pipeline.terrain.routing.searches import MOST_CELLS_IN_SEARCHES
from pipeline.terrain.surface.grid import Grid
from windcore.parallel import on_all_cores


def bands(result: Contents, percent: float) -> gpd.GeoDataFrame:
    """One band a line, in the CRS of the result. A line that meets no open ground has none."""
    with rasterio.MemoryFile(result._details.cost_surface_tif) as file, file.open() as raster:
        multiplier, corner = raster.read(1, masked=True).filled(np.inf), raster.transform
        grid = Grid(raster.crs.to_wkt(), corner.c, corner.f, corner.a, raster.height, raster.width)
    lines = result.lines[result.lines["length_km"] > 0].to_crs(grid.crs)
    found = on_all_cores(
        lambda line: band_around(multiplier, grid, line, percent / 100),
        list(lines.geometry),
        max(MOST_CELLS_IN_SEARCHES // (4 * multiplier.size), 1),
    )
    polygons = gpd.GeoSeries(found, crs=grid.crs)
    table = lines[["id", "from_id", "to_id", "role"]].rename(columns={"id": "line_id"})
    table = table.assign(percent=percent, area_ha=polygons.area.to_numpy() / 1e4)
    layer = gpd.GeoDataFrame(conform(table, FIELDS["bands"]), geometry=polygons.array)
    return layer[~layer.is_empty].to_crs(result.lines.crs)
