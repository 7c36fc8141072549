"""Plans in the programs that study them next. `make power` installs both and runs these tests."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pipeline
from pipeline.feedback import Feedback
from pipeline.stages import Stages, options_of
from pipeline.study.reader import read_study
from windcore.network.model import find_plan
from windcore.network.terms import KeptLine
from windcore.wind import Wind

pypsa = pytest.importorskip("pypsa")
pandapower = pytest.importorskip("pandapower")

SAMPLE = Path(__file__).resolve().parents[3] / "sample_data"
QUICK = {"solve.gap": 0.2, "solve.storage_value": False, "terrain.cell_size_m": 1500}
STUDY = """
[farms]
path = "farms.csv"
[load]
lon = 9.0
lat = 53.0
capacity_mw = 120
voltage_kv = 380
[wind]
power = "power.csv"
[costs]
prices = "prices.csv"
currency = "EUR"
line_per_km_year = 50000
line_per_mw_km_year = 80
[storage]
fixed_per_year = 10000
energy_per_mwh_year = 9000
power_per_mw_year = 9000
charge_efficiency = 0.95
discharge_efficiency = 0.85
[solve]
model = "network"
gap = 0.05
storage_value = false
"""


def synthetic_study(folder):
    """Two weeks of three farms behind one small substation, at prices that swing each day."""
    rng, hours = np.random.default_rng(5), np.arange(336)
    times = np.datetime64("2024-03-01T00:00") + hours * np.timedelta64(1, "h")
    power = np.clip(0.45 + 0.5 * np.sin(hours / 17) + rng.normal(0, 0.15, (3, 336)), 0, 1).T * [90, 60, 40]
    prices = 60 + 70 * np.sin(hours * np.pi / 12) + rng.normal(0, 5, 336)
    for name, head, values in (("power", "007,NA,C", power), ("prices", "price", prices[:, None])):
        rows = (f"{time}Z,{','.join(map(str, row))}\n" for time, row in zip(times, values, strict=True))
        (folder / f"{name}.csv").write_text(f"time,{head}\n{''.join(rows)}")
    (folder / "farms.csv").write_text(
        "id,lon,lat,capacity_mw\n007,9.5,53.2,90\nNA,9.9,53.3,60\nC,9.6,53.3,40\n"
    )
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


def solved_in_pypsa(result, folder, **options):
    """The network, and the energy and the revenue a year at its loads."""
    result.export(folder, format="pypsa")
    network = pypsa.Network(folder)
    assert network.optimize(log_to_console=False, **options) == ("ok", "optimal")
    taken_mw = -network.generators_t.p.loc[:, network.generators["carrier"] == "grid"].sum(axis=1)
    return network, taken_mw @ network.snapshot_weightings["generators"], -network.objective


def test_pypsa_runs_lines_and_storage_as_the_plan_does(tmp_path):
    result = pipeline.plan(synthetic_study(tmp_path), overrides={"network.catalogue": "continuous"})
    assert result.summary["storage_sites"] and result.summary["energy_mwh_per_year"]["curtailed"]
    _, delivered, revenue = solved_in_pypsa(result, tmp_path / "pypsa")
    assert revenue == pytest.approx(result.summary["earnings"]["revenue_per_year"], rel=1e-4)
    assert delivered == pytest.approx(result.summary["energy_mwh_per_year"]["delivered"], rel=1e-3)


def test_pypsa_finds_the_losses_of_real_equipment_and_runs_a_power_flow(tmp_path):
    study = synthetic_study(tmp_path)
    study.write_text("\n".join(row for row in STUDY.splitlines() if not row.startswith(("line_", "prices"))))
    changes = {"network.catalogue": "europe", "costs.price_per_mwh": 60, "load.capacity_mw": 500}
    result = pipeline.plan(study, overrides=changes | {"network.power_factor": 1})
    energy = result.summary["energy_mwh_per_year"]
    network, delivered, _ = solved_in_pypsa(result, tmp_path / "pypsa", transmission_losses=20)
    assert energy["made"] - delivered == pytest.approx(energy["made"] - energy["delivered"], rel=0.05)
    assert energy["line_losses"] > 0.003 * energy["made"] and len(network.transformers)
    network.generators_t.p_set = network.generators_t.p
    assert network.pf(network.snapshots[:24])["converged"].all(axis=None)


def at_peak(study):
    """The plan's own lines, run in the hour of most wind alone."""
    given, options = Stages(Feedback()).model_input(study), options_of(study)
    nodes = find_plan(given, options).nodes
    kept = tuple(
        KeptLine(
            start=node.place, end=nodes[line.parent].place, line_type=line.line_type, circuits=line.circuits
        )
        for node in nodes
        if (line := node.line)
    )
    power = given.wind.power_mw
    wind = Wind.from_series(power[:, [power.sum(axis=0).argmax()] * 24], capacity_mw=given.wind.capacity_mw)
    given = replace(given, wind=wind, storage=None, network=replace(given.network, kept_lines=kept))
    return given, find_plan(given, options)


