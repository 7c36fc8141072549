"""A study as the arrays that the search and the bounds read, and the rules of a line in compiled form.

An *option* is a line type in a number of circuits. A *level* is a voltage, counted from the lowest.
Continuous lines are one option on one level. Places are numbered with the sites first, then the loads, and
last the place `out`, from which hang the farms that are left out.
"""

from typing import NamedTuple

import numpy as np

from windcore.arrays import Bools, Floats, Ints
from windcore.compiled import in_place
from windcore.model_input import LoadTerms, ModelInput
from windcore.network.terms import Catalogue, LineType, NetworkTerms

KM_PER_MILE = 1.609344
ST_CLAIR_FACTOR, ST_CLAIR_EXPONENT = 43.261, -0.6678
MOST_LOSS = 0.2  # the share of its flow that a full line may lose

# The columns of `Tables.options`, and of `Tables.loads`.
PER_KM, ENDS, THERMAL_MW, SURGE_MW, LOSS_PER_KM, MAX_KM, FARM_STEP = range(7)
LIMIT_MW, PER_YEAR, PER_PEAK_MW = range(3)


class Tables(NamedTuple):
    """Costs are yearly.

    Attributes
    ----------
    weighted_km, length_km, st_clair
        Sites by places. `weighted_km` is infinite where no line may be built.
    options
        Options by the columns above. `ENDS` is the two bays and the station at the line's start.
    allowed
        Sites by options: those that may leave each.
    step_price, tap
        A transformer's price a MW, from a level to a level or to a load. A station, options by loads.
    per_mw_km
        What a MW of rating adds to a continuous line.
    kept_mw
        The given rating of the continuous line from each site, or NaN.
    source
        Each site's row in the record, or -1. Farms have one, and so has a site that the plan must use.
    may_leave
        Whether a site may hang from `out`.
    """

    weighted_km: Floats
    length_km: Floats
    st_clair: Floats
    options: Floats
    level: Ints
    allowed: Bools
    step_price: Floats
    tap: Floats
    loads: Floats
    continuous: bool
    per_mw_km: float
    kept_mw: Floats
    capacity_mw: Floats
    source: Ints
    may_leave: Bools

    @property
    def source_sites(self) -> Ints:
        return np.flatnonzero(self.source >= 0)

    @property
    def load_has_terms(self) -> Bools:
        return (self.loads[:, LIMIT_MW] < np.inf) | self.loads[:, [PER_YEAR, PER_PEAK_MW]].any(axis=1)


@in_place
def line_limits(tables: Tables, start: int, end: int, option: int) -> tuple[float, float]:
    """A line's rating in MW, or -1 if it cannot be built, and the k of its losses k·f²."""
    km = tables.length_km[start, end]
    if tables.weighted_km[start, end] == np.inf or km > tables.options[option, MAX_KM]:
        return -1.0, 0.0
    if not tables.allowed[start, option]:
        return -1.0, 0.0
    loss = tables.options[option, LOSS_PER_KM] * km
    stable = tables.options[option, SURGE_MW] * tables.st_clair[start, end]
    return min(tables.options[option, THERMAL_MW], stable, MOST_LOSS / loss), loss


@in_place
def line_cost(tables: Tables, start: int, end: int, option: int) -> float:
    """What a line costs whatever it carries: itself, its bays, its stations and its farm's transformer."""
    cost = tables.options[option, PER_KM] * tables.weighted_km[start, end] + tables.options[option, ENDS]
    cost += tables.options[option, FARM_STEP] * tables.capacity_mw[start]
    sites = len(tables.source)
    return cost + (tables.tap[option, end - sites] if end >= sites else 0.0)


def options_of(catalogue: Catalogue) -> list[tuple[LineType, int]]:
    return [(row, circuits) for row in catalogue.types for circuits in range(1, catalogue.max_circuits + 1)]


def useful_loads(given: ModelInput, terms: NetworkTerms) -> Ints:
    """The loads worth a thought. Of like ones with no limit or charge, a site needs only its nearest."""
    named = {place for pair in terms.forbidden for place in pair} | {line.end for line in terms.kept_lines}
    alike: dict[LoadTerms, list[int]] = {}
    useful = set()
    for load, each in enumerate(given.load_terms):
        free = each.capacity_mw == np.inf and not (each.connection_per_year or each.connection_per_mw_year)
        if free and given.sites + load not in named:
            alike.setdefault(each, []).append(load)
        else:
            useful.add(load)
    for loads in map(np.array, alike.values()):
        order = np.argsort(given.load_km[:, loads], axis=1, kind="stable")
        length = np.take_along_axis(terms.load_length_km[:, loads], order, axis=1)
        shorter = length[:, 1:] < np.minimum.accumulate(length, axis=1)[:, :-1]
        useful.update(loads[order[:, 0]], loads[order[:, 1:][shorter]])
    return np.array(sorted(useful))


