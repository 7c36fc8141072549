"""Read and check every input of a study, and solve nothing."""

from pipeline.feedback import Feedback
from pipeline.pose import options_of
from pipeline.prepare import read_points, wind_at
from pipeline.study.presets import resolve_costs, resolve_storage, resolve_technology
from pipeline.study.schema import Study
from pipeline.terrain.routing.find import check_terrain
from windcore.two_level.planning import check_solver


def check_study(study: Study, feedback: Feedback) -> None:
    """Leave in `feedback` what was understood of each input."""
    points = read_points(study, feedback)
    wind_at(study, points.farms, feedback)
    check_terrain(study.terrain, points.farms, points.loads, points.sites, crs=points.crs, feedback=feedback)
    costs, options = resolve_costs(study.costs), options_of(study)
    feedback.note(
        "Costs",
        f"Lost energy costs {costs.price_per_mwh:,g} a MWh. A line on flat, open ground costs "
        f"{costs.line_per_km_year:,.0f} a km and {costs.line_per_mw_km_year:,.2f} a MW-km, a year.",
    )
    if storage := resolve_storage(study.costs, study.storage):
        feedback.note(
            "Costs",
            f"Storage ({resolve_technology(study.costs, study.storage)}) costs {storage.fixed_per_year:,.0f} "
            f"a site, {storage.energy_per_mwh_year:,.0f} a MWh and {storage.power_per_mw_year:,.0f} a MW, a "
            f"year, and returns {storage.round_trip:.1%} of what it takes.",
        )
    else:
        feedback.note("Costs", "Storage is not allowed.")
    feedback.note(
        "Solving",
        f"The {options.model} model, by {options.solver}, to a gap of {100 * options.gap:g}% "
        f"or for {options.time_limit_s:g} s, connecting {study.solve.connect} farms.",
    )
    check_solver(options)
