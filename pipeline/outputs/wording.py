"""The summary in words, as plain data. The terminal, the report and the QGIS plugin only lay it out."""

from typing import Any

import pandas as pd

from pipeline.outputs import money_text
from pipeline.outputs.money_text import whole
from pipeline.outputs.result.tree import built_voltages
from pipeline.text import amount, counted, in_words, listed, readable, share
from windcore.models import MODELS

_ENERGY_LABELS = {
    "made": "Made by the farms",
    "delivered": "Delivered",
    "curtailed": "Curtailed",
    "line_losses": "Lost as heat in the lines",
    "friction": "Lost in charging and discharging",
    "overflow": "Surplus that storage could not take",
    "unconnected": "Lost at farms left out",
}

BASE_STORAGE = "base storage only"
BASE_STORAGE_NOTE = (
    "Base storage only: the junction has the small store for swings within a day that the fixed cost of "
    "storage pays for, and more capacity would not pay."
)
_NO_TERRAIN = " The study has no terrain, so its lines are straight and ignore seas and mountains."
_MOST_JUNCTIONS = 15
_LATER_KEYS = (
    "built_per_year", "capital_cost", "capital_costs", "cost_per_mwh", "built_per_mwh", "baseline_per_year",
    "earnings", "ignores_terrain",
)  # fmt: skip


def worded(
    summary: dict[str, Any],
    farms: int,
    junctions: pd.DataFrame,
    lines: pd.DataFrame,
    replayed_costs: dict[str, float] | None,
) -> dict[str, Any]:
    """The summary with its `text`, with its model's traits, and with the keys that an older file lacks."""
    model = MODELS.get(summary["model"])
    traits: dict[str, Any] = {
        "bound_covers": model.bound_covers if model else "network of the kind that its model plans",
        "estimates_cost": bool(model and model.estimates_cost),
    }
    summary = traits | {"kept_lines": 0} | summary
    summary |= {key: summary.get(key) for key in _LATER_KEYS}
    summary |= {key: summary.get(key, "") for key in ("currency", "attribution")}
    value, left_out = summary["storage_value"], summary["unconnected"]
    costs = money_text.cost_table(summary, replayed_costs if summary["estimates_cost"] else None)
    sections: dict[str, tuple[str, Any, list[str]]] = {
        "cost": ("Cost and bounds", costs, money_text.cost_sentences(summary)),
        "earnings": ("Earnings", *money_text.earnings(summary)),
        "junctions": ("Junctions", *_largest_junctions(junctions, lines)),
        "energy": ("Energy", _energy_table(summary), summary.get("energy_basis", [])),
        "storage": ("Does storage pay?", None, [value and value["text"]]),
        "left_out": ("Farms left out", None, [listed(left_out, 12)]),
    }
    return summary | {
        "text": {
            "headline": money_text.headline(summary),
            "network": _network_text(summary, farms, junctions, lines)
            + (_NO_TERRAIN if summary["ignores_terrain"] else ""),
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


def nested_note(junctions: pd.DataFrame, lines: pd.DataFrame) -> str:
    """Why a table of junctions does not add up. Empty where no junction feeds another."""
    nested = junctions["id"].isin(lines["from_id"][lines["role"] != "trunk"]).any()
    return "A junction's farms and wind include those of the junctions that feed it." if nested else ""


def _energy_table(summary: dict[str, Any]) -> dict[str, Any] | None:
    if not (balance := summary["energy_mwh_per_year"]):
        return None
    made = balance["made"]
    parts = {
        part: mwh for part, mwh in balance.items() if part == "delivered" or (part != "made" and round(mwh))
    }
    return {
        "titles": ["Energy", "MWh a year", "Share"],
        "rows": [
            [_ENERGY_LABELS.get(part, readable(part)), whole(mwh), share(mwh, made)]
            for part, mwh in parts.items()
        ],
        "totals": [[_ENERGY_LABELS["made"], whole(made), ""]],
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
        nested_note(junctions, lines),
        BASE_STORAGE_NOTE if (junctions["storage"] == BASE_STORAGE).any() else "",
    ]


def _network_text(summary: dict[str, Any], farms: int, junctions: pd.DataFrame, lines: pd.DataFrame) -> str:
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
    voltages = built_voltages(lines)
    at = f" at {in_words(f'{kv:g}' for kv in voltages)} kV," if voltages else ""
    kept = summary["kept_lines"]
    given = f" It keeps {counted(kept, 'given line')}, of {len(lines):,} in all." if kept else ""
    return (
        f"The plan connects {who}{_pooling_text(junctions, lines)}, "
        f"with {amount(lines['length_km'].sum())} km of line{at} and {storage}.{given}"
    )


def _pooling_text(junctions: pd.DataFrame, lines: pd.DataFrame) -> str:
    """A farm with its own trunk is listed as a junction, although no lines meet there."""
    trunks = lines["role"] == "trunk"
    ids = junctions["id"][junctions["farm_count"] == 1]
    alone = int((ids.isin(lines["from_id"][trunks]) & ~ids.isin(lines["to_id"][~trunks])).sum())
    if alone == len(junctions):
        return f"{', each' if alone > 1 else ''} on a line of its own"
    through = f" through {counted(len(junctions), 'junction')}"
    lone = "is a farm on a line of its own" if alone == 1 else "are farms on lines of their own"
    return f"{through} ({alone:,} of them {lone})" if alone else through
