"""Farms from a layer that has one row a turbine."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from pipeline.geodesy import space_km, unwrapped, wrapped
from pipeline.inputs.maps.layer import Layer, heading_test
from pipeline.inputs.places.farm_sizes import Capacities, read_capacities
from pipeline.inputs.places.points import Farms
from pipeline.study.places import FarmsSection
from pipeline.text import counted, listed
from windcore.arrays import Floats, Ints
from windcore.errors import InputError

APART_KM = 50.0
"""Turbines of one name with a wider gap between them are different farms."""
USUAL_TURBINE_MW = 8.0
SMALL_TURBINE_KW = 200.0
TURBINE_COUNT = heading_test(
    "turbines nturbines numturbines noturbines turbinecount turbinescount anzahl anzahlwea",
    beside={"number", "of"},
)

_OF_A_PART = heading_test(
    "tcap turbineidentifier mastrnrdereinheit einheitmastrnummer verkid gemphaseid", beside={"der"}
)
_FARM_NAME = heading_test("pname projectname namedeswindparks namewindpark projekteringsomrade")
LARGEST_TURBINE_MW = 26.0

Groups = dict[str, np.ndarray]


def group_field(layer: Layer, section: FarmsSection) -> str | None:
    """The field that names each row's farm: the one given, or the evident one where a row is a turbine."""
    if section.group_by:
        return layer.named(section.group_by, "group_by")
    if not section.id_field and any(map(_OF_A_PART, layer.fields)):
        return layer.recognised("group_by", _FARM_NAME)
    return None


def at_their_farms(layer: Layer, name: str) -> Layer:
    """A turbine without a position still counts in its farm, and is put with another of the farm's."""
    shapes, names = layer.frame.geometry.to_numpy().copy(), list(map(_plain, layer.text(name)))
    placed = {farm: shape for farm, shape in zip(names, shapes, strict=True) if farm and shape is not None}
    if not (rows := [at for at, farm in enumerate(names) if shapes[at] is None and farm in placed]):
        return layer
    layer.request.feedback.warn(
        f'{layer.label} gives no position in {layer.rows(rows)}. Each counts in the farm that "{name}" names.'
    )
    shapes[rows] = [placed[names[at]] for at in rows]
    return replace(layer, frame=layer.frame.set_geometry(list(shapes), crs=layer.frame.crs))


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def ungrouped_capacities(layer: Layer, farms: Farms, capacities: Capacities) -> Floats:
    """Each row's MW as a farm. Points out what seems to be a turbine's, or a farm's on each turbine."""
    feedback, field = layer.request.feedback, f'"{capacities.field}" of {layer.label}'
    counts = [name for name in layer.fields if TURBINE_COUNT(name) and set(layer.text(name)) - {"", "1"}]
    if capacities.per == "row" and len(counts) == 1 and (turbines := layer.numbers(counts[0])).min() >= 1:
        layer.used.update(counts)
        feedback.warn(
            f'{field} is the capacity of one turbine, so it is multiplied by "{counts[0]}". If a row is one '
            "turbine, set farms.group_by."
        )
        return capacities.mw * turbines
    if capacities.per == "row" or (counts and not (farms.capacity_mw > USUAL_TURBINE_MW).any()):
        feedback.warn(
            f"{field} seems to be the capacity of one turbine, and is taken as that of the whole farm. "
            "Set farms.capacity_field to the farm's total, or farms.group_by if a row is a turbine."
        )
    pairs = Counter(zip(farms.names, farms.capacity_mw.tolist(), strict=True))
    if repeated := [name for (name, mw), count in pairs.items() if count > 1 and mw > USUAL_TURBINE_MW]:
        feedback.warn(
            f"{field} is the same in several rows called {listed(repeated)}, and each row counts as a farm "
            "of that size. If they are the turbines of one farm, set farms.group_by."
        )
    return capacities.mw


def group_rows(layer: Layer, name: str, lon: Floats, lat: Floats, row_mw: Floats) -> Groups:
    """The rows of each farm, in order of first appearance. Letter case does not part them."""
    names = layer.text(name)
    if blank := [at for at, one in enumerate(names) if not one]:
        said = f'{layer.label}, {layer.rows(blank)}: "{name}" is empty.'
        if np.isnan(row_mw[blank]).all() or np.nanmax(row_mw[blank]) > LARGEST_TURBINE_MW:
            raise InputError(f"{said} Name the farm, or remove the row.")
        layer.request.feedback.warn(
            f"{said} Each counts as a farm of its own, {np.nansum(row_mw[blank]):,.6g} MW in all."
        )
        for at in blank:
            names[at] = layer.rows([at])
    rows: dict[str, list[int]] = {}
    for at, one in enumerate(names):
        rows.setdefault(_plain(one), []).append(at)
    groups: Groups = {}
    split, taken, places = [], set(names), space_km(lon, lat)
    for members in map(np.array, rows.values()):
        farm, parts = names[members[0]], _clusters(places[members])
        split += [farm] if parts.any() else []
        for part in range(parts.max() + 1):
            label = f"{farm} ({part + 1})" if parts.any() else farm
            while parts.any() and label in taken:
                label += "'"
            groups[label] = members[parts == part]
    if split:
        layer.request.feedback.warn(
            f"In {layer.label}, turbines of the same name stand more than {APART_KM:g} km apart, and are "
            f"taken as separate, numbered farms: {listed(split)}."
        )
    return groups