def ac_losses_mw(given, plan, holds_voltage):
    """By node: the plan's loss on its line, pandapower's, and the voltage there in per unit.

    Each load is a slack bus, transformers have a reactance of 10% and no losses, and lines run at 60 Hz.
    Stations give no reactive power, or else as much as holds their voltage.
    """
    net, terms = pandapower.create_empty_network(f_hz=60), given.network
    types, lines = {row.name: row for row in terms.catalogue.types}, {}
    buses = {
        at: pandapower.create_bus(net, node.line.voltage_kv)
        for at, node in enumerate(plan.nodes)
        if node.line
    }
    made_mw = {at: plan.nodes[at].line.mean_flow_mw for at in buses}
    for at in buses:
        node = plan.nodes[at]
        line, row, end = node.line, types[node.line.line_type], plan.nodes[node.line.parent]
        far = buses.get(line.parent)
        if end.line:
            made_mw[line.parent] -= line.mean_flow_mw - line.loss_mwh_per_year / 8760
        if not end.line or end.line.voltage_kv != row.voltage_kv:
            far = pandapower.create_bus(net, row.voltage_kv)
        if not end.line:
            pandapower.create_ext_grid(net, far)
        elif far != buses[line.parent]:
            sizes = (line.capacity_mw, end.line.voltage_kv, row.voltage_kv)
            pandapower.create_transformer_from_parameters(net, buses[line.parent], far, *sizes, 0, 10, 0, 0)
        km = np.append(terms.site_length_km[node.place], terms.load_length_km[node.place])[end.place]
        surge_ohm = row.voltage_kv**2 / row.surge_impedance_loading_mw or 350
        constants = (
            row.resistance_ohm_per_km,
            0.00127 * surge_ohm,
            1e9 * 0.00127 / surge_ohm / (120 * np.pi),
        )
        lines[at] = pandapower.create_line_from_parameters(
            net, buses[at], far, max(km, 0.01), *constants, max_i_ka=10, parallel=line.circuits
        )
    for at, bus in buses.items():
        (pandapower.create_gen if holds_voltage else pandapower.create_sgen)(net, bus, made_mw[at])
    pandapower.runpp(net, numba=False)
    planned = [plan.nodes[at].line.loss_mwh_per_year / 8760 for at in buses]
    return np.array(
        [planned, net.res_line["pl_mw"][[*lines.values()]], net.res_bus["vm_pu"][[*buses.values()]]]
    )


def test_losses_at_peak_agree_with_an_ac_power_flow():
    given, plan = at_peak(read_study(SAMPLE / "network.toml", QUICK))
    planned, ac, _ = ac_losses_mw(given, plan, holds_voltage=True)
    assert len(planned) >= given.farms and planned.sum() > 5
    assert (planned >= ac).all() and (planned <= 1.12 * ac).all()
    assert planned.sum() * given.network.catalogue.power_factor**2 == pytest.approx(ac.sum(), rel=0.04)
