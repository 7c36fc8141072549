"""The farms, the loads and the candidate junctions of a study."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from pipeline import limits
from pipeline.feedback import Feedback
from pipeline.geodesy import extent_text, lon_lat, nearest, unwrapped, wrapped
from pipeline.inputs.maps.layer import Layer, LayerRequest, heading_test
from pipeline.inputs.maps.read_layer import open_layer
from pipeline.inputs.places import registers, turbine_rows
from pipeline.inputs.places.farm_sizes import check_capacities, read_capacities, read_hub_heights
from pipeline.inputs.places.farm_turbines import marked_offshore, read_turbines, read_yields
from pipeline.inputs.places.ids import identify, made_unique
from pipeline.inputs.places.points import Farms, Places, Sites
from pipeline.inputs.places.positions import check_near
from pipeline.inputs.places.taps import SHORTEST_LINE_KM, lines_to_tap
from pipeline.problems import Problems
from pipeline.study.places import FarmsSection, LayerSection, LoadSection, SitesSection
from pipeline.text import counted, listed
from windcore.arrays import Bools, Floats
from windcore.errors import InputError

SAME_POINT_KM = 0.001
SAME_GROUND_KM = 0.1
_YES = {"yes", "y", "true", "t", "1", "1.0", "-1", "allowed", "ja", "wahr", "oui", "vrai", "si", "sí", "sim"}
_NO = {"no", "n", "false", "f", "0", "0.0", "forbidden", "nein", "falsch", "non", "faux", "nee", "nej", "não"}
_STORAGE = heading_test("storageallowed allowstorage storageal allowstor storageok canstore")


def read_farms(section: FarmsSection, feedback: Feedback, *, needs_capacity: bool = False) -> Farms:
    """The farms in the order of their layer. Rows of turbines are joined into farms."""
    layer = _open(section, "farms", feedback)
    problems, capacities = Problems(), None
    for key, given in section:
        with problems.kept():
            if key.endswith("_field") and key not in ("x_field", "y_field") and given:
                layer.named(given, key)
    grouping = turbine_rows.group_field(layer, section)
    if grouping:
        layer = turbine_rows.at_their_farms(layer, grouping)
    with problems.kept():
        layer = _rows_to_plan(layer, section, grouping, needs_capacity=needs_capacity)
        capacities = read_capacities(layer, section)
    row_mw = capacities.mw if capacities else np.full(len(layer.frame), np.nan)
    row_mw = np.where(row_mw > 0, row_mw, np.nan)
    with problems.kept():
        hub_m = read_hub_heights(layer, section, row_mw)
    with problems.kept():
        if not grouping:
            hint = " If a row is a turbine, set farms.group_by."
            _check_count(len(layer.frame), limits.MAX_FARMS, "farms", layer, hint)
            ids, names, fact = identify(layer, section.id_field, "farm")
    problems.raise_any()
    capacities = capacities and replace(capacities, mw=row_mw)
    lon, lat = _positions(layer, "Farms")
    if grouping:
        groups = turbine_rows.group_rows(layer, grouping, lon, lat, row_mw)
        _check_count(len(groups), limits.MAX_FARMS, "farms", layer)
        feedback.note("Farms", f'{counted(len(lon), layer.noun)} joined by "{grouping}", which gives the ids')
        farms = turbine_rows.grouped_farms(groups, lon, lat, row_mw, hub_m)
        if capacities:
            farms.capacity_mw[:] = turbine_rows.farm_capacities(layer, groups, capacities, section)
    else:
        feedback.note("Farms", fact)
        farms = Farms(tuple(ids), tuple(names), lon, lat, row_mw, hub_m)
        if capacities:
            farms = replace(farms, capacity_mw=turbine_rows.ungrouped_capacities(layer, farms, capacities))
    rows = list(groups.values()) if grouping else list(np.arange(len(farms))[:, None])
    row_mw, at_sea = turbine_rows.shared_out(farms.capacity_mw, rows, row_mw), marked_offshore(layer)
    with problems.kept():
        if capacities:
            check_capacities(capacities, farms, layer)
    with problems.kept():
        turbines = read_turbines(layer, section, rows, row_mw, of_turbines=bool(grouping))
    with problems.kept():
        yields = read_yields(layer, section, rows, row_mw)
    problems.raise_any()
    registers.warn_of_ended(layer, row_mw)
    layer.note_unused()
    feedback.note("Farms", f"{counted(len(farms), 'farm')} at {extent_text(farms.lon, farms.lat)}")
    offshore = tuple(farm for farm, own in enumerate(rows) if at_sea[own].all())
    return replace(farms, turbines=turbines, capacity_factor=yields, at_sea=offshore)


def _rows_to_plan(
    layer: Layer, section: FarmsSection, grouping: str | None, *, needs_capacity: bool
) -> Layer:
    """Without other plant than wind farms, and without the rows that lack what a plan needs."""
    quiet = replace(layer, request=replace(layer.request, feedback=Feedback()))
    capacities = read_capacities(quiet, section, lenient=True)
    mw = capacities.mw if capacities else np.full(len(layer.frame), np.nan)
    is_wind = registers.only_wind(layer, mw)
    layer, mw = layer.take(np.flatnonzero(is_wind).tolist()), mw[is_wind]
    unsized = (mw == 0) | (np.isnan(mw) & bool(capacities and needs_capacity))
    if grouping:  # a turbine's capacity is taken from its farm's others, or from the project's
        totals = [layer.numbers(name) > 0 for name in filter(heading_test("pcap"), layer.fields)]
        names = np.array([name.casefold() for name in layer.text(grouping)])
        unsized &= (names == "") | ~np.isin(names, names[np.any([mw > 0, *totals], axis=0)])
    lacking = {"position": layer.frame.geometry.isna().to_numpy(), "capacity": unsized}
    mw = np.where(mw > 0, mw, np.nan)
    kept = registers.complete_rows(layer, lacking, mw, allowed=section.leave_out_incomplete)
    return layer.take(np.flatnonzero(kept).tolist())


def read_loads(section: LoadSection, feedback: Feedback, rows: Sequence[int] | None = None) -> Places:
    """The substations of a layer, or the one position that the study gives. `rows` keeps only some."""
    if section.path is None:
        lon, lat = np.array([[section.lon], [section.lat]], dtype=float)
        loads = Places(("load",), ("load",), wrapped(lon), lat)
    else:
        layer = load_layer(section, feedback)
        lines, shapes = lines_to_tap(layer), layer.frame.geometry.to_numpy().copy()
        drawn = shapely.get_dimensions(shapes) == 1
        drawn[drawn] = ~shapely.is_closed(shapes[drawn])
        shapes[drawn] = shapely.line_interpolate_point(shapes[drawn], 0.5, normalized=True)
        layer = replace(layer, frame=layer.frame.set_geometry(list(shapes), crs=layer.frame.crs))
        loads = _places(layer, section, "load", limits.MAX_LOADS)
        if kept := list(rows or ()):
            ids, names = (tuple(texts[at] for at in kept) for texts in (loads.ids, loads.names))
            loads, lines, drawn = (
                Places(ids, names, loads.lon[kept], loads.lat[kept]),
                lines[kept],
                drawn[kept],
            )
        if tapped := int(np.count_nonzero(~shapely.is_missing(lines))):
            feedback.note("Load", f"{counted(tapped, 'line')} that may be tapped anywhere")
            loads = replace(loads, lines=lines)
        if short := int(drawn.sum()) - tapped:
            feedback.note(
                "Load", f"{counted(short, 'line')} under {SHORTEST_LINE_KM:g} km, taken for substations"
            )
    feedback.note("Load", f"{counted(len(loads), 'load')} at {extent_text(loads.lon, loads.lat)}")
    return loads


def load_layer(section: LoadSection, feedback: Feedback) -> Layer:
    """The layer with one row for each load, in the loads' order. Their terms are read from its fields."""
    return _placed(section, "load", feedback)


