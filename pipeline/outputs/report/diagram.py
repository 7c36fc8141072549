"""The single-line diagram: a row for each node, indented under the bus that its line ends at."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.outputs import palette
from pipeline.outputs.report.tables import equipment, names
from pipeline.outputs.result import tree
from pipeline.outputs.result.contents import Contents
from pipeline.text import amount

DEEPEST = 5


@dataclass(frozen=True, kw_only=True)
class Row:
    """A node, and the line that leaves it.

    `buses` has the colour of each bus on its left, or None where that has ended. Its line meets the last one.
    `feeds` says that its own bus runs on down. `farm` and `line` each may pass through a transformer.
    """

    name: str
    remark: str
    colour: str
    buses: tuple[str | None, ...] = ()
    is_last: bool = False
    is_load: bool = False
    feeds: bool = True
    has_farm: bool = False
    has_store: bool = False
    farm_steps_up: bool = False
    line_steps: bool = False
    line: dict[str, Any] | None = None


class Diagram:
    """A block of rows for each load in use. A branch too deep for the page goes on in a further block."""

    def __init__(self, result: Contents) -> None:
        self.arriving = tree.lines_into(result)
        self.colours = palette.voltage_colours(tree.built_voltages(result.lines))
        self.collector_kv = (result._details.catalogue or {}).get("collector_kv", float("inf"))
        self.names = names(result.sites) | names(result.farms)
        self.farm_mw = dict(zip(result.farms["id"], result.farms["capacity_mw"], strict=True))
        stores = result.junctions[result.junctions["has_storage"]]
        self.stores = {
            row.id: ("storage " if row.storage_mwh else "") + row.storage for row in stores.itertuples()
        }
        self.blocks: list[list[Row]] = []
        self.to_continue: list[Any] = []
        self.cut = self._cut_sites()
        load_names = names(result.loads)
        for load in result.loads[tree.used_loads(result)].itertuples():
            self._add_block(self._load_row(load, load_names[load.id]), (True, load.id), load.voltage_kv)
            while self.to_continue:
                line = self.to_continue.pop(0)
                remark = self._remark(line.from_id, "continued")
                head = Row(name=self.names[line.from_id], remark=remark, colour=self._colour(line))
                self._add_block(head, (False, line.from_id), line.voltage_kv)

    def _cut_sites(self) -> set[str]:
        """Those that head a further block. They are found from the leaves, so that such blocks are few."""
        trunks = (line for (is_load, _), lines in self.arriving.items() if is_load for line in lines)
        levels: dict[str, int] = {}
        for trunk in trunks:
            for site in reversed(tree.sites_behind(self.arriving, trunk.from_id)):
                below = (levels[line.from_id] % DEEPEST + 1 for line in self.arriving.get((False, site), ()))
                levels[site] = max(below, default=0)
        return {site for site, count in levels.items() if count == DEEPEST}

    def _remark(self, site: str, *more: str) -> str:
        farm = [f"{amount(self.farm_mw[site])} MW"] if site in self.farm_mw else []
        store = [self.stores[site]] if site in self.stores else []
        return ", ".join([*farm, *store, *more])

    def _add_block(self, head: Row, place: tree.Place, kv: float) -> None:
        self.blocks.append([head, *self._rows_under(place, kv, (head.colour,))])

    def _load_row(self, load: Any, name: str) -> Row:
        facts = {"{} kV": load.voltage_kv, "peak {} MW": load.peak_mw, "limit {} MW": load.capacity_mw}
        remark = ", ".join(text.format(amount(value)) for text, value in facts.items() if pd.notna(value))
        return Row(name=name, remark=remark, colour=palette.LOAD, is_load=True)

    def _rows_under(self, place: tree.Place, kv: float, buses: tuple[str | None, ...]) -> Iterator[Row]:
        """Small branches first, which keeps each bus short."""
        lines = sorted(
            self.arriving[place],
            key=lambda line: (len(tree.sites_behind(self.arriving, line.from_id)), self.names[line.from_id]),
        )
        for line in lines:
            site, is_built, is_last = line.from_id, pd.notna(line.line_type), line is lines[-1]
            is_fed = (False, site) in self.arriving
            is_cut = site in self.cut
            yield Row(
                name=self.names[site],
                remark="see below" if is_cut else self._remark(site),
                colour=self._colour(line),
                buses=buses,
                is_last=is_last,
                feeds=is_fed and not is_cut,
                has_farm=site in self.farm_mw,
                has_store=site in self.stores,
                farm_steps_up=is_built and line.voltage_kv > self.collector_kv,
                line_steps=is_built and pd.notna(kv) and kv != line.voltage_kv,
                line=_line_cells(line),
            )
            if is_cut:
                self.to_continue.append(line)
            elif is_fed:
                further = (*buses[:-1], None if is_last else buses[-1], self._colour(line))
                yield from self._rows_under((False, site), line.voltage_kv, further)

    def _colour(self, line: Any) -> str:
        by_role = palette.TRUNK if line.role == "trunk" else palette.COLLECTOR
        return self.colours.get(line.voltage_kv, by_role)


def _line_cells(line: Any) -> dict[str, Any]:
    loading = {"mean": line.utilisation, "peak": line.peak_loading}
    return {
        "id": line.id,
        "type": equipment(line) if pd.notna(line.line_type) else "",
        "km": f"{line.length_km:,.1f}",
        "mw": amount(line.capacity_mw),
        "loading": {name: min(100 * value, 100) for name, value in loading.items() if pd.notna(value)},
    }
