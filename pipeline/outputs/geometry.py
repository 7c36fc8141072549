"""Small geometric steps that the exports and the map share."""

import numpy as np
import shapely

from windcore.arrays import Floats


def as_multipolygon(shape: shapely.Geometry) -> shapely.MultiPolygon:
    return shapely.MultiPolygon(list(shapely.get_parts(shapely.force_2d(shape))))


def local_projection(lon: Floats, lat: Floats) -> str:
    """A projection in metres that is true to scale and north-up amid the points, also at the date line."""
    middle = np.degrees(np.angle(np.exp(1j * np.radians(lon)).mean()))
    return f"+proj=aeqd +lon_0={middle:.6f} +lat_0={np.mean(lat):.6f} +datum=WGS84 +units=m"
