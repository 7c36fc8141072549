"""The summary of a result in the terminal."""

from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pipeline.outputs import wording
from pipeline.outputs.result.result import Result
from pipeline.text import amount, counted, printable, readable, share

_MOST_JUNCTIONS = 15
_WIDEST = 100


def print_summary(result: Result, console: Console) -> None:
    """Print the cost and its bound, the network, the energy balance and what storage is worth."""
    summary, page = result.summary, _Page(console)
    page.heading(summary["name"])
    page.say(wording.network_text(summary, len(result.farms), result.lines["length_km"].sum()))
    _print_cost(result, page)
    if len(result.junctions):
        _print_junctions(result, page)
    if energy := summary["energy_mwh_per_year"]:
        rows = [
            (label, f"{energy[part]:,.0f}", share(energy[part], energy["made"]))
            for part, label in wording.ENERGY_LABELS.items()
            if round(energy[part]) or part in ("made", "delivered")
        ]
        page.table(("Energy", "MWh a year", "Share"), rows)
    if summary["storage_value"]:
        page.heading("Storage")
        page.say(summary["storage_value"]["text"])
    if summary["unconnected"]:
        page.heading("Farms left out")
        page.say(wording.some(summary["unconnected"]))
    if summary["warnings"]:
        page.say("")
        page.say(f"{counted(len(summary['warnings']), 'warning')}: see the messages above, or the report.")


def _print_cost(result: Result, page: "_Page") -> None:
    summary = result.summary
    total = summary["cost_per_year"]
    rows = [
        (readable(item), f"{cost:,.0f}", share(cost, total))
        for item, cost in summary["costs_per_year"].items()
    ]
    totals = {
        "Total": total,
        "Lower bound": summary["lower_bound_per_year"],
        "Replayed hour by hour": summary["replayed_per_year"],
    }
    rows += [(label, f"{cost:,.0f}", "") for label, cost in totals.items() if cost is not None]
    page.table(("Cost", "A year", "Share"), rows, strong_row=len(summary["costs_per_year"]))
    page.say("")
    remarks = (wording.bound_text(summary), wording.replay_text(summary), wording.cost_notes(summary))
    page.say(" ".join(filter(None, remarks)))


def _print_junctions(result: Result, page: "_Page") -> None:
    trunks = result.lines[result.lines["role"] == "trunk"]
    trunk_km = dict(zip(trunks["from_id"], trunks["length_km"], strict=True))
    largest = result.junctions.sort_values("trunk_mw", ascending=False, kind="stable").head(_MOST_JUNCTIONS)
    rows = [
        (
            row.id if row.name == row.id else f"{row.id} {row.name}",
            f"{row.farm_count}",
            amount(row.wind_mw),
            amount(row.trunk_mw),
            amount(trunk_km[row.id]),
            row.storage,
        )
        for row in largest.itertuples()
    ]
    page.table(("Junction", "Farms", "Wind MW", "Trunk MW", "Trunk km", "Storage"), rows)
    if len(result.junctions) > len(largest):
        page.say(f"and {len(result.junctions) - len(largest):,} smaller ones, which the result file lists.")
    if (result.junctions["storage"] == wording.BASE_STORAGE).any():
        page.say("")
        page.say(wording.BASE_STORAGE_NOTE)


class _Page:
    """Prints text as text, in the letters that the console can show."""

    def __init__(self, console: Console) -> None:
        self.console = console
        self.width = min(console.width, _WIDEST)

    def text(self, content: str, style: str = "") -> Text:
        encoding = self.console.encoding
        return Text(printable(content).encode(encoding, "backslashreplace").decode(encoding), style)

    def say(self, content: str, style: str = "") -> None:
        self.console.print(self.text(content, style), width=self.width)

    def heading(self, content: str) -> None:
        self.console.print()
        self.say(content, "bold")

    def table(self, titles: Sequence[str], rows: Iterable[Sequence[str]], strong_row: int = -1) -> None:
        table = Table(box=None, pad_edge=False, header_style="bold")
        table.add_column(titles[0], overflow="fold")  # the ellipsis of the default is not in every code page
        for title in titles[1:]:
            table.add_column(title, justify="right", overflow="fold", no_wrap=True)
        for position, row in enumerate(rows):
            table.add_row(*map(self.text, row), style="bold" if position == strong_row else None)
        self.console.print()
        self.console.print(table, width=self.width)
