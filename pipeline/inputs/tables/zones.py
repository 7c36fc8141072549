"""Time zones as files name them, and clocks that change for summer."""

import re
from contextlib import suppress
from datetime import tzinfo

import numpy as np
import pandas as pd

from pipeline.study.values import zone_named
from pipeline.units import HOUR_S
from windcore.arrays import Floats, Ints

# Only names that mean one offset everywhere: CST, IST and the like do not.
_HOURS = {"wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "z": 0, "utc": 0, "gmt": 0}
_PAIRS = {
    "wet/west": "Europe/Lisbon",
    "gmt/bst": "Europe/London",
    "cet/cest": "Europe/Berlin",
    "mez/mesz": "Europe/Berlin",
}
_PAIRS |= {"eet/eest": "Europe/Athens", "nzst/nzdt": "Pacific/Auckland", "aest/aedt": "Australia/Sydney"}
_OFFSET = r"[+-](?:1[0-4]|0?\d)(?::?[0-5]\d)?"
ZONE = rf"(?:utc|gmt)? ?{_OFFSET}|{'|'.join([*_PAIRS, *_HOURS])}"
"""A pattern for the zone after a time."""

EUROPEAN = ("Europe/Lisbon", "Europe/Berlin", "Europe/Athens")
"""These change at one instant, and so at different hours of the clock, which tells them apart."""
_OTHERS = ("America/Chicago", "Australia/Sydney", "Pacific/Auckland")


def offset_s(zone: str | None) -> float:
    """The seconds ahead of UTC of a match of `ZONE`. NaN for none, and for a pair such as CET/CEST."""
    if found := re.search(r"([+-])(\d\d?):?(\d\d)?$", zone or ""):
        return int(found[1] + "1") * (int(found[2]) * HOUR_S + int(found[3] or 0) * 60)
    return _HOURS.get((zone or "").lower(), np.nan) * HOUR_S


def fixed_zone(hours: float) -> str:
    """The name of an offset, such as ``UTC+05:30``."""
    return "UTC{}{:02}:{:02}".format("-" if hours < 0 else "+", *divmod(round(abs(hours) * 60), 60))


def zone_in(text: str) -> str | None:
    """The zone that a heading or a cell states beyond doubt, as in "Time (UTC-5)" or "MTU (CET/CEST)"."""
    text = text.lower().replace("−", "-")
    if pair := next((zone for names, zone in _PAIRS.items() if names in text.replace(" ", "")), None):
        return pair
    for name in re.findall(r"[a-z]+(?:/[a-z_-]+)+", text):
        with suppress(ValueError):
            return str(zone_named(name))
    if found := re.search(rf"(?<![a-z])(utc|gmt)( ?{_OFFSET}(?!\d))?", text):
        return fixed_zone(offset_s(found[0]) / HOUR_S) if found[2] else "UTC"
    return None


def loose_zone_in(text: str) -> tuple[str, str] | None:
    """A heading's "CET" may or may not mean summer time too: the zone with it, and the zone without."""
    for names, zone in _PAIRS.items():
        if re.search(rf"(?<![a-z]){(winter := names.partition('/')[0])}(?![a-z])", text.lower()):
            standard = fixed_zone(_HOURS[winter])
            return zone if zone in EUROPEAN else standard, standard
    return None


def localize(clock: Ints, zone: tzinfo) -> Floats:
    """Seconds in UTC, or NaN for a time that the clocks skipped. Of two equal times, summer's is first."""
    rising = not len(clock) or clock[0] <= clock[-1]
    in_summer = (pd.Series(clock).groupby(clock).cumcount(ascending=rising) % 2 == 0).to_numpy()
    naive = pd.DatetimeIndex(clock.astype("datetime64[s]"))
    times = naive.tz_localize(zone, ambiguous=in_summer, nonexistent="NaT")
    return np.where(times.isna(), np.nan, times.to_numpy(dtype="datetime64[s]").astype(np.int64))


def changes_shown(clock: Ints) -> dict[str, int]:
    """For zones with summer time, how many of its two signs the times show: an hour lacking, one doubled."""
    hours, counts = np.unique(clock // HOUR_S, return_counts=True)
    lacking = (hours[:-1][np.diff(hours) == 2] + 1) * HOUR_S
    doubled = hours[1:-1][counts[1:-1] > 1.5 * np.maximum(counts[:-2], counts[2:])] * HOUR_S
    shown = {}
    for name in (*EUROPEAN, *_OTHERS) if len(lacking) + len(doubled) else ():
        twice = localize(doubled.repeat(2), zone_named(name))
        signs = np.isnan(localize(lacking, zone_named(name))).any(), (twice[::2] < twice[1::2]).any()
        shown[name] = sum(map(int, signs))
    return shown
