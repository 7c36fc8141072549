"""The mock, an empty cache, and a clock on which waiting takes no time."""

import time

import pytest

from pipeline.services import open_meteo, osm, web
from tests.services.mock import Mock


@pytest.fixture
def mock(tmp_path, monkeypatch):
    """`mock.waits` lists the seconds that Windcore waited."""
    monkeypatch.setenv("WINDCORE_CACHE_DIR", str(tmp_path / "cache"))
    for variable in (open_meteo.KEY_VARIABLE, osm.KEY_VARIABLE):
        monkeypatch.delenv(variable, raising=False)
    with Mock() as running:
        running.waits = []
        running.clock = lambda: time.monotonic() + sum(running.waits)
        monkeypatch.setattr(web, "sleep", running.waits.append)
        monkeypatch.setattr(web, "monotonic", running.clock)
        yield running
