import json
import re
import tomllib
from pathlib import Path

import pytest

from pipeline import limits
from pipeline.study.keys import describe_keys, flat_settings
from pipeline.study.reader import read_study
from pipeline.study.reference import LIKE_THE_FARMS, reference, template
from pipeline.study.schema import Study

DOCS = Path(__file__).parents[2] / "docs"
KEYS = {entry["key"]: entry for entry in describe_keys()}


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, overrides=None):
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return read_study(tmp_path / "study.toml", overrides)

    return save_and_read


def test_keys_and_settings_are_plain_data(read):
    settings = flat_settings(read(template()))
    assert json.loads(json.dumps([KEYS, settings])) == [KEYS, settings]
    assert list(settings) == list(KEYS)
    assert all(entry["description"] for entry in KEYS.values())
    assert (KEYS["solve.gap"]["kind"], KEYS["solve.gap"]["limits"]) == ("number", {"ge": 0, "lt": 1})
    assert (KEYS["terrain.roads"]["kind"], KEYS["terrain.roads"]["choices"]) == ("path", ["osm"])


def test_the_template_shows_every_key_with_a_value_that_is_accepted(read):
    shown = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = )", "", template()))
    rasters = {"wind.series": None, "wind.weibull_a": "a.tif", "wind.weibull_k": "k.tif"}
    rasters["solve.model"] = None
    needs = {"wind.power": {"wind.series": None}, "wind.weibull_a": rasters, "wind.weibull_k": rasters}
    needs |= {key: {"load.lon": 1, "load.lat": 1} for key in ("load.lon", "load.lat")}
    needs["wind.years"] = {"wind.series": "nasa_power"}
    for key, entry in KEYS.items():
        name = key.rpartition(".")[2]
        if entry["section"] not in ("load", "sites") or name not in LIKE_THE_FARMS:
            value = shown.get(entry["section"], shown)[name]
            settings = flat_settings(read(template(), needs.get(key, {}) | {key: value}))
            assert "path" in entry["kind"] or settings[key] == value
            assert entry["default"] in (None, [], value) or key == "name"


def test_the_page_of_keys_is_current():
    page = (DOCS / "study.md").read_text(encoding="utf-8")
    assert page == reference(), "run: python -m pipeline.study.reference docs/study.md"
    assert Study(**tomllib.loads(re.search(r"(?s)```toml(.*?)```", page)[1])).name == "Example"


def test_the_page_of_formats_states_the_limits_and_only_real_keys():
    page = (DOCS / "formats.md").read_text(encoding="utf-8")
    for name in ("MAX_FARMS", "MAX_SITES", "MAX_LOADS", "MAX_CELLS", "MAX_HOURS", "MAX_FARM_HOURS"):
        assert f"| {getattr(limits, name):,}" in page
    named = set(re.findall(r"`((?:farms|load|sites|terrain|wind|solve)\.\w+)", page))
    assert {key for key in named if not key.endswith((".csv", ".shp", ".gpkg"))} <= set(KEYS)
