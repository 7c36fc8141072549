"""Small geometric steps that the exports and the map share."""

import geopandas as gpd
import numpy as np
import shapely

from windcore.arrays import Floats

_STEP_KM = 2.0


def as_multipolygon(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(list(shapely.get_parts(shapely.force_2d(shape))))


def local_projection(lon: Floats, lat: Floats) -> str:
    """A projection in metres that is true to scale and north-up amid the points, also at the date line."""
    middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
    return f"+proj=aeqd +lon_0={middle:.6f} +lat_0={np.mean(lat):.6f} +datum=WGS84 +units=m"


def densified(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The same lines with a vertex every 2 km, so that they keep their course in another CRS."""
    shapes = lines.geometry.to_numpy().copy()
    long = (lines["length_km"].to_numpy() > _STEP_KM) & (shapely.length(shapes) > 0)
    steps = shapely.length(shapes[long]) * _STEP_KM / lines["length_km"].to_numpy()[long]
    shapes[long] = shapely.segmentize(shapes[long], steps)
    return lines.set_geometry(gpd.GeoSeries(shapes, index=lines.index, crs=lines.crs))
