"""Positions on the globe: distances, nearest points and local projections.

Unless a function says otherwise, points are rows of longitude and latitude on the WGS84 ellipsoid.
"""

from functools import lru_cache
from typing import Protocol

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

from windcore.arrays import Floats, Ints

WGS84 = "EPSG:4326"
GEOD = Geod(ellps="WGS84")
EARTH_RADIUS_KM = 6371.0088
UTM_REACH_KM = 600.0
"""This far from its central meridian, a UTM zone is still true to 0.5%."""


class Located(Protocol):
    @property
    def lon(self) -> Floats: ...

    @property
    def lat(self) -> Floats: ...


@lru_cache(maxsize=32)
def transformer(source: str, target: str) -> Transformer:
    """From one CRS to another, east first."""
    return Transformer.from_crs(source, target, always_xy=True)


def project(points: Floats, source: str, target: str) -> Floats:
    """Rows of x and y, in another CRS."""
    if source == target:
        return points
    padded = np.vstack([points, points[:1]])  # so that pyproj never takes one point for a scalar
    return np.column_stack(transformer(source, target).transform(*padded.T))[: len(points)]


def lon_lat(places: Located) -> Floats:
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
    """For each point, the position of the nearest target and its geodesic distance in km.

    A point or target that is not on the globe (NaN, or beyond a pole) is infinitely far from all others.
    """
    here, there = (np.nan_to_num(_geocentric(each), nan=1e3) for each in (points, targets))
    count = min(len(targets), 8)  # the shortest chords, among which the shortest geodesic is chosen
    if len(points) * len(targets) <= 250_000:
        chords = ((here[:, None] - there) ** 2).sum(axis=2)
        close = np.argsort(chords, axis=1, kind="stable")[:, :count]
    else:
        from scipy.spatial import KDTree  # slow to import

        _, close = KDTree(there, balanced_tree=False).query(here, k=list(range(1, count + 1)))
    close.sort(axis=1)
    km = np.nan_to_num(distance_km(points[:, None], targets[close]), nan=np.inf)
    return close[np.arange(len(points)), km.argmin(axis=1)], km.min(axis=1)


def local_crs(points: Floats) -> str:
    """A projection to work in: conformal, in metres, and true to scale and north-up amid the points."""
    x, y, z = _geocentric(points).mean(axis=0)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return CRS(f"+proj=stere +lat_0={lat:.2f} +lon_0={lon:.2f} +datum=WGS84 +units=m").to_wkt()


def map_crs(points: Floats) -> CRS:
    """A CRS for a result: the UTM zone of the points' middle, or else an equidistant map centred there."""
    lon, lat = unwrapped(points[:, 0]), points[:, 1]
    middle_lon, middle_lat = (lon.min() + lon.max()) / 2, (lat.min() + lat.max()) / 2
    zone = int((middle_lon + 180) // 6)
    reach_km = 111.32 * np.abs(lon - (6 * zone - 177)) * np.cos(np.radians(lat))
    if reach_km.max() <= UTM_REACH_KM and lat.min() >= -80 and lat.max() <= 84:
        return CRS.from_epsg((32601 if middle_lat >= 0 else 32701) + zone % 60)
    centre = round(float(middle_lat), 1), round(float(wrapped(middle_lon)), 1)
    name = f"Azimuthal equidistant at latitude {centre[0]:g}, longitude {centre[1]:g}"
    return CRS(ProjectedCRS(AzimuthalEquidistantConversion(*centre), name, geodetic_crs=CRS(WGS84)).to_wkt())


def wrapped(lon: Floats) -> Floats:
    """Longitudes from -180 to 180. Those already in that range keep every digit."""
    return np.where(np.abs(lon) > 180, (lon + 180) % 360 - 180, lon)


def unwrapped(lon: Floats) -> Floats:
    """Longitudes that run on past 180 where the points straddle the date line."""
    shifted = np.where(lon < 0, lon + 360, lon)
    return shifted if np.ptp(lon) > 180 and np.ptp(shifted) < np.ptp(lon) else lon


def extent_text(lon: Floats, lat: Floats) -> str:
    """The box round the points, for a note."""
    if len(lon) == 1:
        return f"longitude {lon[0]:.4f}, latitude {lat[0]:.4f}"
    west, east = wrapped(np.array([unwrapped(lon).min(), unwrapped(lon).max()]))
    crossing = " across the date line" if west > east else ""
    return f"longitude {west:.3f} to {east:.3f}{crossing}, latitude {lat.min():.3f} to {lat.max():.3f}"


def space_km(lon: Floats, lat: Floats) -> Floats:
    """Points as rows of x, y and z from the centre of a spherical Earth."""
    east, north = np.radians(lon, dtype=float), np.radians(lat, dtype=float)
    return EARTH_RADIUS_KM * np.column_stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    )


def arc_km(chord_km: Floats) -> Floats:
    """The great-circle distance between points that lie so far apart in space."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(1, chord_km / (2 * EARTH_RADIUS_KM)))


def _geocentric(points: Floats) -> Floats:
    lon, lat = np.radians(points, dtype=float).T
    radius = 1 / np.sqrt(1 - GEOD.es * np.sin(lat) ** 2)
    across = radius * np.cos(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), radius * (1 - GEOD.es) * np.sin(lat)])
