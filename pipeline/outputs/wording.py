"""The summary in words, as plain data. The terminal, the report and the QGIS plugin only lay it out."""

from typing import Any

import pandas as pd

from pipeline.text import amount, counted, gap_text, in_words, listed, readable, share
from windcore.models import MODELS
from windcore.plan import StorageValue
from windcore.problem import Storage

_ENERGY_LABELS = {
    "made": "Made by the farms",
    "delivered": "Delivered",
    "curtailed": "Curtailed by full lines",
    "friction": "Lost in charging and discharging",
    "overflow": "Surplus that storage could not take",
    "unconnected": "Lost at farms left out",
}

BASE_STORAGE = "base storage only"
BASE_STORAGE_NOTE = (
    "Base storage only: the junction has the small store for swings within a day that the fixed cost of "
    "storage pays for, and more capacity would not pay."
)
REPLAY_NOTE = "The replay uses the sized storage alone, without base storage."
_MOST_JUNCTIONS = 15


def worded(
    summary: dict[str, Any],
    farms: int,
    junctions: pd.DataFrame,
    lines: pd.DataFrame,
    replayed_costs: dict[str, float] | None,
) -> dict[str, Any]:
    """The summary with its `text`, and with what it lacks of its model's traits, as an older file's does."""
    model = MODELS.get(summary["model"])
    traits: dict[str, Any] = {
        "bound_covers": model.bound_covers if model else "network of the kind that its model plans",
        "estimates_cost": bool(model and model.estimates_cost),
    }
    summary = traits | summary
    value, left_out = summary["storage_value"], summary["unconnected"]
    costs = _cost_table(summary, replayed_costs if summary["estimates_cost"] else None)
    sections: dict[str, tuple[str, Any, list[str]]] = {
        "cost": (
            "Cost and bounds",
            costs,
            [_bound_text(summary), _replay_text(summary), _cost_notes(summary)],
        ),
        "junctions": ("Junctions", *_largest_junctions(junctions, lines)),
        "energy": ("Energy", _energy_table(summary["energy_mwh_per_year"]), []),
        "storage": ("Does storage pay?", None, [value and value["text"]]),
        "left_out": ("Farms left out", None, [listed(left_out, 12)]),
    }
    said = "Before it was edited, the plan cost" if summary["status"] == "edited" else "The plan costs"
    return summary | {
        "text": {
            "headline": f"{said} {summary['cost_per_year']:,.0f} a year.",
            "network": _network_text(summary, farms, lines["length_km"].sum()),
            "sections": {
                key: {"title": title, "table": table, "sentences": list(filter(None, sentences))}
                for key, (title, table, sentences) in sections.items()
                if table or any(sentences)
            },
        }
    }


def assumptions(summary: dict[str, Any]) -> list[str]:
    """What a reader of the plan must know of the model that made it."""
    model = MODELS.get(summary["model"])
    return [
        "The network is radial: one line leaves each farm and each junction. The model chose a "
        f"{summary['bound_covers']}. Lines that run side by side are each paid for in full.",
        *(model.assumptions if model else ()),
    ]


def _whole(value: float | None) -> str:
    return "" if value is None else f"{value:z,.0f}"


def _cost_table(summary: dict[str, Any], replayed: dict[str, float] | None) -> dict[str, Any]:
    """With `replayed`, also what each item came to when the plan was run hour by hour."""
    planned, total = summary["costs_per_year"], summary["cost_per_year"]
    items = list(planned | (replayed or {}))
    columns = {
        "Item": [*map(readable, items), "Total", "Lower bound"],
        "Cost a year": map(_whole, [*map(planned.get, items), total, summary["lower_bound_per_year"]]),
        "Replayed": map(_whole, [*map((replayed or {}).get, items), summary["replayed_per_year"], None]),
        "Share": [*(share(planned.get(item, 0), total) for item in items), "", ""],
    }
    if not replayed:
        del columns["Replayed"]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    bars = [min(1, max(0, planned.get(item, 0) / total)) if total else 0 for item in items]
    return {"titles": list(columns), "rows": rows[:-2], "totals": rows[-2:], "bars": bars}


def _energy_table(balance: dict[str, float] | None) -> dict[str, Any] | None:
    if not balance:
        return None
    made = balance["made"]
    parts = {
        part: mwh for part, mwh in balance.items() if part == "delivered" or (part != "made" and round(mwh))
    }
    return {
        "titles": ["Energy", "MWh a year", "Share"],
        "rows": [
            [_ENERGY_LABELS.get(part, readable(part)), _whole(mwh), share(mwh, made)]
            for part, mwh in parts.items()
        ],
        "totals": [[_ENERGY_LABELS["made"], _whole(made), ""]],
        "bars": [mwh / made if made else 0 for mwh in parts.values()],
    }


