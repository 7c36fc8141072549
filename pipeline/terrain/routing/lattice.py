"""The places among which junctions are proposed, and what a line between them roughly costs."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from pipeline.geodesy import WGS84, local_crs, lon_lat, nearest, project
from pipeline.inputs.places.points import Farms, Places
from pipeline.inputs.places.taps import with_taps
from windcore.arrays import Bools, Floats, Ints

FEWEST_PLACES, MOST_PLACES, MOST_PAIRS = 2_500, 60_000, 3_000_000
TAPS_ALONG = 500
LOADS = -1
"""In place of a place: whichever load is cheapest."""


class Star(NamedTuple):
    """A junction's place, and the far end and weight of each line: two that arrive, and one that leaves."""

    place: int
    arms: tuple[tuple[int, float], ...]


class Lattice(ABC):
    """Places at `xy` in `crs`, with the cost of a line to each from each farm and from the cheapest load.

    `farms` lists the farms that the rows stand for. The first places are those farms themselves.
    """

    crs: str
    xy: Floats
    usable: Bools
    farms: Ints
    from_farms: Floats
    from_loads: Floats
    most_trials = 8
    """How many trees there is time to try."""

    @abstractmethod
    def costs_from(self, place: int) -> Floats:
        """The cost of a line from one place to each."""

    def settle(self, stars: list[Star], spare: list[Star], most: int) -> Floats:
        """Where exactly these junctions stand, and up to `most` in all, any `spare` ones that should move."""
        return self.xy[[star.place for star in stars]]


def lattice_size(farms: int) -> int:
    return min(max(MOST_PAIRS // farms, FEWEST_PLACES), MOST_PLACES)


class FlatLattice(Lattice):
    """Places joined by straight lines."""

    def __init__(self, farms: Farms, loads: Places) -> None:
        points = lon_lat(farms)
        ends = lon_lat(with_taps(loads, points))
        used = ends[np.unique(nearest(points, ends)[0])]
        self.crs = local_crs(np.vstack([points, used]))
        farm_xy, load_xy = project(points, WGS84, self.crs), project(used, WGS84, self.crs)
        # A junction lies among its farms, or a little way toward the load.
        both = np.vstack([farm_xy, load_xy])
        room = 0.5 * np.ptp(farm_xy, axis=0).max()
        low = np.maximum(farm_xy.min(axis=0) - room, both.min(axis=0))
        high = np.minimum(farm_xy.max(axis=0) + room, both.max(axis=0))
        size = lattice_size(len(farms))
        spacing = max(math.sqrt(np.prod(high - low) / size), (high - low).max() / size, 1.0)
        grid = np.meshgrid(*(np.arange(low[axis], high[axis] + spacing, spacing) for axis in (0, 1)))
        self.xy = np.vstack([farm_xy, np.stack(grid, axis=-1).reshape(-1, 2)])
        if loads.lines is not None:
            some = project(self.xy[:: len(self.xy) // TAPS_ALONG + 1], self.crs, WGS84)
            taps = project(lon_lat(with_taps(loads, some))[len(loads) :], WGS84, self.crs)
            load_xy = np.vstack([load_xy, taps])
        self.usable, self.farms = np.ones(len(self.xy), dtype=bool), np.arange(len(farms))
        self.from_farms, self.from_loads = cdist(farm_xy, self.xy), KDTree(load_xy).query(self.xy)[0]

    def costs_from(self, place: int) -> Floats:
        return np.asarray(cdist(self.xy[[place]], self.xy)[0])
