"""The planner's lines as a graph: its nodes and links, and ways to cut, fuse and search them."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import shapely
from scipy.cluster.hierarchy import DisjointSet
from shapely.ops import nearest_points, substring

from pipeline.steering.given_lines import GivenLine

GRID = "the grid"  # all loads are joined through it


@dataclass(eq=False)
class Node:
    """A place of the study, or a junction that the lines make. `shape` is in the CRS of the work."""

    id: str
    kind: Literal["farm", "site", "load", "junction"]
    shape: shapely.Geometry
    is_named: bool = True


@dataclass(frozen=True, eq=False)
class Link:
    """A given line, or a part of one, between two nodes."""

    start: Node
    end: Node
    route: shapely.LineString | None
    given: GivenLine

    def turned(self) -> "Link":
        return Link(self.end, self.start, self.route and self.route.reverse(), self.given)

    def __str__(self) -> str:
        return f"{self.given.label} ({self.start.id} to {self.end.id})"


def end_counts(links: list[Link]) -> Mapping[Node, int]:
    return Counter(node for link in links for node in (link.start, link.end))


def connected(links: list[Link], nodes: list[Node]) -> DisjointSet:
    joined = DisjointSet([GRID, *nodes])
    for pair in [(node, GRID) for node in nodes if node.kind == "load"] + [
        (one.start, one.end) for one in links
    ]:
        joined.merge(*pair)
    return joined


def without_branches(links: list[Link]) -> list[Link]:
    """Of a forest and one more link, the loop."""
    while True:
        pairs = [[GRID if node.kind == "load" else node for node in (one.start, one.end)] for one in links]
        ends = Counter(node for pair in pairs for node in pair)
        inner = [
            link for link, pair in zip(links, pairs, strict=True) if min(ends[node] for node in pair) > 1
        ]
        if len(inner) == len(links):
            return links
        links = inner


def cut_at(link: Link, cuts: list[Node]) -> Iterator[Link]:
    if not (link.route and cuts):
        yield link
        return
    stops = sorted(((link.route.project(node.shape), node) for node in cuts), key=lambda stop: stop[0])
    for (first, start), (last, end) in itertools.pairwise(
        [(0, link.start), *stops, (link.route.length, link.end)]
    ):
        points = shapely.get_coordinates(substring(link.route, first, last))
        yield Link(start, end, shapely.LineString(points if len(points) > 1 else points[[0, 0]]), link.given)


def snapped(link: Link) -> shapely.LineString | None:
    """The route with its two ends on their nodes."""
    if link.route is None:
        return None
    points = shapely.get_coordinates(link.route)
    for at, node in ((0, link.start), (-1, link.end)):
        points[at] = nearest_points(node.shape, shapely.Point(points[at]))[0].coords[0]
    return shapely.LineString(points)


def fused(links: list[Link]) -> list[Link]:
    """One line for each run of like pieces. Where they merely continue each other, nobody meant a station."""
    at: defaultdict[Node, list[Link]] = defaultdict(list)
    for link in links:
        at[link.start].append(link)
        at[link.end].append(link)
    bends = {
        node
        for node, (one, *others) in at.items()
        if not node.is_named and len(others) == 1 and one.given.equipment == others[0].given.equipment
    }
    runs, seen = [], set[Link]()
    for first in sorted(links, key=lambda link: link.start in bends and link.end in bends):
        if first in seen:
            continue
        seen.add(first)
        run = [first.turned() if first.start in bends else first]
        while run[-1].end in bends and (onward := [one for one in at[run[-1].end] if one not in seen]):
            seen.add(onward[0])
            run.append(onward[0] if onward[0].start is run[-1].end else onward[0].turned())
        points = shapely.get_coordinates([snapped(link) for link in run])
        route = shapely.remove_repeated_points(shapely.LineString(points)) if len(run) > 1 else run[0].route
        runs.append(Link(run[0].start, run[-1].end, route, first.given))
    return runs
