"""A small synthetic study, and a way to watch and interrupt its scenarios."""

from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from pipeline.analyses import jobs
from pipeline.feedback import Feedback

STUDY = """
[farms]
path = "farms.csv"
[load]
lon = 10.0
lat = 50.0
[sites]
generate = false
[wind]
power = "power.csv"
[costs]
preset = "paper"
"""


@pytest.fixture
def study(tmp_path):
    """Five farms 200 to 300 km from the load, with three weeks of output."""
    folder = tmp_path / "study"
    folder.mkdir()
    ids, capacity = list("ABCDE"), np.array([400, 300, 350, 200, 500])
    places = {"lon": [13.0, 13.4, 12.6, 10.2, 11.3], "lat": [50.1, 50.4, 51.0, 52.3, 52.2]}
    pd.DataFrame({"id": ids, **places, "capacity_mw": capacity}).to_csv(folder / "farms.csv", index=False)
    noise = np.random.default_rng(5).standard_normal((6, 504))
    weather = lfilter([0.4], [1, -0.85], noise[:1] + noise[1:])
    power = pd.DataFrame((capacity[:, None] / (1 + np.exp(0.7 - 2 * weather))).T.round(2), columns=ids)
    power.index = pd.date_range("2024-01-01", periods=504, freq="h", name="time")
    power.to_csv(folder / "power.csv")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture
def solved(monkeypatch):
    """The labels of the scenarios that this process really solves."""
    labels, solve_job = [], jobs.solve_job
    monkeypatch.setattr(jobs, "solve_job", lambda job, stop: labels.append(job.label) or solve_job(job, stop))
    return labels


@pytest.fixture
def watching():
    """Make a Feedback that calls a function with the number of finished scenarios, from zero on."""

    class Watching(Feedback):
        def __init__(self, call):
            super().__init__()
            self.call, self.done = call, 0

        @contextmanager
        def step(self, title, total=None):
            def advance():
                self.done += 1
                self.call(self.done)

            solving = title.startswith("Solving")
            if solving:
                self.call(self.done)
            yield advance if solving else lambda: None

    return Watching
