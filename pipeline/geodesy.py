"""Distances and nearness on the WGS84 ellipsoid."""

from functools import lru_cache

import numpy as np
from pyproj import CRS, Geod, Transformer

from pipeline.inputs.places.points import Places
from windcore.arrays import Floats, Ints

WGS84 = "EPSG:4326"
GEOD = Geod(ellps="WGS84")


@lru_cache(maxsize=32)
def transformer(source: str, target: str) -> Transformer:
    """From one CRS to another, east first."""
    return Transformer.from_crs(source, target, always_xy=True)


def project(points: Floats, source: str, target: str) -> Floats:
    """Rows of x and y, in another CRS."""
    if source == target:
        return points
    x, y = transformer(source, target).transform(points[:, 0].tolist(), points[:, 1].tolist())
    return np.column_stack([x, y])


def lon_lat(places: Places) -> Floats:
    return np.column_stack([places.lon, places.lat]).astype(float)


def distance_km(starts: Floats, ends: Floats) -> Floats:
    """Geodesic lengths between longitudes and latitudes, held in the last axis. The others broadcast."""
    starts, ends = np.broadcast_arrays(starts, ends)
    lon, lat, to_lon, to_lat = (
        np.append(at[..., axis], [0.0, 0.0]) for at in (starts, ends) for axis in (0, 1)
    )
    # The padding keeps pyproj from taking an array of one for a scalar, which NumPy warns of.
    return GEOD.inv(lon, lat, to_lon, to_lat)[2][:-2].reshape(starts.shape[:-1]) / 1000


def nearest(points: Floats, targets: Floats) -> tuple[Ints, Floats]:
    """For each point, the position of the nearest target and its distance in km."""
    from scipy.spatial import KDTree  # slow to import, and not needed to draw cached routes

    ranks = list(range(1, min(len(targets), 8) + 1))
    _, close = KDTree(_geocentric(targets)).query(_geocentric(points), k=ranks)
    close.sort(axis=1)
    km = distance_km(points[:, None], targets[close])
    return close[np.arange(len(points)), km.argmin(axis=1)], km.min(axis=1)


def local_crs(points: Floats) -> str:
    """A conformal projection in metres around these points, wherever on Earth they are."""
    x, y, z = _geocentric(points).mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return CRS(f"+proj=stere +lat_0={lat:.2f} +lon_0={lon:.2f} +datum=WGS84 +units=m").to_wkt()


def _geocentric(points: Floats) -> Floats:
    lon, lat = np.radians(points).T
    radius = 1 / np.sqrt(1 - GEOD.es * np.sin(lat) ** 2)
    across = radius * np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), radius * (1 - GEOD.es) * np.sin(lat)])