def build_tables(given: ModelInput, terms: NetworkTerms, loads: Ints) -> Tables:
    """The tables over these loads only."""
    sites, load_terms = given.sites, [given.load_terms[load] for load in loads]
    place_of = {site: site for site in range(sites)} | {
        sites + load: sites + at for at, load in enumerate(loads)
    }
    weighted = np.hstack([given.site_km, given.load_km[:, loads]])
    length = np.hstack([terms.site_length_km, terms.load_length_km[:, loads]])
    length = np.where(np.isfinite(weighted), length, 1.0)
    np.fill_diagonal(weighted, np.inf)
    for pair in terms.forbidden:
        for start, end in (pair, pair[::-1]):
            if start < sites:
                weighted[start, place_of[end]] = np.inf
    for line in terms.kept_lines:
        weighted[line.start, np.arange(weighted.shape[1]) != place_of[line.end]] = np.inf
    needed = {line.start for line in terms.kept_lines} | {store.site for store in terms.kept_stores}
    with_source = sorted({*range(given.farms), *needed})
    source = np.full(sites, -1)
    source[with_source] = np.arange(len(with_source))
    options, level, step_price, tap = _equipment(given, terms.catalogue, load_terms)
    tables = Tables(
        weighted_km=weighted,
        length_km=length,
        st_clair=ST_CLAIR_FACTOR * (np.maximum(length, 1e-30) / KM_PER_MILE) ** ST_CLAIR_EXPONENT,
        options=options,
        level=level,
        allowed=np.ones((sites, len(level)), dtype=bool),
        step_price=step_price,
        tap=tap,
        loads=np.array(
            [(one.capacity_mw, one.connection_per_year, one.connection_per_mw_year) for one in load_terms],
            dtype=float,
        ),
        continuous=terms.catalogue is None,
        per_mw_km=0.0 if terms.catalogue else given.costs.line_per_mw_km_year,
        kept_mw=np.full(sites, np.nan),
        capacity_mw=np.pad(given.wind.capacity_mw, (0, sites - given.farms)),
        source=source,
        may_leave=((source < 0) | (not given.connect_all)) & ~np.isin(np.arange(sites), list(needed)),
    )
    tables = in_one_layout(tables)
    for line in terms.kept_lines:
        if terms.catalogue is None:
            tables.kept_mw[line.start] = np.nan if line.capacity_mw is None else line.capacity_mw
            continue
        for option, (row, circuits) in enumerate(options_of(terms.catalogue)):
            rating = line_limits(tables, line.start, place_of[line.end], option)[0]
            tables.allowed[line.start, option] = (
                line.line_type in (None, row.name)
                and line.circuits in (None, circuits)
                and rating >= (line.capacity_mw or 0) * (1 - 1e-6)
            )
    return tables


def in_one_layout(tables: Tables) -> Tables:
    """Numba compiles everything again for an array of another order, or for a whole number."""
    arrays = {name: each.copy(order="C") for name, each in tables._asdict().items() if np.ndim(each)}
    floats = {name: arrays[name].astype(float) for name in ("weighted_km", "length_km", "capacity_mw")}
    return tables._replace(**arrays | floats, per_mw_km=float(tables.per_mw_km))


def _equipment(
    given: ModelInput, catalogue: Catalogue | None, loads: list[LoadTerms]
) -> tuple[Floats, Ints, Floats, Floats]:
    """`options`, `level`, `step_price` and `tap`."""
    if catalogue is None:
        only = [[given.costs.line_per_km_year, 0, np.inf, np.inf, 0, np.inf, 0]]
        return np.array(only), np.zeros(1, int), np.zeros((1, 1 + len(loads))), np.zeros((1, len(loads)))

    def row_for(kv: float) -> LineType:
        return min(catalogue.types, key=lambda row: (row.voltage_kv < kv, abs(row.voltage_kv - kv)))

    def step(kv: float, to_kv: float | None) -> float:
        return 0.0 if to_kv is None or to_kv == kv else row_for(max(kv, to_kv)).transformer_per_mw_year

    def tap(row: LineType, load: LoadTerms) -> float:
        return load.is_line * (row if load.voltage_kv is None else row_for(load.voltage_kv)).station_per_year

    choices, levels = options_of(catalogue), sorted({row.voltage_kv for row in catalogue.types})
    options = [
        (
            circuits * row.line_per_km_year,
            2 * circuits * row.bay_per_year + row.station_per_year,
            circuits * row.rating_mw,
            circuits * row.surge_impedance_loading_mw,
            row.resistance_ohm_per_km / (circuits * (row.voltage_kv * catalogue.power_factor) ** 2),
            row.max_km,
            row.transformer_per_mw_year * (row.voltage_kv > catalogue.collector_kv),
        )
        for row, circuits in choices
    ]
    arrivals = [*levels, *(load.voltage_kv for load in loads)]
    return (
        np.array(options, dtype=float),
        np.array([levels.index(row.voltage_kv) for row, _ in choices]),
        np.array([[step(kv, to_kv) for to_kv in arrivals] for kv in levels], dtype=float),
        np.array([[tap(row, load) for load in loads] for row, _ in choices], dtype=float),
    )
