"""Frequency tables of speed by direction (.tab), in which a mast's record is usually summed up."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

from pipeline.geodesy import lon_lat, nearest
from pipeline.inputs.files import expand
from pipeline.inputs.tables.headings import number
from pipeline.numerals import is_number
from pipeline.study.wind import is_frequency_table
from pipeline.wind.formats.farm_names import FarmFinder
from pipeline.wind.formats.farm_points import among_sites, describe_sites, not_covered
from pipeline.wind.formats.request import WindRequest, sources_named
from windcore.arrays import Floats
from windcore.errors import InputError

MAX_BYTES = 1_000_000


@dataclass(frozen=True, eq=False)
class Climate:
    """The share of the time, in all directions, for which the speed is below each of `speeds_m_s`."""

    path: Path
    lon_lat: tuple[float, float] | None
    height_m: float
    speeds_m_s: Floats
    below: Floats

    def share_below(self, speeds_m_s: Floats) -> Floats:
        """Monotone cubic interpolation between the tops of the bins."""
        return PchipInterpolator(self.speeds_m_s, self.below)(np.minimum(speeds_m_s, self.speeds_m_s[-1]))


def read_climates(request: WindRequest) -> list[Climate]:
    """For each farm the nearest table, or where they state no position, the one that is named after it."""
    farms, paths = request.farms, expand(request.section.series, "wind.series")
    if request.section.mean_speed is not None or not all(map(is_frequency_table, paths)):
        raise InputError(
            "Frequency tables cannot be combined with a series or wind.mean_speed. Give one kind."
        )
    climates = [_read(path) for path in paths if isinstance(path, Path)]
    label = sources_named(climate.path.name for climate in climates)
    request.note(f"Frequencies of speed from {label}, summed over all directions.")
    if all(climate.lon_lat for climate in climates):
        places = np.array([climate.lon_lat for climate in climates])
        if len(np.unique(places, axis=0)) < len(places):
            raise InputError(f"Two of {label} are of one place. Keep the one nearest to hub height.")
        site, distance_km = nearest(lon_lat(farms), places)
        if len(far := np.flatnonzero(distance_km > request.section.max_distance_km)):
            raise not_covered(far, label, [among_sites(places[:, 0], places[:, 1], request)], request)
        describe_sites([list(np.flatnonzero(site == at)) for at in np.unique(site)], distance_km, request)
        return [climates[at] for at in site]
    if len(climates) == 1:
        request.feedback.warn(f"{label} states no position in degrees, and is used for every farm.")
        return climates * len(farms)
    finder = FarmFinder(farms.ids, farms.names)
    named = {finder.in_file_name(climate.path.stem): climate for climate in climates}
    if len(named) < len(climates) or not set(named) >= set(range(len(farms))):
        raise InputError(
            f"Not all of {label} state a position in degrees. Write the latitude and longitude in line 2, "
            "or name one file after each farm's id."
        )
    return [named[farm] for farm in range(len(farms))]


def _read(path: Path) -> Climate:
    """A title; latitude, longitude and height; sectors and a speed factor; their shares; then a row a bin."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is over {MAX_BYTES:,} bytes, too large for a frequency table.")
    lines = [line.split() for line in path.read_text("latin-1").rstrip("\x1a\0").split("\n")[1:]]
    (lat, lon, height_m), (sectors, factor, *_) = (map(number, line) for line in lines[:2])
    rows = [(at, line) for at, line in enumerate(lines[2:], 4) if line]
    for at, line in rows:
        count = sectors + (at > rows[0][0])
        if len(line) != count or not all(is_number(cell) and number(cell) >= 0 for cell in line):
            raise InputError(
                f"{path.name}, line {at} should hold {count:g} numbers, none negative, for {sectors:g} "
                "sectors. Export the frequency table again."
            )
    damaged = InputError(f"{path.name} is a frequency table that is cut short or damaged. Export it again.")
    if len(rows) < 4:
        raise damaged
    shares = np.array([number(cell) for cell in rows[0][1]])
    bins = np.array([[number(cell) for cell in line] for _, line in rows[1:]])
    tops, totals = np.r_[0, bins[:, 0] * factor], bins[:, 1:].sum(axis=0)
    is_whole = any(np.allclose(totals[shares > 0], whole, rtol=0.02) for whole in (1, 100, 1000))
    if not (shares.any() and is_whole and (np.diff(tops) > 0).all()):
        raise damaged
    below = np.r_[0, np.cumsum(bins[:, 1:] @ (shares / np.where(totals > 0, totals, 1)))]
    mean_m_s = np.diff(below / below[-1]) @ (tops[1:] + tops[:-1]) / 2
    if not (2 <= height_m <= 500 and 1 <= mean_m_s <= 18):
        raise InputError(
            f"{path.name} gives a mean of {mean_m_s:.3g} m/s at {height_m:g} m above the ground, which is "
            "not plausible. Correct the height in line 2, or the factor to m/s in line 3."
        )
    is_placed = abs(lat) <= 90 and -180 <= lon <= 360 and (lat or lon)
    return Climate(path, (lon, lat) if is_placed else None, height_m, tops, below / below[-1])
