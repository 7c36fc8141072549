"""A result's lines as trees, and the equipment and hours that belong to them."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pipeline.outputs.result.contents import AVAILABILITY_SCALE, Contents, unpack

Place = tuple[bool, str]
"""Whether it is a load, and its id. A load may have the id of a site."""


def lines_into(result: Contents) -> dict[Place, list[Any]]:
    """The rows of `lines` that end at each place."""
    arriving = defaultdict(list)
    for line in result.lines.itertuples():
        arriving[line.role == "trunk", line.to_id].append(line)
    return arriving


def sites_behind(arriving: dict[Place, list[Any]], site: str) -> list[str]:
    """The site, and all whose output passes through it."""
    found = [site]
    for each in found:
        found += [line.from_id for line in arriving.get((False, each), ())]
    return found


def used_loads(result: Contents) -> pd.Series:
    """For each load, whether a line ends there."""
    return result.loads["id"].isin(result.junctions["load_id"])


def built_voltages(lines: pd.DataFrame) -> list[float]:
    """Rising. Empty where lines may have any rating, since their voltage is only indicative."""
    return sorted(set(lines["voltage_kv"][lines["line_type"].notna()].dropna()))


def availability(result: Contents) -> pd.DataFrame | None:
    """What each farm could make in each hour, as a share of its capacity. The first release kept none."""
    if result.hourly is None or result._details.availability is None:
        return None
    shares = unpack(result._details.availability).T / np.float32(AVAILABILITY_SCALE)
    return pd.DataFrame(shares, index=result.hourly.index, columns=result.correlations.index, copy=False)


def prices(result: Contents) -> pd.Series | None:
    """None where the study has one price for all hours."""
    if result.hourly is None or result._details.prices is None:
        return None
    return pd.Series(unpack(result._details.prices), index=result.hourly.index)