def read_sites(section: SitesSection, farms: Farms, feedback: Feedback) -> Sites:
    """The farms, and then the user's own sites."""
    allowed = np.ones(len(farms), dtype=bool)
    if section.path is None:
        if section.storage_field:
            raise InputError(
                "sites.storage_field names a field of the sites layer, but sites.path gives no layer."
            )
        return Sites(farms.ids, farms.names, farms.lon, farms.lat, ("farm",) * len(farms), allowed)
    layer, own, own_allowed = read_own_sites(section, feedback)
    check_near(own, "site", farms, "farm", feedback, needed=False)
    if not own_allowed.all():
        allowed = nearest(lon_lat(farms), lon_lat(own)[~own_allowed])[1] > SAME_GROUND_KM
    if not allowed.all():
        feedback.warn(
            f"A site that forbids storage stands within {1000 * SAME_GROUND_KM:g} m of these farms, so "
            f"storage is forbidden at them too: {listed(np.array(farms.ids)[~allowed])}."
        )
    kept = np.flatnonzero(nearest(lon_lat(own), lon_lat(farms))[1] > SAME_POINT_KM)
    if same := len(own) - len(kept):
        feedback.note("Sites", f"{counted(same, 'site')} at the very position of a farm, and known by its id")
    _check_count(len(farms) + len(kept), limits.MAX_SITES, "sites with the farms counted in", layer)
    given, taken = [own.ids[at] for at in kept], set(farms.ids)
    free = iter(made_unique([f"site_{one}" for one in given if one in taken], taken | set(given)))
    ids = [next(free) if one in taken else one for one in given]
    if renamed := [f"{old} is {new}" for old, new in zip(given, ids, strict=True) if old != new]:
        feedback.note("Sites", f"to tell them from the farms, {listed(renamed)}")
    names = [to if own.names[at] == own.ids[at] else own.names[at] for at, to in zip(kept, ids, strict=True)]
    return Sites(
        ids=(*farms.ids, *ids),
        names=(*farms.names, *names),
        lon=np.concatenate([farms.lon, own.lon[kept]]),
        lat=np.concatenate([farms.lat, own.lat[kept]]),
        origins=("farm",) * len(farms) + ("user",) * len(kept),
        storage_allowed=np.concatenate([allowed, own_allowed[kept]]),
    )


