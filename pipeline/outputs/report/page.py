"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

from matplotlib.figure import Figure

from pipeline.outputs import charts, money_text, wording
from pipeline.outputs.report import figures as report_charts
from pipeline.outputs.report import tables as report_tables
from pipeline.outputs.report.network_map import draw_map
from pipeline.outputs.result.contents import Contents, upper_triangle
from pipeline.outputs.templates import fill
from pipeline.text import amount, counted, listed, share
from windcore.arrays import HOURS_PER_YEAR


def render(result: Contents) -> str:
    """The whole page."""
    summary, details = result.summary, result._details
    brief = with_short_names(result)
    with charts.style():
        figures = {
            "map": embedded(draw_map(brief), _map_caption(result)),
            "durations": _durations(brief),
            "levels": _levels(brief),
            "correlations": _correlations(brief),
        }
    notes: dict[str, list[str]] = {}
    for subject, text in details.notes:
        notes.setdefault(subject, []).append(_without_folders(text, details.input_hashes))
    return fill(
        "report/report.html.j2",
        summary=summary,
        version=details.version,
        attribution=details.attribution,
        assumptions=wording.assumptions(summary),
        left_out=listed(result.farms["name"][result.farms["junction_id"].isna()], 40),
        record=_record(result),
        headlines=_headlines(result),
        figures=figures,
        notes=notes,
        warnings=[_without_folders(text, details.input_hashes) for text in summary["warnings"]],
        tables={name: table(result) for name, table in report_tables.TABLES.items()},
    )


def with_short_names(result: Contents) -> Contents:
    """For the figures, drop the words that end every farm's name, such as "Wind Farm"."""
    names = list(result.farms["name"])
    words = names[0].split(" ")
    endings = (" " + " ".join(words[start:]) for start in range(1, len(words)) if len(set(names)) > 1)
    ending = next((each for each in endings if all(name.endswith(each) for name in names)), "")
    farms, junctions = (
        layer.assign(name=[name.removesuffix(ending) for name in layer["name"]])
        for layer in (result.farms, result.junctions)
    )
    return replace(result, farms=farms, junctions=junctions)


def _without_folders(text: str, inputs: Iterable[str]) -> str:
    """A report is handed to others, who have no use for the author's folders."""
    folders = {name.removesuffix(path.name) for name in inputs if (path := PureWindowsPath(name)).root}
    for folder in sorted(folders, key=len, reverse=True):
        text = text.replace(folder, "") if len(folder) > 1 else text
    return text


def embedded(figure: Figure, caption: str) -> dict[str, str]:
    data = base64.b64encode(charts.to_svg(figure)).decode("ascii")
    return {"source": f"data:image/svg+xml;base64,{data}", "caption": caption}


def _large(value: float) -> str:
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if value >= size:
            return f"{value / size:,.{1 if value >= 100 * size else 2}f} {word}"
    return amount(value)


def _headlines(result: Contents) -> list[tuple[str, str, str]]:
    """The title, the figure and a remark."""
    summary, junctions, energy = result.summary, result.junctions, result.summary["energy_mwh_per_year"]
    cost, bound = summary["cost_per_year"], summary["lower_bound_per_year"]
    headlines = [("Cost a year", _large(cost), "of what is built and of lost energy")]
    if bound is not None:
        covered = summary["bound_covers"].partition(" (")[0]
        remark = f"at most {money_text.bound_distance(summary)} lower, for any {covered}"
        remark += " in the model" if summary["estimates_cost"] else ""
        headlines.append(("Lower bound", _large(bound), remark))
    if energy and energy["made"]:
        remark = f"a year, {share(energy['delivered'], energy['made'])} of what is made"
        headlines.append(("Delivered", f"{amount(energy['delivered'] / 1000)} GWh", remark))
    trunks = int((result.lines["role"] == "trunk").sum())
    remark = f"{counted(trunks, 'trunk')}, {counted(len(result.lines) - trunks, 'collector')}"
    headlines.append(("Lines", f"{amount(result.lines['length_km'].sum())} km", remark))
    stored_mwh, sites = junctions["storage_mwh"].sum(), summary["storage_sites"]
    size = f"{amount(stored_mwh)} MWh" if stored_mwh else "Base only" if sites else "None"
    return [*headlines, ("Storage", size, f"at {counted(sites, 'site')}" if sites else "")]


def _record(result: Contents) -> str:
    if result.hourly is None:
        return ""
    times = result.hourly.index
    period = f"from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d} (UTC)"
    scaled = (
        "" if len(times) == HOURS_PER_YEAR else f" Figures are scaled to a year of {HOURS_PER_YEAR:,} hours."
    )
    return f"The plan was run on {counted(len(times), 'hour')}, {period}.{scaled}"


def _map_caption(result: Contents) -> str:
    parts = ["The network over shaded relief." if result._details.relief_tif else "The network."]
    if len(result.lines):
        parts.append(
            f"A line's width shows its rating, up to {amount(result.lines['capacity_mw'].max())} MW."
        )
    else:
        parts = ["The farms and the load."]
    return " ".join([*parts, result._details.attribution]).strip()


def _largest(shown: int, of: int, what: str) -> str:
    return f" Shown are the {shown} largest of {of:,} {what}." if of > shown else ""


def _durations(result: Contents) -> dict[str, Any] | None:
    if result.hourly is None or result.junctions.empty:
        return None
    shown = result.junctions.nlargest(report_charts.MOST_DURATION_CURVES, "trunk_mw")
    return embedded(
        report_charts.duration_curves(result.hourly, shown),
        "Duration curves: the share of hours in which each level is exceeded. Inflow above the line's "
        f"rating is stored or lost.{_largest(len(shown), len(result.junctions), 'junctions')}",
    )


def _levels(result: Contents) -> dict[str, Any] | None:
    sized = result.junctions[result.junctions["storage_mwh"] > 0]
    if result.hourly is None or sized.empty:
        return None
    shown = sized.nlargest(report_charts.MOST_STORAGE_LEVELS, "storage_mwh")
    days = report_charts.level_step_h(result.hourly.index) // 24
    detail = (
        f"the mean and the range of each {'day' if days == 1 else f'{days} days'}" if days else "hour by hour"
    )
    return embedded(
        report_charts.storage_levels(result.hourly, shown),
        f"Storage level through the record: {detail}. The dashed line is the capacity."
        + _largest(len(shown), len(sized), "stores"),
    )


def _correlations(result: Contents) -> dict[str, Any] | None:
    if len(result.farms) < 2:
        return None
    pairs = upper_triangle(result.correlations.to_numpy())
    caption = f"Correlation between the farms, from {pairs.min():.2f} to {pairs.max():.2f}."
    if (result.junctions["farm_count"] > 1).any():
        caption += (
            " Each frame holds the farms of one junction: the less alike they are, the more pooling saves."
        )
    if result.hourly is None:
        caption += " Without a wind series, these values are assumed from the distance between the farms."
    return embedded(report_charts.correlation_matrix(result), caption)
