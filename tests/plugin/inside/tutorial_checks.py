"""The QGIS half of docs/tutorial.md, step by step, with the download services mocked on loopback."""

import json
import os
import re
import subprocess
from contextlib import contextmanager

import user
from qgis.PyQt.QtWidgets import QApplication
from user import choose_layer, click, expect, finish, open_panel, press, type_in
from windcore_qgis.engine.child import clean_environment

ROOT = user.SAMPLE.parent


@contextmanager
def _mocked_services():
    """The land is synthetic, unless WINDCORE_TEST_TILES lists real tiles."""
    tiles = filter(None, os.environ.get("WINDCORE_TEST_TILES", "").split(os.pathsep))
    command = [os.environ["TEST_PYTHON"], "-m", "tests.services.mock", *tiles]
    variables = clean_environment(os.environ) | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE) as mock:
        try:
            yield json.loads(mock.stdout.readline())
        finally:
            mock.kill()


def check_the_tutorial_leads_from_two_tables_to_shapefiles():
    tables = re.findall(r"```csv\n(.*?)```", (ROOT / "docs" / "tutorial.md").read_text("utf-8"), re.DOTALL)
    panel = open_panel()
    for key, name in (("farms.path", "farms.csv"), ("load.path", "substations.csv")):
        (user.folder() / name).write_text(tables.pop(0), encoding="utf-8")
        user.answer_file_dialog(user.folder() / name)
        click(panel.form.editors[key].rows[0].browse)
    choose_layer(panel, "wind.series", "Download: NASA POWER")
    click(panel.form.boxes["terrain"].heading)
    choose_layer(panel, "terrain.dem", "Download: Copernicus DEM")
    choose_layer(panel, "terrain.land_cover", "Download: ESA WorldCover")
    user.picture("tutorial-study")

    with _mocked_services() as settings:
        for key in (key for key in settings if key.startswith("services.")):
            type_in(panel, key, settings[key])
        press(panel, "Check inputs")
        user.picture("tutorial-check")
        for words in ("5 farms", "78 MW", "A plan would fetch"):
            expect(words, panel.understood.toPlainText())
        expect("The plan costs", press(panel, "Plan"))
    user.picture("tutorial-plan")
    layers = user.plan_layers()
    assert panel.view.plan().summary["model"] == "network" and layers["Farms"].featureCount() == 5
    click(panel.view.buttons["Cost surface"])
    message = finish(panel)
    assert "Cost surface" in user.plan_layers() and not panel.error_banner.isVisible(), message
    user.picture("tutorial-surface")

    with user.browser() as browser:
        click(panel.view.report)
        finish(panel)
    expect("Porto Alegre", browser.opened.read_text(encoding="utf-8"))
    click(panel.view.export)
    user.picture("tutorial-export", QApplication.activeModalWidget())
    click(QApplication.activeModalWidget().go)
    expect("Exported to", finish(panel))
    (export,) = user.folder().glob("Windcore/*-shapefile")
    named = {"lines.shp", "junctions.shp", "farms.shp", "loads.shp", "fields.csv", "attribution.txt"}
    assert named <= {file.name for file in export.iterdir()}
    expect("Copernicus", (export / "attribution.txt").read_text(encoding="utf-8"))