def _largest_junctions(
    junctions: pd.DataFrame, lines: pd.DataFrame
) -> tuple[dict[str, Any] | None, list[str]]:
    line_km = dict(zip(lines["from_id"], lines["length_km"], strict=True))
    largest = junctions.sort_values("trunk_mw", ascending=False, kind="stable").head(_MOST_JUNCTIONS)
    rows = [
        [
            row.id if row.name == row.id else f"{row.id} {row.name}",
            *map(amount, (row.farm_count, row.wind_mw, row.trunk_mw, line_km[row.id])),
            row.storage,
        ]
        for row in largest.itertuples()
    ]
    titles, rest = (
        ["Junction", "Farms", "Wind MW", "Line MW", "Line km", "Storage"],
        len(junctions) - len(rows),
    )
    return {"titles": titles, "rows": rows, "totals": []} if rows else None, [
        f"and {rest:,} smaller ones, which the result file lists." if rest else "",
        BASE_STORAGE_NOTE if (junctions["storage"] == BASE_STORAGE).any() else "",
    ]


def _network_text(summary: dict[str, Any], farms: int, length_km: float) -> str:
    """The plan in one sentence."""
    if not summary["junctions"]:
        return "Nothing is built: no farm can be connected for less than its energy is worth."
    connected = farms - len(summary["unconnected"])
    who = counted(farms, "farm") if connected == farms else f"{connected:,} of {counted(farms, 'farm')}"
    storage = (
        f"storage at {counted(summary['storage_sites'], 'site')}"
        if summary["storage_sites"]
        else "no storage"
    )
    return (
        f"The plan connects {who} through {counted(summary['junctions'], 'junction')}, "
        f"with {amount(length_km)} km of line and {storage}."
    )


def bound_distance(summary: dict[str, Any]) -> str:
    """How far the lower bound lies below the plan's cost, as a share of that cost."""
    cost = summary["cost_per_year"]
    return gap_text((cost - summary["lower_bound_per_year"]) / abs(cost) if cost else 0)


def _cost_notes(summary: dict[str, Any]) -> str:
    """The price of energy, and what an item of cost means where its name does not say."""
    price = f"Lost energy is priced at {summary['price_per_mwh']:,.10g} a MWh."
    if "uniform_fit_adjustment" not in summary["costs_per_year"]:
        return price
    return (
        f"{price} The uniform fit adjustment is what the model charges for ratings above nameplate or below "
        "zero, which are not built."
    )


def _bound_text(summary: dict[str, Any]) -> str:
    """What the lower bound proves, for the model that was solved."""
    if summary["status"] == "edited":
        return "These are the costs from before the plan was edited by hand. No bound holds for it as it is."
    stopped = "The search stopped at its time limit. " if summary["status"] == "time_limit" else ""
    bound, gap = summary["lower_bound_per_year"], summary["solver_gap"]
    if bound is None or gap is None:
        return f"{stopped}No lower bound was proven. Raise solve.time_limit_s to get one."
    covered = f"no {summary['bound_covers']} on these sites and routes costs less than the lower bound"
    if not summary["estimates_cost"]:
        return (
            f"{stopped}On this wind record, {covered}: the plan is within {gap_text(gap)} of the best such "
            "network. One of another shape may cost less."
        )
    return (
        f"{stopped}The {summary['model']} model approximates the wind. Within that approximation only, "
        f"{covered}, which is at most {bound_distance(summary)} below the plan's cost. "
        f"The layout was solved to a gap of {gap_text(gap)}."
    )


def _replay_text(summary: dict[str, Any]) -> str:
    """What running the plan hour by hour showed. Empty where the cost is the replayed cost anyway."""
    cost, replayed = summary["cost_per_year"], summary["replayed_per_year"]
    if replayed is None:
        return "There is no wind series, so the plan was not run hour by hour."
    if not summary["estimates_cost"] or not cost:
        return ""
    text = (
        f"Run hour by hour on the wind record, the plan costs {abs(replayed / cost - 1):.1%} "
        f"{'more' if replayed > cost else 'less'} than the model's estimate."
    )
    return f"{text} {REPLAY_NOTE}" if summary["storage_sites"] else text


def storage_text(value: StorageValue, storage: Storage | None, cost_per_year: float) -> str:
    """What storage saves, or at what cost it would begin to pay."""
    if value.verdict == "pays":
        return _saving_text(value, cost_per_year)
    if value.verdict == "never":
        return "Storage would not pay here even if it were free."
    if storage is None or value.break_even_factor is None:
        return "Storage does not pay at these costs."
    factor = value.break_even_factor
    costs = [
        f"{amount(factor * cost)} {unit}"
        for cost, unit in (
            (storage.fixed_per_year, "a site"),
            (storage.energy_per_mwh_year, "a MWh"),
            (storage.power_per_mw_year, "a MW"),
        )
        if cost
    ]
    return (
        f"Storage does not pay at these costs. It would begin to pay at {amount(100 * factor)}% of them, "
        f"which in yearly costs is {in_words(costs)}."
    )


def _saving_text(value: StorageValue, cost_per_year: float) -> str:
    saving, proven = value.saving_per_year, value.saving_at_least_per_year
    if saving < 0:
        return (
            f"Storage does not pay in this plan: a plan without it costs {amount(-saving)} a year less "
            f"({share(-saving, cost_per_year)})."
        )
    if saving == 0:
        return "The plan builds storage, but the best plan found without it costs about the same."
    text = (
        f"Storage saves {amount(saving)} a year ({share(saving, cost_per_year + saving)}) against the best "
        "plan found without it."
    )
    if proven > 0:
        return f"{text} Against any plan of this model without it, the saving is at least {amount(proven)}."
    return f"{text} That is within the bounds of the search, so a saving is not proven."