def read_own_sites(section: SitesSection, feedback: Feedback) -> tuple[Layer, Places, Bools]:
    """The user's sites, and where storage is allowed."""
    layer = _placed(section, "sites", feedback)
    own, allowed = _places(layer, section, "site", limits.MAX_SITES), _storage_allowed(layer, section)
    feedback.note("Sites", f"{counted(len(own), 'site')} at {extent_text(own.lon, own.lat)}")
    layer.note_unused()
    return layer, own, allowed


def _placed(section: LayerSection, name: str, feedback: Feedback) -> Layer:
    layer = _open(section, name, feedback)
    lacking, mw = {"position": layer.frame.geometry.isna().to_numpy()}, np.full(len(layer.frame), np.nan)
    kept = registers.complete_rows(layer, lacking, mw, allowed=section.leave_out_incomplete)
    layer = layer.take(np.flatnonzero(kept).tolist())
    registers.warn_of_ended(layer, mw[kept])
    return _parts(layer)


def _open(section: LayerSection, name: str, feedback: Feedback) -> Layer:
    keys = section.model_dump(include={"layer", "filter", "crs", "x_field", "y_field", "decimal", "encoding"})
    request = LayerRequest(key=f"{name}.path", feedback=feedback, of_points=True, **keys)
    layer = open_layer(section.path, request)
    if layer.frame.empty:
        raise InputError(f"{layer.label} has no {layer.noun}s. Check {name}.path.")
    feedback.note(name.title(), f"{layer.label}: {'; '.join(layer.facts)}")
    return layer


def _check_count(count: int, limit: int, noun: str, layer: Layer, hint: str = "") -> None:
    if count > limit:
        raise InputError(
            f"{layer.label} gives {count:,} {noun}, and the limit is {limit:,}. Keep only those of the "
            f"study area.{hint}"
        )


