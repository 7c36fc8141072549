"""What the summary says about money: the cost, its bound, the earnings and the worth of storage."""

from typing import Any

from pipeline.outputs.money import BUILT_ITEMS
from pipeline.text import amount, in_words, money, readable, share
from windcore.gaps import gap_text
from windcore.model_input import ModelInput
from windcore.models import MODELS
from windcore.plan import Plan, StorageValue

REPLAY_NOTE = "The replay uses the sized storage alone, without base storage."

_ITEM_LABELS = {"energy_made": "Worth of the energy made", "revenue": "Less revenue"}
_ENDINGS = {
    "time_limit": "The search stopped at its time limit. ",
    "stopped": "The search was stopped early, and this is the best plan that it had found. ",
    "unproven": "The search could not narrow the gap to what was asked for. ",
}


def rounded(value: float, currency: str = "") -> str:
    """Three significant digits from a thousand up, such as ``117 million USD``."""
    value = float(f"{value:.3g}") if abs(value) >= 1000 else value
    size, word = next(
        (each for each in ((1e9, "billion"), (1e6, "million")) if abs(value) >= each[0]), (1, "")
    )
    return " ".join(filter(None, (amount(value / size), word, currency)))


def whole(value: float | None) -> str:
    return "" if value is None else f"{value:z,.0f}"


def titled(title: str, currency: str) -> str:
    """The title of a column of money."""
    return f"{title}, {currency}" if currency else title


def item_label(item: str) -> str:
    return _ITEM_LABELS.get(item, readable(item))


def headline(summary: dict[str, Any]) -> str:
    cost, currency = summary["cost_per_year"], summary["currency"]
    said = "Before it was edited, the plan cost" if summary["status"] == "edited" else "The plan costs"
    if not (earned := summary["earnings"]):
        return f"{said} {rounded(cost, currency)} a year."
    return (
        f"{said} {rounded(summary['built_per_year'], currency)} a year in what is built, and its "
        f"energy sells for {rounded(earned['revenue_per_year'], currency)}."
    )


def cost_table(summary: dict[str, Any], replayed: dict[str, float] | None) -> dict[str, Any]:
    """With `replayed`, also what each item came to when the plan was run hour by hour.

    Where revenue is an item, shares of the total would mean nothing, so they are of what is built.
    """
    planned, total, currency = summary["costs_per_year"], summary["cost_per_year"], summary["currency"]
    items, capital = list(planned | (replayed or {})), summary["capital_costs"] or {}
    parts = {item: cost for item, cost in planned.items() if "revenue" not in planned or item in BUILT_ITEMS}
    of = sum(parts.values())
    columns = {
        "Item": [*(item_label(item) for item in items), "Total", "Lower bound"],
        titled("Cost a year", currency): map(
            whole, [*map(planned.get, items), total, summary["lower_bound_per_year"]]
        ),
    }
    if replayed:
        columns[titled("Replayed", currency)] = map(
            whole, [*map(replayed.get, items), summary["replayed_per_year"], None]
        )
    if any(capital.values()):
        columns[titled("Capital", currency)] = map(
            whole, [*map(capital.get, items), summary["capital_cost"], None]
        )
    shares = [share(parts[item], of) if item in parts else "" for item in items]
    columns["Share of built" if "revenue" in planned else "Share"] = [*shares, "", ""]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    bars = [min(1, max(0, parts.get(item, 0) / of)) if of else 0 for item in items]
    return {"titles": list(columns), "rows": rows[:-2], "totals": rows[-2:], "bars": bars}


def cost_sentences(summary: dict[str, Any]) -> list[str]:
    """Some may be empty."""
    return [text(summary) for text in (_bound_text, _replay_text, _per_mwh_text, _baseline_text, _cost_notes)]


def has_bound(summary: dict[str, Any]) -> bool:
    """A gap of 100% proves nothing."""
    gap = summary["solver_gap"]
    return summary["lower_bound_per_year"] is not None and gap is not None and gap < 1


def bound_distance(summary: dict[str, Any]) -> str:
    """How far the lower bound lies below the plan's cost, as a share of the cost or of what is built."""
    cost = summary["cost_per_year"]
    scale = max(abs(cost), summary["built_per_year"]) if summary["earnings"] else abs(cost)
    return gap_text((cost - summary["lower_bound_per_year"]) / scale if scale else 0)


