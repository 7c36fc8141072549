"""The stages of a study, with the planner's junctions among its sites, and the given routes and lines."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, lon_lat, nearest, project
from pipeline.inputs.places.points import Sites
from pipeline.stages import Points, Stages, resolved_settings
from pipeline.steering.differences import changed_settings
from pipeline.steering.given_lines import GivenLines
from pipeline.steering.joining import SAME_M, Joiner
from pipeline.steering.kept import kept_equipment, kept_stores, refuse_forbidden, refuse_overlong
from pipeline.steering.links import Link, Node
from pipeline.study.reader import with_overrides
from pipeline.study.schema import Study
from pipeline.terrain.routing.routes import Drawing, Route, Routes
from pipeline.text import counted, listed
from windcore.arrays import Floats
from windcore.errors import InputError
from windcore.model_input import ModelInput
from windcore.network.terms import KeptLine, KeptStore

_HARMLESS = ("solve.", "network.forbid")  # to the cost of given lines
_REMEDIES = {
    "exclusion": "Draw it round, or move that area from terrain.exclusions to terrain.avoid.",
    "no data": "Draw it round, or give terrain.dem tiles that cover it.",
    "beyond the grid": "Draw it nearer to the farms, or give terrain.dem tiles that cover it.",
}


@dataclass(frozen=True, eq=False)
class _AsDrawn:
    """Draws the given routes as they were given."""

    others: Drawing
    given: dict[tuple[int, int], Route]

    def draw(self, start: int, end: int, weighted_km: float) -> Route:
        return self.given.get((start, end)) or self.others.draw(start, end, weighted_km)

    def measure(self, geometry: shapely.LineString) -> Route:
        return self.others.measure(geometry)


class SteeredStages(Stages):
    """For one run. `original` is the study with the model that it names, whose plans the planner has seen."""

    def __init__(self, original: Study, given: GivenLines, feedback: Feedback) -> None:
        super().__init__(feedback)
        self.original, self.given = original, given
        self._points: Points | None = None
        self._routes: Routes | None = None

    def points(self, study: Study) -> Points:
        return self._points or super().points(study)

    def routes(self, study: Study) -> Routes:
        return self._routes or super().routes(study)

    def model_input(self, study: Study) -> ModelInput:
        """Mistakes in the lines show before any route is sought, unless a route is needed to see them."""
        label, joiner = (
            self.given.label,
            Joiner(self.given, self.points(study), self._proposed, self.feedback),
        )
        links = joiner.links()
        refuse_forbidden(links, study.network.forbid, label)
        terms = self.terms(with_overrides(study, {"network.forbid": []}))  # it may name a new junction
        equipment = [kept_equipment(link, terms.catalogue, label, self.feedback) for link in links]
        stores = kept_stores(self.given, joiner, links, terms.storage is not None, self.feedback)
        self._warn_of_other_settings(resolved_settings(study, self.points(study).crs, terms.currency))
        drawn = {link: self._measured(study, link, joiner.crs) for link in links if link.route}
        routes = self._with_junctions(study, joiner, links)
        position = _positions(routes.sites, joiner, links)
        self._routes = _with_drawn(
            routes, {(position[link.start], position[link.end]): route for link, route in drawn.items()}
        )
        given = super().model_input(study)
        assert given.network is not None  # nosec B101
        lengths = np.hstack([given.network.site_length_km, given.network.load_length_km])
        for link, built in zip(links, equipment, strict=True):
            km = lengths[position[link.start], position[link.end]]
            refuse_overlong(link, km, built.get("line_type"), terms.catalogue, label)
        network = replace(
            given.network,
            kept_lines=tuple(
                KeptLine(start=position[link.start], end=position[link.end], **built)
                for link, built in zip(links, equipment, strict=True)
            ),
            kept_stores=tuple(
                KeptStore(site=position[node], energy_mwh=mwh, power_mw=mw)
                for node, (mwh, mw) in stores.items()
            ),
        )
        if barred := [node.id for node in stores if not given.storage_allowed[position[node]]]:
            raise InputError(
                f"{label} has storage at {listed(barred)}, where the study's sites do not allow it. Allow it "
                "in sites.storage_field, or set that junction's storage_mwh to 0."
            )
        self._note(f"{counted(len(links), 'line')} from {label}, {len(drawn):,} with a route.")
        if stores:
            self._note(f"Storage is kept at {listed(node.id for node in stores)}.")
        return self._closed_if_whole(replace(given, network=network), network.kept_lines)

    def _closed_if_whole(self, given: ModelInput, lines: tuple[KeptLine, ...]) -> ModelInput:
        """A result that still serves its farms gains no storage, and no farm that it had left out."""
        ends = {line.end for line in lines if line.end < given.sites}
        unserved = sorted({*range(given.farms), *ends} - {line.start for line in lines})
        ids, left_out = [given.ids[at] for at in unserved], self.given.left_out
        if left_out is None or (ids and (given.connect_all or ends & {*unserved} or {*ids} - left_out)):
            if ids:
                self._note(f"Windcore chose what to build from {listed(ids)}.")
            return given
        self._note("The result is kept whole: no line and no storage is added.")
        site_km, load_km = given.site_km.copy(), given.load_km.copy()
        site_km[unserved] = load_km[unserved] = np.inf
        return replace(given, site_km=site_km, load_km=load_km, storage_allowed=np.zeros(given.sites, bool))

    def _warn_of_other_settings(self, settings: dict[str, Any]) -> None:
        """A result may have been planned with --set, which the planner has since forgotten."""
        now = json.loads(json.dumps(settings | {"solve.model": self.original.model_name}, default=str))
        keys = [
            row["key"]
            for row in changed_settings(self.given.settings or now, now)
            if None not in (row["a"], row["b"])
            and (row["key"] in ("solve.model", "solve.connect") or not row["key"].startswith(_HARMLESS))
        ]
        if keys:
            self.feedback.warn(f"This run differs from that of {self.given.label} in {listed(keys, 6)}.")

    def _note(self, text: str) -> None:
        self.feedback.note("Given lines", text)

    def _proposed(self, id: str) -> Floats | None:
        """Where the study's own plans have a site of this id. Each model proposes its own."""
        if not (self.original.sites.generate and id[:1] == "P" and id[1:].isdigit()):
            return None
        sites = self.routes(self.original).sites
        return lon_lat(sites)[sites.ids.index(id)] if id in sites.ids else None

    def _with_junctions(self, study: Study, joiner: Joiner, links: list[Link]) -> Routes:
        """The routes, which are sought again if a junction is not yet a site."""
        used = (node for link in links for node in (link.start, link.end))
        junctions = {node.id: joiner.lon_lat(node) for node in used if node.kind == "junction"}
        for id, (lon, lat) in junctions.items():
            self._note(f"Junction {id} stands at longitude {lon:.5f}, latitude {lat:.5f}.")
        for id in (id for pair in study.network.forbid for id in pair if id not in joiner.by_id):
            if (point := self._proposed(id)) is not None:
                junctions[id] = point
        routes = self.routes(study)
        if all(_stands_at(routes.sites, id, point) for id, point in junctions.items()):
            return routes
        self._points = replace(self.points(study), sites=_extended(routes.sites, junctions))
        return self.routes(with_overrides(study, {"sites.generate": False}))

    def _measured(self, study: Study, link: Link, crs: str) -> Route:
        """On the study's own grid, so that no other edit changes the price. Or on one wide enough."""
        routes, points = self.routes(study), shapely.get_coordinates(link.route)
        line = shapely.LineString(project(points, crs, routes.crs))
        route = routes.measure(line)
        if any(fault.kind == "beyond the grid" for fault in route.faults):
            outermost = project(points[[*points.argmin(axis=0), *points.argmax(axis=0)]], crs, WGS84)
            at, wider = self.points(study), SteeredStages(study, self.given, Feedback())
            turns = {f"turn {number}": point for number, point in enumerate(outermost)}
            wider._points = replace(at, sites=_extended(at.sites, turns))
            with self.feedback.step(f"Reading more terrain for {link}"):
                route = wider.routes(with_overrides(study, {"sites.generate": False})).measure(line)
        for fault in route.faults:
            raise InputError(f"{self.given.label}: {link} {fault}. {_REMEDIES[fault.kind]}")
        return route


