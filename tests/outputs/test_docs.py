import re
from dataclasses import fields
from pathlib import Path

from pipeline.outputs.result.fields import CAUSES, CHARGED_CROSSINGS, FIELDS, survey_fields
from tests.outputs.making import equipped, result_of

DOCS = Path(__file__).resolve().parents[2] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def listed(text, heading):
    """The first and the last cell of each row under a heading."""
    section = text.split(f"### {heading}\n")[1].split("\n#")[0]
    return re.findall(r"^\| `(\w+)` \|.*\| `(\w+)` \|$", section, re.MULTILINE)


def test_the_docs_list_every_field_with_its_shapefile_name():
    survey = [
        *survey_fields("slope", ["under 2%", "no data"]).values(),
        *survey_fields("cover", ["forest", "no data"]).values(),
        *CAUSES.values(),
        CHARGED_CROSSINGS,
    ]
    for layer in ("farms", "junctions", "lines", "loads", "sites", "areas"):
        expected = [*FIELDS[layer], *(survey if layer == "lines" else ())]
        assert listed(page("results.md"), f"`{layer}`") == [(field.name, field.short) for field in expected]
    for layer in ("corridors", "bands"):
        assert listed(page("export.md"), layer.title()) == [
            (field.name, field.short) for field in FIELDS[layer]
        ]


def test_the_docs_list_every_key_of_the_summary_and_every_attribute():
    result = result_of(equipped(prices=True))
    summary = result.summary
    public = [field.name for field in fields(result) if not field.name.startswith("_")]
    for name in (
        *summary,
        *summary["storage_value"],
        *summary["earnings"],
        *summary["energy_mwh_per_year"],
        *public,
    ):
        assert f"`{name}`" in page("results.md")


def test_the_script_in_the_docs_runs(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.write("plan.gpkg")
    exec(page("results.md").split("```python")[1].split("```")[0], {})
    assert {path.name for path in tmp_path.iterdir()} == {"plan.gpkg", "shapefiles.zip", "report.html"}
