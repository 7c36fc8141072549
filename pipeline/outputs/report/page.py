"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from pipeline.outputs import charts, money_text, palette, wording
from pipeline.outputs.report import figures as report_charts
from pipeline.outputs.report import tables as report_tables
from pipeline.outputs.report.diagram import Diagram
from pipeline.outputs.report.network_map import draw_map
from pipeline.outputs.result import tree
from pipeline.outputs.result.contents import Contents, upper_triangle
from pipeline.outputs.templates import fill
from pipeline.text import amount, counted, listed, share, spanned
from windcore.arrays import HOURS_PER_YEAR


def render(result: Contents) -> str:
    """The whole page."""
    summary, details = result.summary, result._details
    brief = with_short_names(result)
    with charts.style():
        figures = {
            "map": embedded(draw_map(brief), _map_caption(result)),
            "durations": _durations(brief),
            "week": _week(brief),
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
        planned_on=details.planned_on,
        diagram=Diagram(brief),
        palette=palette,
        attribution=details.attribution,
        assumptions=wording.assumptions(summary),
        left_out=listed(result.farms["name"][result.farms["junction_id"].isna()], 40),
        nested_note=wording.nested_note(result.junctions, result.lines),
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


def _headlines(result: Contents) -> list[tuple[str, str, str]]:
    """The title, the figure and a remark."""
    summary, junctions, energy = result.summary, result.junctions, result.summary["energy_mwh_per_year"]
    currency, earned = summary["currency"], summary["earnings"]

    def money(value: float) -> str:
        return money_text.rounded(value, currency)

    if earned:
        captured = earned["captured_per_mwh"]
        headlines = [
            ("Cost a year", money(summary["built_per_year"]), "of what is built"),
            (
                "Revenue a year",
                money(earned["revenue_per_year"]),
                f"{money(captured)} a MWh" if captured else "",
            ),
        ]
    else:
        per_mwh = summary["cost_per_mwh"]
        remark = f": {money(per_mwh)} a delivered MWh" if per_mwh else ""
        headlines = [
            ("Cost a year", money(summary["cost_per_year"]), f"of what is built and of lost energy{remark}")
        ]
    if summary["capital_cost"]:
        headlines.append(("Capital cost", money(summary["capital_cost"]), "of lines, stations and storage"))
    if not money_text.has_bound(summary):
        headlines.append(("Gap to the lower bound", "Not proven", "a cheaper plan may exist"))
    else:
        among = "that keeps the given lines" if summary["kept_lines"] else "on these sites and routes"
        remark = f"another {summary['bound_covers'].partition(' (')[0]} {among} may save up to this much"
        remark += ", in the model" if summary["estimates_cost"] else ""
        headlines.append(("Gap to the lower bound", money_text.bound_distance(summary), remark))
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


def _with_wind(result: Contents, hourly: pd.DataFrame, junctions: pd.DataFrame) -> pd.DataFrame:
    """The junctions' hours. Where the result holds the farms' output, that stands in for the inflow."""
    hourly = hourly.loc[:, hourly.columns.isin(junctions["id"], level="junction_id")].copy()
    if (shares := tree.availability(result)) is not None:
        arriving, capacity_mw = tree.lines_into(result), result.farms.set_index("id")["capacity_mw"]
        for id in junctions["id"]:
            behind = capacity_mw[capacity_mw.index.isin(tree.sites_behind(arriving, id))]
            hourly["inflow_mw", id] = shares[behind.index].to_numpy() @ behind.to_numpy("float32")
    return hourly


def _week(result: Contents) -> dict[str, Any] | None:
    largest = result.junctions[result.junctions["storage_mwh"] > 0].nlargest(1, "storage_mwh")
    if result.hourly is None or largest.empty:
        return None
    (junction,) = largest.itertuples()
    hours = _with_wind(result, result.hourly, largest)
    week = report_charts.busiest_week(hours["storage_level_mwh", junction.id])
    return embedded(
        report_charts.dispatch(
            hours.reindex(week), junction, tree.prices(result), result.summary["currency"]
        ),
        f"The busiest week of the largest store, at {junction.name}, in UTC. The wind is that of all farms "
        "behind it.",
    )


def _durations(result: Contents) -> dict[str, Any] | None:
    if result.hourly is None or result.junctions.empty:
        return None
    shown = result.junctions.nlargest(report_charts.MOST_DURATION_CURVES, "trunk_mw")
    return embedded(
        report_charts.duration_curves(_with_wind(result, result.hourly, shown), shown),
        "Duration curves: the share of hours in which each level is exceeded. Output that the line does not "
        f"carry is stored or lost.{_largest(len(shown), len(result.junctions), 'junctions')}",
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
    caption = f"Correlation between the farms: {spanned(pairs, '.2f')}."
    if (result.junctions["farm_count"] > 1).any():
        caption += (
            " Each frame holds the farms of one junction: the less alike they are, the more pooling saves."
        )
    if result.hourly is None:
        caption += " Without a wind series, these values are assumed from the distance between the farms."
    return embedded(report_charts.correlation_matrix(result), caption)
