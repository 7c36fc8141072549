"""The sentences that the terminal, the result file and the report share."""

from collections.abc import Sequence
from typing import Any

from pipeline.text import amount, counted, gap_text, share
from windcore.plan import StorageValue
from windcore.problem import Storage

ENERGY_LABELS = {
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


def some(names: Sequence[str], most: int = 12) -> str:
    """The first names of a list, and how many more there are."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def network_text(summary: dict[str, Any], farms: int, length_km: float) -> str:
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


def cost_notes(summary: dict[str, Any]) -> str:
    """The price of energy, and what an item of cost means where its name does not say."""
    price = f"Lost energy is priced at {summary['price_per_mwh']:,.10g} a MWh."
    if "uniform_fit_adjustment" not in summary["costs_per_year"]:
        return price
    return (
        f"{price} The uniform fit adjustment is what the model charges for ratings above nameplate or below "
        "zero, which are not built."
    )


def bound_text(summary: dict[str, Any]) -> str:
    """What the lower bound proves, for the model that was solved."""
    stopped = "The search stopped at its time limit. " if summary["status"] == "time_limit" else ""
    bound, gap = summary["lower_bound_per_year"], summary["solver_gap"]
    if bound is None or gap is None:
        return f"{stopped}No lower bound was proven. Raise solve.time_limit_s to get one."
    if summary["model"] == "hourly":
        return (
            f"{stopped}On this wind record, with these candidate sites and routes, no network can cost less "
            f"than the lower bound: the plan is within {gap_text(gap)} of the best possible."
        )
    distance = bound_distance(summary)
    return (
        f"{stopped}The moments model approximates the wind by its mean, spread and correlation. Within that "
        "approximation only, the best network on these sites and routes costs between the lower bound, "
        f"which takes storage capacity as free, and the plan's cost: at most {distance} less than the plan. "
        f"The layout was solved to a gap of {gap_text(gap)}."
    )


def replay_text(summary: dict[str, Any]) -> str:
    """What running a moments plan hour by hour showed. Empty where the cost is the replayed cost anyway."""
    cost, replayed = summary["cost_per_year"], summary["replayed_per_year"]
    if replayed is None:
        return "There is no wind series, so the plan was not run hour by hour."
    if summary["model"] == "hourly" or not cost:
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
    listed = " and ".join(filter(None, [", ".join(costs[:-1]), *costs[-1:]]))
    return (
        f"Storage does not pay at these costs. It would begin to pay at {amount(100 * factor)}% of them, "
        f"which in yearly costs is {listed}."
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
        return f"{text} Against any plan without it, the saving is at least {amount(proven)}."
    return f"{text} That is within the bounds of the search, so a saving is not proven."
