"""Joins the planner's lines to the study's places and to each other, and turns them toward the loads."""

import difflib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import shapely
from shapely.ops import nearest_points

from pipeline.feedback import Feedback
from pipeline.geodesy import WGS84, local_crs, lon_lat, project
from pipeline.stages import Points
from pipeline.steering.given_lines import GivenLine, GivenLines
from pipeline.steering.links import (
    GRID,
    Link,
    Node,
    connected,
    cut_at,
    end_counts,
    fused,
    snapped,
    without_branches,
)
from pipeline.text import amount, in_words, listed
from windcore.arrays import Floats
from windcore.errors import InputError

SNAP_M = 250.0
SAME_M = 1.0


class Joiner:
    """Works in a local projection, `crs`. `proposed` gives the position of a site that Windcore proposes."""

    def __init__(
        self, given: GivenLines, at: Points, proposed: Callable[[str], Floats | None], feedback: Feedback
    ) -> None:
        self.given, self.proposed, self.feedback = given, proposed, feedback
        self.crs = local_crs(lon_lat(at.farms))
        sites, loads = (self._points(lon_lat(places)) for places in (at.sites, at.loads))
        for load, line in enumerate(() if at.loads.lines is None else at.loads.lines):
            if line is not None:
                loads[load] = shapely.transform(line, lambda points: project(points, WGS84, self.crs))
        self.places = [
            Node(id, "farm" if origin == "farm" else "site", point)
            for id, origin, point in zip(at.sites.ids, at.sites.origins, sites, strict=True)
        ] + [Node(id, "load", shape) for id, shape in zip(at.loads.ids, loads, strict=True)]
        self.index = shapely.STRtree([place.shape for place in self.places])
        self.junctions: list[Node] = []
        self.by_square: defaultdict[tuple[int, int], list[Node]] = defaultdict(list)
        self.free_ids = (id for number in itertools.count(1) if not self._named(id := f"J{number}"))
        self.by_id: defaultdict[str, list[Node]] = defaultdict(list)
        self.by_name: defaultdict[str, list[Node]] = defaultdict(list)
        for place, name in zip(self.places, (*at.sites.names, *at.loads.names), strict=True):
            self.by_id[place.id].append(place)
            for spelling in {place.id.casefold(), name.casefold()}:
                self.by_name[spelling].append(place)

    def links(self) -> list[Link]:
        """Every line, running toward its load. Raises `InputError` for a loose end or a loop."""
        routes = list(map(self._route, self.given.lines))
        self._add_named_junctions(routes)
        for _ in range(2):  # once every junction is made, each end finds its nearest
            links = [link for link in map(self._link, self.given.lines, routes) if not _is_stub(link)]
        if not links and routes:
            raise self._error(f"each line begins and ends within {SNAP_M:g} m of one place.")
        links = fused(self._split(links))
        self._refuse_loops(links)
        self._refuse_loose_ends(links)
        return [replace(link, route=snapped(link)) for link in self._oriented(links)]

    def lon_lat(self, node: Node) -> Floats:
        return project(shapely.get_coordinates(node.shape), self.crs, WGS84)[0]

    def _points(self, positions: Floats) -> list[shapely.Point]:
        return list(shapely.points(project(positions, WGS84, self.crs)))

    def _error(self, text: str) -> InputError:
        return InputError(f"{self.given.label}: {text}")

    def _named(self, id: str) -> list[Node]:
        return self.by_id.get(id) or self.by_name.get(id.casefold(), [])

    def _route(self, line: GivenLine) -> shapely.LineString | None:
        """From its from_id to its to_id, whichever way it was drawn."""
        if line.points is None:
            return None
        xy = project(line.points, WGS84, self.crs)
        if not (np.abs(xy) < 2e7).all():
            raise self._error(f"{line.label} lies far from the study. Check the layer's coordinate system.")
        along, against = (
            sum(
                any(node.shape.dwithin(shapely.Point(point), SNAP_M) for node in self._named(id))
                for id, point in zip(line.ends, ends, strict=True)
            )
            for ends in (xy[[0, -1]], xy[[-1, 0]])
        )
        return shapely.LineString(xy[::-1] if against > along else xy)

    def _add_named_junctions(self, routes: list[shapely.LineString | None]) -> None:
        """An id that the study lacks is a junction, and stands where most of its lines end."""
        claims: defaultdict[str, list[shapely.Point]] = defaultdict(list)
        for line, route in zip(self.given.lines, routes, strict=True):
            for id, end in zip(line.ends, (0, -1), strict=True):
                if id and not self._named(id):
                    claims[id] += [shapely.get_point(route, end)] if route else []
        for id, points in claims.items():
            if points and id not in self.given.moved:
                point = points[
                    shapely.dwithin(np.array(points)[:, None], points, SNAP_M).sum(axis=1).argmax()
                ]
            elif (position := self.given.junctions.get(id)) is not None or (
                position := self.proposed(id)
            ) is not None:
                point = self._points(position[None])[0]
            else:
                ids = [place.id for place in self.places]
                near = difflib.get_close_matches(id, ids, 1)
                line = next(line for line in self.given.lines if id in line.ends)
                raise self._error(
                    f'{line.label} names "{id}", and no farm, site or load has that id. '
                    + (f'Did you mean "{near[0]}"?' if near else f"The ids are {listed(ids, 20)}.")
                )
            is_known = id in self.given.junctions or len(points) != 1
            there = self.index.query(point, "dwithin", SAME_M if is_known else SNAP_M)
            if all(is_known and self.places[at].kind == "load" for at in there):  # it may stand on a tap
                self._add(Node(id, "junction", point))

    def _add(self, junction: Node) -> Node:
        for nodes in (self.junctions, self.by_id[junction.id], self.by_square[_square(junction.shape)]):
            nodes.append(junction)
        return junction

    def _link(self, line: GivenLine, route: shapely.LineString | None) -> Link:
        if route is None:
            return Link(self._by_id(line, 0), self._by_id(line, 1), None, line)
        start, end = (self._by_position(line, side, shapely.get_point(route, -side)) for side in (0, 1))
        return Link(start, end, route, line)

    def _by_id(self, line: GivenLine, side: int) -> Node:
        found = self._named(line.ends[side])
        found = [node for node in found if side or node.kind != "load"] or found
        if len(found) != 1:
            raise self._error(
                f'{line.label} names "{line.ends[side]}", which is not the id of exactly one farm, site or '
                "load. Give each an id of its own, or draw the line."
            )
        return found[0]

    def _by_position(self, line: GivenLine, side: int, point: shapely.Point) -> Node:
        """The node that the end names, if it is near. Or else the nearest, or a new junction."""
        named = self._named(id := line.ends[side])
        near = [node for node in named if node.shape.dwithin(point, SNAP_M)]
        if not near:
            x, y = _square(point)
            around = itertools.product(range(x - 1, x + 2), range(y - 1, y + 2))
            near = [self.places[at] for at in sorted(self.index.query(point, "dwithin", SNAP_M))]
            near += [one for at in around for one in self.by_square[at] if one.shape.dwithin(point, SNAP_M)]
        near = near or [self._add(Node(next(self.free_ids), "junction", point, is_named=False))]
        node = min(near, key=lambda one: one.shape.distance(point))
        if id and node not in named:
            self.feedback.warn(
                f"In {self.given.label}, {line.label} is drawn to {self._described(node)}, although it names "
                f"{id}. The drawing counts."
            )
        return node

    def _split(self, links: list[Link]) -> list[Link]:
        """Cut a line where another ends on it, and one without ids where it passes a farm not yet joined."""
        joined, ends = connected(links, self.places + self.junctions), end_counts(links)
        index = shapely.STRtree([link.route for link in links])
        cuts: defaultdict[Link, list[Node]] = defaultdict(list)
        loose = [node for node in self.junctions if not node.is_named]
        for node in loose + [place for place in self.places if place.kind == "farm"]:
            near = [links[at] for at in index.query(node.shape, "dwithin", SNAP_M)]
            for link in sorted(near, key=lambda one: node.shape.distance(one.route)):
                is_alone = node.kind == "junction" and ends[node] == 1 and node not in (link.start, link.end)
                may_join = node.kind == "junction" or not any(link.given.ends)
                if may_join and (joined.merge(node, link.start) or is_alone):
                    cuts[link].append(node)
                    if node.kind == "junction":
                        node.shape = nearest_points(link.route, node.shape)[0]
                    else:
                        self.feedback.warn(
                            f"In {self.given.label}, {link} passes {node.id}, and takes it in."
                        )
                    break
        return [part for link in links for part in cut_at(link, cuts[link])]

    def _refuse_loops(self, links: list[Link]) -> None:
        joined, seen = connected([], self.places + self.junctions), []
        for link in links:
            seen.append(link)
            if not joined.merge(link.start, link.end):
                loop = without_branches(seen)
                loads = sorted({node.id for node in end_counts(loop) if node.kind == "load"})
                what = f"a loop through the grid, between {in_words(loads)}" if len(loads) > 1 else "a loop"
                raise self._error(
                    f"{in_words(loop, 10)} {'form' if len(loop) > 1 else 'forms'} {what}. Each farm needs "
                    "exactly one way to a load, so remove a line. For parallel lines, give one its circuits."
                )

    def _refuse_loose_ends(self, links: list[Link]) -> None:
        ends = end_counts(links)
        joined = connected(links, self.places + self.junctions)
        all_served = all(joined.connected(place, GRID) for place in self.places if place.kind == "farm")
        for link in links:
            for node in (link.start, link.end):
                may_wait = node.kind == "site" or (
                    node.is_named and (link.given.by_windcore or link.route is None)
                )
                if ends[node] > 1 or node.kind in ("farm", "load") or node.id in self.given.stores:
                    continue
                if not may_wait:
                    nearest = self.places[self.index.nearest(node.shape)]
                    raise self._error(
                        f"{link.given.label} has a loose end at {self._position(node)}, "
                        f"{amount(nearest.shape.distance(node.shape) / 1000)} km from {nearest.id}. End it "
                        f"within {SNAP_M:g} m of a farm, a site, a load or another line."
                    )
                if all_served:
                    raise self._error(
                        f"{link} has a loose end at {node.id}: every farm has its way to a load, so it would "
                        "carry nothing. Remove it."
                    )

    def _oriented(self, links: list[Link]) -> Iterator[Link]:
        """A tree that reaches no load runs as its ids say, or else toward its node that is nearest to one."""
        at: defaultdict[Node, list[Link]] = defaultdict(list)
        for link in links:
            at[link.start].append(link.turned())
            at[link.end].append(link)
        loads = shapely.GeometryCollection([place.shape for place in self.places if place.kind == "load"])
        leaving = {link.start for link in links if all(link.given.ends)}
        seen: set[Node] = set()
        for root in sorted(
            at, key=lambda node: (node.kind != "load", node in leaving, node.shape.distance(loads))
        ):
            queue = [] if root in seen else [root]
            for node in queue:
                seen.add(node)
                arriving = [link for link in at[node] if link.start not in seen]
                queue += [link.start for link in arriving]
                yield from arriving

    def _position(self, node: Node) -> str:
        return "longitude {:.4f}, latitude {:.4f}".format(*self.lon_lat(node))

    def _described(self, node: Node) -> str:
        return node.id if node.is_named else self._position(node)


def _is_stub(link: Link) -> bool:
    """A short piece of a drawing, both of whose ends were moved to one node."""
    is_short = link.route is not None and link.route.length <= 2 * SNAP_M
    return is_short and link.start is link.end and not any(link.given.ends)


def _square(point: shapely.Point) -> tuple[int, int]:
    return int(point.x // SNAP_M), int(point.y // SNAP_M)
