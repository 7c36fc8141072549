"""The examples of the manual run, and its links and figures hold."""

import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import typer

import pipeline
import windcore
from pipeline import Study
from pipeline.cli import app
from pipeline.run import copy_sample
from pipeline.study.economics import CostsSection, StorageSection
from pipeline.study.keys import describe_keys
from pipeline.study.presets import resolve_costs, resolve_storage

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("script", blocks("docs/scripting.md", "python") + blocks("README.md", "python"))
def test_a_script_runs_beside_the_sample(script, tmp_path, monkeypatch, capsys):
    copy_sample(tmp_path, overwrite=False)
    monkeypatch.chdir(tmp_path)
    before = set(tmp_path.iterdir())
    exec(script, {})
    printed = capsys.readouterr().out
    named = set(re.findall(r'\.(?:write|to_file|report|export)\("([^"]+)"', script))
    assert {path.name for path in set(tmp_path.iterdir()) - before} == named
    assert len(printed.splitlines()) >= script.count("print(") and (printed or named)
    assert not re.search(r"^None$|\bnan\b|Empty (Geo)?DataFrame|<bound method", printed, re.MULTILINE)


@pytest.mark.parametrize("example", [block for page in PAGES for block in blocks(page, "toml")])
def test_an_example_of_a_study_is_valid(example):
    required = {"farms": {"path": "farms.csv"}, "load": {"lon": 7, "lat": 50}, "wind": {"power": "power.csv"}}
    sections = tomllib.loads(example)
    assert sections
    study = Study(**required | sections)
    for name, section in sections.items():
        if isinstance(section, dict):
            assert section and set(section) <= getattr(study, name).model_fields_set


def test_the_commands_run(tmp_path):
    (commands,) = blocks("docs/commands.md", "sh")
    for command in commands.splitlines():
        ran = subprocess.run(
            [sys.executable, "-m", "pipeline", *shlex.split(command)[1:]], cwd=tmp_path, capture_output=True
        )
        assert ran.returncode == 0, ran.stderr
    assert (tmp_path / "batteries.zip").is_file()


def test_every_command_and_flag_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    overview, root = (ROOT / "docs/commands.md").read_text(encoding="utf-8"), typer.main.get_command(app)
    assert [name for name in root.commands if f"`windcore {name} " not in overview] == []
    for command, text in [(root, overview), *((one, manual) for one in root.commands.values())]:
        for flags in (one.opts for one in command.params if one.opts[0].startswith("-")):
            assert any(re.search(rf"(?<![\w-]){flag}(?![\w-])", text) for flag in flags), flags


def test_a_call_that_the_manual_shows_fits_its_function():
    """In a signature such as ``plan(study, *, overrides=None)``, all before the star may go by position."""
    owners, checked = (pipeline, windcore, pipeline.Result, pipeline.Comparison), set()
    for page in PAGES:
        for name, shown in re.findall(
            r"`(?:\w+\.)?(\w+)\(([\w\s,=*\"'.]+)\)`", page.read_text(encoding="utf-8")
        ):
            known = [getattr(owner, name) for owner in owners if name in dir(owner)]
            if "..." in shown or not known or not inspect.isfunction(known[0]):
                continue
            before, star, after = shown.partition("*")
            is_signature = star or "=None" in shown
            parts = [part.strip() for part in before.split(",") if part.strip()]
            positional = [part for part in parts if is_signature or "=" not in part]
            named = re.findall(r"(\w+)=", after if is_signature else shown)
            signature = inspect.signature(known[0])
            signature.bind(
                *(["self"] if "self" in signature.parameters else []), *positional, **dict.fromkeys(named)
            )
            checked.add(name)
    assert {"plan", "solve", "evaluate", "report"} <= checked


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for name, anchor in links:
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
    assert page == PAGES[0] or f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_and_study_keys_that_a_page_names_exist(page):
    text, keys = page.read_text(encoding="utf-8"), {entry["key"] for entry in describe_keys()}
    files = re.findall(r"`((?:pipeline|windcore|tests|benchmarks|scripts)/[\w/]+\.\w+)`", text)
    sections = "|".join({key.split(".")[0] for key in keys if "." in key})
    named = re.findall(rf"`((?:{sections})\.(?!csv|shp|dbf|toml|gpkg|html)\w+)", text)
    assert [name for name in files if not (ROOT / name).exists()] == []
    assert set(named) - keys == set()


def test_the_page_of_costs_gives_the_presets():
    text = (ROOT / "docs" / "costs.md").read_text(encoding="utf-8")
    for preset in ("wecc", "paper"):
        costs = resolve_costs(CostsSection(preset=preset))
        assert (
            f"| {costs.line_per_km_year:,.0f} | {costs.line_per_mw_km_year:.2f} | {costs.price_per_mwh:g} |"
            in text
        )
    for technology in ("li_ion", "lead_acid", "flow", "pumped_hydro", "compressed_air", "hydrogen", "paper"):
        storage = resolve_storage(CostsSection(), StorageSection(technology=technology))
        figures = f"{storage.energy_per_mwh_year:,.0f} | {storage.power_per_mw_year:,.0f}"
        assert f"| `{technology}` | {figures} | {storage.round_trip:.1%} |" in text