def _bound_text(summary: dict[str, Any]) -> str:
    """What the lower bound proves, for the model that was solved."""
    if summary["status"] == "edited":
        return "These are the costs from before the plan was edited by hand. No bound holds for it as it is."
    stopped = _ENDINGS.get(summary["status"], "")
    gap = summary["solver_gap"]
    if not has_bound(summary):
        return f"{stopped}No lower bound was proven. Raise solve.time_limit_s to get one."
    covered = f"no {summary['bound_covers']} on these sites and routes costs less than the lower bound"
    if summary["kept_lines"]:
        return (
            f"{stopped}On this wind record, the plan is within {gap_text(gap)} of the best that keeps what "
            "was given. The lower bound holds only among such plans, and another may cost less."
        )
    if not summary["estimates_cost"]:
        scale = " The gap is a share of the total or of what is built, whichever is larger."
        return (
            f"{stopped}On this wind record, {covered}: the best such network is at most {gap_text(gap)} "
            "cheaper than the plan. One of another shape may cost less."
            f"{scale if summary['earnings'] else ''}"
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


def _per_mwh_text(summary: dict[str, Any]) -> str:
    if summary["cost_per_mwh"] is None:
        return ""
    total, built = (money(summary[key], summary["currency"]) for key in ("cost_per_mwh", "built_per_mwh"))
    return f"The total is {total} a delivered MWh. What is built comes to {built} a delivered MWh."


def _baseline_text(summary: dict[str, Any]) -> str:
    if (baseline := summary["baseline_per_year"]) is None:
        return ""
    saving, currency = baseline - summary["cost_per_year"], summary["currency"]
    bare = " and no storage" if summary["storage_sites"] else ""
    total = rounded(baseline, currency)
    text = f"With every farm on a line of its own{bare}, the total would be {total} a year"
    if abs(saving) <= 1e-6 * abs(baseline):
        return f"{text}, which is the same."
    part = "" if summary["earnings"] else f" ({share(abs(saving), baseline)})"
    return (
        f"{text}. The plan costs {rounded(abs(saving), currency)} {'less' if saving > 0 else 'more'}{part}."
    )


def _cost_notes(summary: dict[str, Any]) -> str:
    """The price of energy, and what an item of cost means where its name does not say."""
    if summary["price_per_mwh"] is None:
        return (
            "The worth of the energy made is what it would sell for with no limit, loss or storage, leaving "
            "out hours of negative price. Less the revenue, that is what the network loses, or storage gains."
        )
    price = f"{summary['price_per_mwh']:,.10g} {summary['currency']}".strip()
    text = f"Lost energy is priced at {price} a MWh."
    if "uniform_fit_adjustment" not in summary["costs_per_year"]:
        return text
    return (
        f"{text} The uniform fit adjustment is what the model charges for ratings above nameplate or below "
        "zero, which are not built."
    )


def earnings(summary: dict[str, Any]) -> tuple[dict[str, Any] | None, list[str]]:
    """With hourly prices: a table of what storage earns, and sentences on the revenue."""
    if not (earned := summary["earnings"]) or earned["captured_per_mwh"] is None:
        return None, []
    currency, cost = summary["currency"], summary["costs_per_year"].get("storage", 0)
    revenue = (
        f"The delivered energy sells for {rounded(earned['revenue_per_year'], currency)} a year. The price "
        f"captured is {money(earned['captured_per_mwh'], currency)} a MWh, and the mean of all hours "
        f"is {money(earned['mean_price_per_mwh'], currency)}."
    )
    if not summary["storage_sites"]:
        return None, [revenue]
    has_capital = summary["capital_costs"]["storage"] is not None
    rows = []
    for label, key in (("the whole record", "storage"), ("the next 24 hours", "storage_day_ahead")):
        earns, years = earned[f"{key}_per_year"], earned[f"{key}_payback_years"]
        payback = ["never" if years is None else f"{years:,.1f}"] if has_capital else []
        rows.append([f"Storage that knows {label}", *map(whole, (earns, cost, earns - cost)), *payback])
    amounts = [titled(title, currency) for title in ("Earns a year", "Costs a year", "Net")]
    titles = ["Foresight", *amounts, "Payback, years"][: len(rows[0])]
    return {"titles": titles, "rows": rows, "totals": []}, [
        revenue,
        "What storage earns is the revenue that the same lines would lose without it. The plan was sized "
        "knowing the whole record, which flatters storage. The figure for 24 hours is nearer to practice, "
        "though it too has forecasts without error.",
        "Payback is the capital cost over what is earned, before interest and running costs."
        if has_capital
        else "The payback is not known, because the study gives the cost of storage by the year only.",
    ]


def storage_text(value: StorageValue, given: ModelInput, plan: Plan) -> str:
    """What storage saves, or at what cost it would begin to pay."""
    if value.verdict == "pays":
        return _saving_text(value, plan, given.currency)
    storage, factor = given.storage, value.break_even_factor
    caveat = MODELS[plan.model].break_even_caveat if plan.model in MODELS else ""
    verdict = (
        "Storage does not pay at these costs."
        if plan.status == "optimal"
        else "No storage was found that pays at these costs, but the gap is too wide to rule it out."
    )
    if value.verdict == "never":
        if plan.status == "optimal":
            return f"Storage would not pay here even if it were free. {caveat}".strip()
        return f"{verdict} None was found that would pay even if it were free. {caveat}".strip()
    if storage is None or factor is None:
        return verdict
    if factor >= 1:
        return (
            "The plan has no storage, but a store was found afterwards that pays at these costs. To get it, "
            "lower solve.gap or raise solve.time_limit_s."
        )
    costs = [
        f"{money(factor * cost, given.currency)} {unit}"
        for cost, unit in (
            (storage.fixed_per_year, "a site"),
            (storage.energy_per_mwh_year, "a MWh"),
            (storage.power_per_mw_year, "a MW"),
        )
        if cost
    ]
    return (
        f"{verdict} It would begin to pay at {amount(100 * factor)}% of them, "
        f"which in yearly costs is {in_words(costs)}. {caveat}"
    ).strip()


def _saving_text(value: StorageValue, plan: Plan, currency: str) -> str:
    saving, proven, cost = value.saving_per_year, value.saving_at_least_per_year, plan.cost_per_year
    if saving < 0:
        return (
            f"Storage does not pay in this plan: a plan without it costs {money(-saving, currency)} a year "
            f"less ({share(-saving, cost)})."
        )
    if saving == 0:
        return "The plan builds storage, but the best plan found without it costs about the same."
    part = "" if "revenue" in plan.costs_per_year else f" ({share(saving, cost + saving)})"
    text = f"Storage saves {money(saving, currency)} a year{part} against the best plan found without it."
    if proven > 0:
        return (
            f"{text} Against any plan of this model without it, the saving is at least "
            f"{money(proven, currency)}."
        )
    return f"{text} That is within the bounds of the search, so a saving is not proven."