def _parts(layer: Layer) -> Layer:
    """Each point of a multipoint as a row of its own: no substation or site stands at their middle."""
    shapes = layer.frame.geometry.to_numpy()
    parts = [
        list(shape.geoms) if shape is not None and shape.geom_type == "MultiPoint" else [shape]
        for shape in shapes
    ]
    frame = layer.frame.iloc[np.repeat(np.arange(len(parts)), [len(one) for one in parts])]
    return replace(layer, frame=frame.set_geometry([part for one in parts for part in one], crs=frame.crs))


def _places(layer: Layer, section: LayerSection, noun: str, limit: int) -> Places:
    subject = layer.request.key.partition(".")[0].title()
    _check_count(len(layer.frame), limit, f"{noun}s", layer)
    lon, lat = _positions(layer, subject)
    repeats = layer.frame.index.duplicated()
    ids, names, fact = identify(replace(layer, frame=layer.frame[~repeats]), section.id_field, noun)
    layer.request.feedback.note(subject, fact)
    owners = np.cumsum(~repeats) - 1
    unique = made_unique([ids[at] for at in owners], set())
    return Places(tuple(unique), tuple(names[at] for at in owners), lon, lat)


def _positions(layer: Layer, subject: str) -> tuple[Floats, Floats]:
    """The WGS84 position of each row: its point, or the centre of its polygon or multipoint."""
    shapes, crs, request = layer.frame.geometry.to_numpy().copy(), layer.frame.crs, layer.request
    if len(lines := np.flatnonzero((shapely.get_dimensions(shapes) == 1) & ~shapely.is_closed(shapes))):
        raise InputError(
            f"{layer.label} has a line in {layer.rows(lines)}, where a point or a polygon is needed. Check "
            f"{request.key}."
        )
    spread = np.flatnonzero(shapely.get_num_coordinates(shapes) > 1)
    if len(spread):
        request.feedback.note(subject, f"the centre stands for {counted(len(spread), 'shape')}")
    if crs.is_geographic:
        shapes[spread] = [shapely.transform(shape, _across_date_line) for shape in shapes[spread]]
    shapes[spread] = shapely.centroid(shapes[spread])
    x, y = shapely.get_coordinates(shapes).T
    try:
        lon, lat = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    except ProjError:
        lon = lat = np.full(len(x), np.inf)
    if len(bad := np.flatnonzero(~(np.isfinite(lon) & np.isfinite(lat)))):
        raise InputError(
            f"{layer.label}, {layer.rows(bad)}: {x[bad[0]]:.10g}, {y[bad[0]]:.10g} is no place on Earth in "
            f"{crs.name}. Correct it, or check {request.setting('crs')}."
        )
    return wrapped(lon), lat


def _across_date_line(points: Floats) -> Floats:
    return np.column_stack([unwrapped(points[:, 0]), points[:, 1]])


def _storage_allowed(layer: Layer, section: SitesSection) -> Bools:
    def is_yes_or_no(name: str) -> bool:
        answers = {cell.lower() for cell in layer.text(name) if cell}
        return heading_test("storage")(name) and answers <= _YES | _NO

    name = layer.recognised("storage_field", _STORAGE, is_yes_or_no, given=section.storage_field)
    if name is None:
        return np.ones(len(layer.frame), dtype=bool)
    answers = [cell.lower() for cell in layer.text(name)]
    for at, answer in enumerate(answers):
        if answer and answer not in _YES | _NO:
            raise InputError(
                f'{layer.where(at, name)} holds "{answer}". Write yes or no, or set sites.storage_field to '
                "another field."
            )
    allowed = np.array([answer not in _NO for answer in answers])
    blanks = f", and allowed at {answers.count('')} where it is empty" if "" in answers else ""
    layer.request.feedback.note(
        "Sites", f'storage is forbidden by "{name}" at {counted(int((~allowed).sum()), "site")}{blanks}'
    )
    return allowed
