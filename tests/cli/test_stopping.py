"""A search shows its best plan, and keeps it when it is stopped. The real command runs as a child process."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import pipeline
from pipeline.cli.stopping import first_interrupt_stops
from tests.solvers.cases import random_power

PLAN = ("plan", "study.toml", "-o", "plan.gpkg", "--set", "solve.model=network")
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C on Windows")


@contextmanager
def searching(folder, *settings, **environment):
    """The command, once it has a plan of 40 synthetic farms, which it could not prove in its hour."""
    rng = np.random.default_rng(2)
    power, ids = random_power(rng, 40, 240).round(2), [f"F{n}" for n in range(40)]
    places = {"lon": rng.uniform(-105, -103, 40), "lat": rng.uniform(39, 41, 40)}
    pd.DataFrame({"id": ids, **places, "capacity_mw": power.max(axis=1)}).to_csv("farms.csv", index=False)
    pd.DataFrame(power.T, pd.date_range("2024", periods=240, freq="h", name="time"), ids).to_csv("power.csv")
    endless = ("--set", "solve.gap=0", "--set", "solve.time_limit_s=3600", "--json")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-m", "pipeline", *PLAN, *endless, *settings]
    with subprocess.Popen(command, env=os.environ | environment, text=True, **pipes) as child:
        try:
            yield child, next(line for line in child.stderr if "Best so far" in line or '"search"' in line)
        finally:
            child.kill()


def kept(child):
    out, err = child.communicate(timeout=600)
    assert child.returncode == 0, err
    summary = json.loads(out)
    assert summary["status"] == "stopped"
    assert summary["lower_bound_per_year"] <= summary["cost_per_year"]
    assert any("The search was stopped" in warning for warning in summary["warnings"])
    assert len(pipeline.read_result("plan.gpkg").lines) == 40
    return summary["cost_per_year"]


@needs_signals
def test_the_first_interrupt_keeps_the_best_plan(folder):
    with searching(folder) as (child, shown):
        cost = re.fullmatch(r"  Best so far: ([\d,]+) USD a year, gap [\d.]+%\n", shown)[1]
        child.send_signal(signal.SIGINT)
        assert kept(child) <= float(cost.replace(",", "")) + 1


@needs_signals
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_the_first_interrupt_keeps_the_best_two_level_plan(folder, solver):
    model = "hourly" if solver == "highs" else "moments"
    cheap = ("costs.line_per_km_year=500", f"solve.model={model}", f"solve.solver={solver}")
    with searching(folder, *(f"--set={one}" for one in cheap)) as (child, _):
        child.send_signal(signal.SIGINT)
        out, err = child.communicate(timeout=600)
    assert child.returncode == 0, err
    assert json.loads(out)["status"] == pipeline.read_result("plan.gpkg").summary["status"] == "stopped"


def test_a_program_stops_the_search_with_a_line(folder):
    with searching(folder, WINDCORE_PROGRESS="json", WINDCORE_CONTROL="stdin") as (child, shown):
        event = json.loads(shown)
        assert (event["currency"], 0 < event["gap"] <= 1) == ("USD", True)
        child.stdin.write("stop\r\n")
        assert kept(child) <= event["cost"] + 1


@needs_signals
def test_under_a_programs_control_an_interrupt_cancels(folder):
    with searching(folder, WINDCORE_CONTROL="stdin") as (child, _):
        child.send_signal(signal.SIGINT)
        assert child.wait(600) == 130
    assert not list(folder.glob("*.gpkg"))


@pytest.mark.parametrize(("planned", "survived"), [(True, 1), (False, 0)])
def test_an_interrupt_ends_the_command_the_second_time_or_before_any_plan(planned, survived):
    stop, has_plan, announced, before = threading.Event(), threading.Event(), [], signal.getsignal(2)
    if planned:
        has_plan.set()
    with (
        pytest.raises(SystemExit, match="130"),
        first_interrupt_stops(stop, has_plan, lambda: announced.append(1)),
    ):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
    assert (len(announced), signal.getsignal(2)) == (survived, before)


def test_a_terminal_shows_the_best_cost_on_its_bar(folder, windcore, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("rich.progress.Progress.remove_task", lambda bars, task: bars.stop())
    ran = windcore(*PLAN, "--json", "--set", "storage.technology=none", "--set", "farms.filter=id = 'A'")
    assert f"Best {json.loads(ran.out)['cost_per_year']:,.0f} USD a year, gap " in ran.err
