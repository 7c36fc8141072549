"""The slow stages before solving: places, wind and routes, each kept in the cache by what it depends on."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pipeline.cache import cached
from pipeline.feedback import Feedback
from pipeline.inputs.fingerprint import fingerprint
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.positions import result_crs
from pipeline.inputs.places.read_places import read_farms, read_loads, read_sites
from pipeline.pose import options_of
from pipeline.study.schema import Study
from pipeline.terrain.routing.routes import Routes
from pipeline.wind.record import WindRecord


@dataclass(frozen=True, eq=False)
class Points:
    """The farms, loads and sites of a study, and the CRS of its result."""

    farms: Farms
    loads: Places
    sites: Sites
    crs: str


def read_points(study: Study, feedback: Feedback) -> Points:
    farms, loads = read_farms(study.farms, feedback), read_loads(study.load, feedback)
    crs = result_crs(study.crs, farms, loads, feedback)
    return Points(farms, loads, read_sites(study.sites, farms, feedback), crs)


def wind_at(study: Study, farms: Farms, feedback: Feedback) -> WindRecord:
    def read(feedback: Feedback) -> WindRecord:
        from pipeline.wind.read import read_wind  # a run that finds it cached needs none of its libraries

        return read_wind(study.wind, farms, study.solve.bulk_interval_h, feedback)

    return cached("wind", fingerprint(study.wind, farms, study.solve.bulk_interval_h), read, feedback)


def routes_between(study: Study, points: Points, feedback: Feedback) -> Routes:
    # In the hourly model no collector pays that is longer than its farm's own line to a load. In the moments
    # model one can, since a farm of opposite wind narrows a pool's spread.
    prune = options_of(study).model == "hourly"

    def find(feedback: Feedback) -> Routes:
        from pipeline.terrain.routing.find import find_routes

        return find_routes(
            study.terrain,
            points.farms,
            points.loads,
            points.sites,
            crs=points.crs,
            generate=study.sites.generate,
            prune=prune,
            feedback=feedback,
        )

    if isinstance(study.terrain.roads, str):  # a download can change while the study does not
        return find(feedback)
    return cached("routes", fingerprint(study.terrain, points, study.sites.generate, prune), find, feedback)


@contextmanager
def timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 4)