def _clusters(places: Floats) -> np.ndarray:
    if np.linalg.norm(np.ptp(places, axis=0)) <= APART_KM:
        return np.zeros(len(places), dtype=int)
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    cells, cell_of = np.unique(np.round(places / 5) * 5, axis=0, return_inverse=True)  # bounds the pairs
    tree = KDTree(cells)
    _, of_cell = connected_components(tree.sparse_distance_matrix(tree, APART_KM), directed=False)
    labels = of_cell[cell_of.ravel()]
    order = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return np.array([order[label] for label in labels])


def grouped_farms(groups: Groups, lon: Floats, lat: Floats, row_mw: Floats, hub_m: Floats) -> Farms:
    """Each farm at the mean position of its rows, with their hub heights weighted by capacity."""
    return Farms(
        ids=tuple(groups),
        names=tuple(groups),
        lon=wrapped(np.array([unwrapped(lon[rows]).mean() for rows in groups.values()])),
        lat=np.array([lat[rows].mean() for rows in groups.values()]),
        capacity_mw=np.full(len(groups), np.nan),
        hub_height_m=np.array([weighted_mean(hub_m[rows], row_mw[rows]) for rows in groups.values()]),
    )


def shared_out(farm_mw: Floats, groups: Sequence[Ints], row_mw: Floats) -> Floats:
    """Each row's part of its farm's capacity, also where the rows repeat the farm's or lack their own."""
    parts = np.empty(len(row_mw))
    for total_mw, rows in zip(farm_mw, groups, strict=True):
        known = row_mw[rows][row_mw[rows] > 0]
        weights = np.nan_to_num(row_mw[rows], nan=known.mean() if len(known) else 1)
        parts[rows] = total_mw * weights / weights.sum()
    return parts


def weighted_mean(values: Floats, row_mw: Floats) -> float:
    """The mean of the values that are known, by capacity if all of those have one."""
    known = ~np.isnan(values)
    weights = None if np.isnan(row_mw[known]).any() else row_mw[known]
    return float(np.average(values[known], weights=weights)) if known.any() else np.nan


def farm_capacities(layer: Layer, groups: Groups, capacities: Capacities, section: FarmsSection) -> Floats:
    """Sum the rows of each farm, or take the farm's figure once where each row repeats it."""
    feedback = layer.request.feedback
    known = {farm: capacities.mw[rows][~np.isnan(capacities.mw[rows])] for farm, rows in groups.items()}
    if (section.capacity_per or capacities.per or _evident_per(layer, known, capacities)) == "farm":
        feedback.note("Farms", f'"{capacities.field}" is the capacity of the whole farm, and is counted once')
        if phased := [farm for farm, values in known.items() if len(set(values)) > 1]:
            feedback.warn(
                f'"{capacities.field}" of {layer.label} differs between the rows of {listed(phased)}. '
                "Each different value is taken as a phase of the farm, and they are added."
            )
        return np.array([np.unique(values).sum() if len(values) else np.nan for values in known.values()])
    feedback.note("Farms", f'"{capacities.field}" is summed over the rows of each farm')
    totals = np.array([mw.sum() if len(mw) else np.nan for mw in known.values()])
    totals *= [len(groups[farm]) / max(len(mw), 1) for farm, mw in known.items()]
    blanks = {farm: len(groups[farm]) - len(mw) for farm, mw in known.items() if len(mw)}
    if partial := {farm: count for farm, count in blanks.items() if count}:
        feedback.warn(
            f"{layer.label} gives no capacity for {counted(sum(partial.values()), 'turbine')} of "
            f"{listed(partial)}. Each is taken as the mean of its farm's others."
        )
    return _or_project_totals(layer, groups, totals, section) if np.isnan(totals).any() else totals


def _evident_per(layer: Layer, known: dict[str, Floats], capacities: Capacities) -> str:
    joined = [values.min() for values in known.values() if len(values) > 1]
    if not capacities.unit_known and joined and np.median(joined) >= SMALL_TURBINE_KW:
        raise InputError(
            f'The rows of {layer.label} have values such as {joined[0]:g} in "{capacities.field}", which '
            'could be turbines in kW or farms in MW. Set farms.capacity_unit = "kW" or "MW".'
        )
    for farm, values in known.items():
        if len(values) > 1 and np.ptp(values) == 0 and values[0] > USUAL_TURBINE_MW:
            unit = "" if capacities.unit_known else ' If it is in kW, set farms.capacity_unit = "kW".'
            raise InputError(
                f'In {layer.label}, each of the {len(values)} rows of "{farm}" has {values[0]:g} MW in '
                f'"{capacities.field}". Set farms.capacity_per = "farm" if that is the whole farm, or "row" '
                f"to add the rows up.{unit}"
            )
    return "row"


def _or_project_totals(layer: Layer, groups: Groups, totals: Floats, section: FarmsSection) -> Floats:
    """The US Wind Turbine Database often knows a project's capacity where it knows none of its turbines'."""
    name = layer.recognised("capacity_field", heading_test("pcap"))
    keys = section.model_copy(update={"capacity_field": name, "capacity_unit": None})
    projects = name and read_capacities(layer, keys)
    if not projects:
        return totals
    stated = np.array([np.fmax.reduce(projects.mw[rows]) for rows in groups.values()])
    if filled := list(compress(groups, np.isnan(totals) & (stated > 0))):
        layer.request.feedback.warn(
            f'No turbine of {listed(filled)} has a capacity in {layer.label}, so "{name}" is used.'
        )
    return np.where(np.isnan(totals) & (stated > 0), stated, totals)
