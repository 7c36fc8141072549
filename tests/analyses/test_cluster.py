"""Sweeps on a real `dask scheduler` and real `dask worker` processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest
from distributed import Client

import pipeline
from pipeline.analyses import cluster
from pipeline.analyses.runner import Setup
from pipeline.analyses.sweeps import run_sweep
from windcore import InputError, WindcoreError

GRID = {"costs.price_per_mwh": [1, *range(50, 120, 10)], "storage.energy_per_mwh_year": "x0.5,x1,x2"}
ONE = {"costs.price_per_mwh": [80]}
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """The scheduler runs where Windcore cannot be imported, which shows that it needs none."""

    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], {}
        (folder / "shadow" / "pipeline").mkdir(parents=True)
        (folder / "shadow" / "pipeline" / "__init__.py").write_text("raise ModuleNotFoundError(__name__)")

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._run(["scheduler", "--port", "0", "--scheduler-file", file], windcore=False)
        _wait(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def staff(self, *names, windcore=True):
        """Have exactly these workers."""
        for name in set(self.workers) - set(names):
            self.kill(name)
        for name in set(names) - set(self.workers):
            arguments = ["worker", self.address, "--name", name, "--nthreads", "1", "--no-nanny"]
            self.workers[name] = self._run([*arguments, "--local-directory", self.folder], windcore)
        _wait(lambda: set(self.names().values()) == set(names))

    def names(self):
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        return {address: worker["name"] for address, worker in workers.items()}

    def hold_until(self, file):
        """Have each worker solve two scenarios, and then stay in the middle of one until the file exists."""

        def hold():
            from pipeline.analyses import jobs

            solve_job, begun = jobs.solve_job, []

            def held(job):
                begun.append(job)
                while len(begun) > 2 and not file.exists():
                    time.sleep(0.05)
                return solve_job(job)

            jobs.solve_job = held

        self.client.run(hold)

    def kill(self, name):
        self.workers[name].kill()
        self.workers.pop(name).wait()

    def _run(self, arguments, windcore):
        path = {} if windcore else {"PYTHONPATH": str(self.folder / "shadow")}
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = subprocess.Popen(command, cwd=self.folder, env=os.environ | path, stderr=subprocess.DEVNULL)
        self.processes.append(process)
        return process


def _wait(ready):
    deadline = time.monotonic() + 120
    while not ready():
        assert time.monotonic() < deadline, "the cluster did not get there"
        time.sleep(0.1)


@contextmanager
def _started(folder):
    running = Cluster(folder)
    try:
        running.start()
        with running.client:
            yield running
    finally:
        for process in running.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    with _started(tmp_path_factory.mktemp("dask")) as running:
        yield running


def test_two_workers_without_the_files_give_the_local_table(study, dask, watching, solved, monkeypatch):
    local = pipeline.sweep(study, GRID)
    assert set(local["status"]) == {"optimal", "infeasible"}
    dask.staff("a", "b")
    solved.clear()
    sent, submit = [], Client.submit
    monkeypatch.setattr(Client, "submit", lambda *a, key: sent.append(a[2:]) or submit(*a, key=key))
    remove_inputs = watching(lambda done: done or study.parent.rename(study.parent.with_name("gone")))
    remote = run_sweep(study, GRID, False, None, Setup(scheduler=dask.address), remove_inputs)
    pd.testing.assert_frame_equal(remote.tables["sweep"], local, check_exact=True)
    assert not solved
    wind_bytes = 5 * 504 * 8
    assert sum(isinstance(one, bytes) and len(one) > wind_bytes for task in sent for one in task) == 1


def test_a_worker_of_another_version_is_refused(study, dask, monkeypatch):
    dask.staff("a", "b")
    monkeypatch.setattr(cluster, "BUILD", "9.9")
    with pytest.raises(InputError, match=r"The worker at .* has Windcore .*, not 9\.9"):
        pipeline.sweep(study, ONE, scheduler=dask.address)
    monkeypatch.setattr(cluster, "_check_workers", lambda *_: None)  # as if it had joined later
    with pytest.raises(InputError, match="A worker has Windcore"):
        pipeline.sweep(study, ONE, scheduler=dask.address)


def test_killing_a_busy_worker_midway_changes_nothing(study, tmp_path, dask, watching):
    def kill_the_busiest(done):
        if done == 2:
            address, tasks = max(dask.client.processing().items(), key=lambda item: len(item[1]))
            assert tasks
            dask.kill(dask.names()[address])
            (tmp_path / "go on").touch()

    dask.staff("a", "b")
    dask.hold_until(tmp_path / "go on")
    run_sweep(
        study,
        GRID,
        False,
        None,
        Setup(output=tmp_path / "remote", scheduler=dask.address),
        watching(kill_the_busiest),
    )
    assert len(dask.workers) == 1
    pipeline.sweep(study, GRID, output=tmp_path / "local")
    assert (tmp_path / "remote" / "sweep.csv").read_bytes() == (tmp_path / "local" / "sweep.csv").read_bytes()


def test_losing_every_worker_ends_the_sweep_and_keeps_its_rows(study, tmp_path, dask, watching, monkeypatch):
    dask.staff(*(list(dask.workers)[:1] or ["a"]))
    dask.hold_until(tmp_path / "never")
    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_S", 0)
    setup = Setup(output=tmp_path / "out", scheduler=dask.address)
    with pytest.raises(WindcoreError, match="lost all its workers"):
        run_sweep(study, GRID, False, None, setup, watching(lambda done: done == 1 and dask.staff()))
    assert list((tmp_path / "out").rglob("*.row"))


def test_a_scheduler_without_workers_is_refused(study, dask, monkeypatch):
    dask.staff()
    monkeypatch.setattr(cluster, "CONNECT_S", 2.0)
    with pytest.raises(InputError, match="has no workers"):
        pipeline.sweep(study, ONE, scheduler=dask.address)


def test_a_worker_without_windcore_is_named(study, dask, monkeypatch):
    dask.staff("bare", windcore=False)
    with pytest.raises(InputError, match=r"The worker at tcp://127\.0\.0\.1:\d+ cannot import Windcore"):
        pipeline.sweep(study, ONE, scheduler=dask.address)
    monkeypatch.setattr(cluster, "_check_workers", lambda *_: None)  # as if it had joined later
    with pytest.raises(InputError, match="A worker cannot import Windcore"):
        pipeline.sweep(study, ONE, scheduler=dask.address)


def test_losing_the_scheduler_ends_the_sweep(study, tmp_path, watching, monkeypatch):
    monkeypatch.setattr(cluster, "_check_workers", lambda *_: None)
    monkeypatch.setattr(cluster, "CONNECT_S", 2.0)
    with _started(tmp_path) as running:
        running.client.close()
        lose = watching(lambda _: running.scheduler.kill())
        with pytest.raises(WindcoreError, match="connection to the scheduler was lost"):
            run_sweep(study, ONE, False, None, Setup(scheduler=running.address), lose)


def test_an_address_where_nothing_listens_is_refused(study, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        for address in (f"tcp://127.0.0.1:{port}", f"http://127.0.0.1:{port}", "127.0.0.1:port"):
            with pytest.raises(InputError, match="No Dask scheduler answers"):
                pipeline.sweep(study, ONE, scheduler=address)


def test_the_missing_extra_is_named(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="cluster extra"):
        pipeline.sweep(study, ONE, scheduler="unused")