def _positions(sites: Sites, joiner: Joiner, links: list[Link]) -> dict[Node, int]:
    """Each node's place among the sites and the loads."""
    site_at = {id: at for at, id in enumerate(sites.ids)}
    nodes = [*joiner.places, *(node for link in links for node in (link.start, link.end))]
    loads = [place for place in joiner.places if place.kind == "load"]
    return {node: site_at[node.id] for node in nodes if node.kind != "load"} | {
        load: at for at, load in enumerate(loads, len(sites))
    }


def _with_drawn(routes: Routes, drawn: dict[tuple[int, int], Route]) -> Routes:
    assert routes.site_length_km is not None and routes.load_length_km is not None  # nosec B101
    weighted = np.hstack([routes.site_km, routes.load_km])
    length = np.hstack([routes.site_length_km, routes.load_length_km])
    for ends, route in drawn.items():
        weighted[ends], length[ends] = route.weighted_km, route.length_km
    sites = len(routes.sites)
    return replace(
        routes,
        site_km=weighted[:, :sites],
        load_km=weighted[:, sites:],
        site_length_km=length[:, :sites],
        load_length_km=length[:, sites:],
        drawing=_AsDrawn(routes.drawing, drawn),
    )


def _stands_at(sites: Sites, id: str, point: Floats) -> bool:
    if id not in sites.ids:
        return False
    return bool(1000 * nearest(point[None], lon_lat(sites)[[sites.ids.index(id)]])[1][0] <= SAME_M)


def _extended(sites: Sites, junctions: dict[str, Floats]) -> Sites:
    """The sites and then the junctions, each of which replaces a proposed site of its id or its position."""
    ids, points = tuple(junctions), np.array(list(junctions.values()))
    is_apart = 1000 * nearest(lon_lat(sites), points)[1] > SAME_M
    stay = [
        at
        for at, id in enumerate(sites.ids)
        if sites.origins[at] != "generated" or (is_apart[at] and id not in ids)
    ]
    return Sites(
        ids=(*(sites.ids[at] for at in stay), *ids),
        names=(*(sites.names[at] for at in stay), *ids),
        lon=np.append(sites.lon[stay], points[:, 0]),
        lat=np.append(sites.lat[stay], points[:, 1]),
        origins=(*(sites.origins[at] for at in stay), *("user",) * len(ids)),
        storage_allowed=np.append(sites.storage_allowed[stay], np.ones(len(ids), bool)),
    )
