"""The panel, used through its widgets."""

import os
import re
import signal
import zipfile
from pathlib import Path

import user
from qgis import utils
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsGeometry,
    QgsRectangle,
    QgsRenderContext,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QDockWidget, QMessageBox, QPushButton
from qgis.utils import iface
from user import choose, choose_layer, click, expect, finish, open_panel, press, project, type_in

PARK = "POLYGON((-108.85 45.85,-108.7 45.85,-108.7 46,-108.85 46,-108.85 45.85))"


def assert_styled(layers):
    assert list(layers) == ["Loads", "Junctions", "Farms", "Lines", "Candidate sites"], list(layers)
    lines, context, widths = layers["Lines"], QgsRenderContext(), {}
    context.setExpressionContext(lines.createExpressionContext())
    renderer = lines.renderer().clone()
    renderer.startRender(context, lines.fields())
    for line in lines.getFeatures():
        context.expressionContext().setFeature(line)
        stroke = renderer.symbolsForFeature(line, context)[0].symbolLayers()[-1]
        assert (stroke.penStyle() != Qt.PenStyle.SolidLine or stroke.useCustomDashPattern()) == (
            line["kind"] == "economic"
        )
        widths[line["capacity_mw"]], _ = stroke.dataDefinedProperties().valueAsDouble(
            stroke.Property.PropertyStrokeWidth, context.expressionContext(), 0
        )
    renderer.stopRender(context)
    assert widths[min(widths)] < widths[max(widths)]
    assert layers["Junctions"].renderer().type() != "singleSymbol"
    assert layers["Junctions"].labelsEnabled()
    assert "MW" in lines.attributeAlias(lines.fields().indexOf("capacity_mw"))


def check_plan_from_project_layers_then_report_and_export():
    user.farm_layer()
    user.memory_layer("Parks", "Polygon?crs=EPSG:4326", [(PARK,)])
    panel, canvas = open_panel(), iface.mapCanvas()
    user.picture("empty")
    user.fill_in(panel)
    choose_layer(panel, "terrain.exclusions", "Parks")
    type_in(panel, "terrain.cell_size_m", "500")
    type_in(panel, "costs.price_per_mwh", "62,5")
    project.setCrs(QgsCoordinateReferenceSystem("EPSG:3857"))
    canvas.setExtent(QgsRectangle(-12178165, 5648355, -11978165, 5848355))  # centred on the load
    centre = canvas.center()
    click(panel.form.pick)
    QTest.mouseClick(canvas.viewport(), Qt.MouseButton.LeftButton)
    assert not panel.form.pick.isChecked() and canvas.center() == centre
    picked = [panel.form.choices()[key] for key in ("load.lon", "load.lat")]
    assert picked != list(user.LOAD) and abs(picked[0] + 108.5) < 0.01 and abs(picked[1] - 45.8) < 0.01
    user.picture("filled")
    user.picture("form", panel.form)

    expect("The plan costs", press(panel, "Plan"))
    user.picture("planned")
    layers, result = user.plan_layers(), panel.view.result()
    assert_styled(layers)
    assert {farm["id"]: farm["capacity_mw"] for farm in layers["Farms"].getFeatures()} == {
        name: size for name, size, *_ in user.FARMS
    }
    tree = iface.layerTreeView()
    assert tree.isExpanded(tree.model().index(0, 0))
    lines = layers["Lines"]
    assert canvas.extent().contains(canvas.mapSettings().layerExtentToOutputExtent(lines, lines.extent()))
    assert canvas.extent().width() < 200_000
    park = QgsGeometry.fromWkt(PARK).buffer(-0.001, 1)
    for line in layers["Lines"].getFeatures(_in_degrees()):
        assert not line.geometry().intersects(park)
    shown = panel.view.text.toPlainText()
    costs = [cost for (cost,) in user.query(result, "SELECT cost_per_year FROM costs")]
    assert all(f"{cost:,.0f}" in shown for cost in (sum(costs), max(costs))), shown
    assert all(text in shown for text in ("62.5 USD a MWh", "Lower bound", "Does storage pay?", "warning")), (
        shown
    )

    with user.browser() as browser:
        click(panel.view.report)
        assert "The report is" in finish(panel)
    assert "Åsen" in browser.opened.read_text(encoding="utf-8")

    click(panel.view.export)
    dialog = QApplication.activeModalWidget()
    dialog.crs.setCrs(QgsCoordinateReferenceSystem("EPSG:26912"))
    dialog.corridor.setValue(60)
    click(dialog.cost_surface)
    click(dialog.as_zip)
    user.picture("export", dialog)
    click(dialog.go)
    assert "Exported" in finish(panel)
    with zipfile.ZipFile(result.with_name("Study-shapefile.zip")) as archive:
        assert {"lines.shp", "corridors.shp", "cost_surface.tif"} <= set(archive.namelist())
        assert b"NAD_1983_UTM_Zone_12N" in archive.read("lines.prj")


def _in_degrees():
    wgs84 = QgsCoordinateReferenceSystem("EPSG:4326")
    return QgsFeatureRequest().setDestinationCrs(wgs84, project.transformContext())


def check_selection_filter_and_unsaved_edits_are_respected_and_no_plan_is_overwritten():
    farms = [*user.FARMS, ("filtered", 10, -109.1, 45.9), ("unselected", 70, -109.4, 45.9)]
    layer = user.saved(user.farm_layer(farms), user.folder() / "farms.gpkg")
    panel = open_panel()
    user.fill_in(panel, [*farms, ("drawn", 40)])
    layer.setSubsetString("size > 20")
    layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("size"), 150)
    user.add_feature(layer, layer.fields(), [None, "drawn", 40], "POINT(-109.1 46.3)")
    click(panel.form.editors["farms.path"].rows[0].selected)
    assert "Nothing is selected in “My farms”" in press(panel, "Plan")
    layer.selectByExpression("title != 'unselected'")
    earlier = user.folder() / "Windcore" / "Study.gpkg"
    earlier.parent.mkdir()
    earlier.write_text("an earlier plan")

    expect("The plan costs", press(panel, "Plan"))
    planned = {farm["id"]: farm["capacity_mw"] for farm in user.plan_layers()["Farms"].getFeatures()}
    assert planned == {"Åsen": 150, "<b>x</b>": 90, "北": 60, "drawn": 40}
    assert earlier.read_text() == "an earlier plan"
    assert layer.isModified()
    layer.rollBack()


def check_bad_input_is_named_in_the_panels_terms():
    panel = open_panel()
    assert "Choose the wind farms" in press(panel, "Plan")
    user.farm_layer([*user.FARMS[::2], ("<b>x</b>", -5, -109.2, 46.2)])
    user.fill_in(panel)
    type_in(panel, "costs.line_per_km_year", "279,617")
    assert "Costs > Line, fixed cost: write “279,617” without" in press(panel, "Plan")
    type_in(panel, "costs.line_per_km_year", "")
    park = user.memory_layer("Parks", "Polygon?crs=EPSG:4326", [(PARK,)])
    choose_layer(panel, "terrain.exclusions", "Parks")
    project.removeMapLayer(park)
    assert "“Parks” is no longer in the project" in press(panel, "Plan")
    choose_layer(panel, "terrain.exclusions", "(none)")
    panel.folder.setFilePath(str(user.folder() / "power.csv" / "results"))
    assert "Nothing can be written in" in press(panel, "Plan")
    panel.folder.setFilePath("")

    message = press(panel, "Plan")
    user.picture("error")
    assert "“My farms”" in message and "-5" in message, message
    assert ".gpkg" not in message and "Traceback" not in message, message
    assert not list(user.folder().glob("Windcore/*"))
    (details,) = iface.messageBar().currentItem().findChildren(QPushButton)
    click(details)
    assert "Exit status: 2" in QApplication.activeModalWidget().detailedText()


def check_inputs_are_described_without_planning_until_they_change():
    farms = user.farm_layer()
    panel = open_panel()
    user.fill_in(panel)
    press(panel, "Check inputs")
    user.picture("check")
    assert panel.tabs.currentWidget() is panel.understood
    understood = panel.understood.toPlainText()
    assert all(text in understood for text in ("“My farms”", "270 MW", "240"))
    farms.startEditing()
    farms.deleteFeature(1)
    assert not panel.understood.toPlainText()
    farms.rollBack()
    panel.understood.setText(understood)
    type_in(panel, "costs.price_per_mwh", "70")
    assert not panel.understood.toPlainText()


def _start_planning():
    user.farm_layer()
    panel = open_panel()
    user.fill_in(panel)
    click(panel.buttons["Plan"])
    (child,) = user.wait_until(lambda: user.children("plan"))
    return panel, child


def check_cancel_ends_even_a_child_that_does_not_respond():
    panel, child = _start_planning()
    os.kill(child, signal.SIGSTOP)
    assert not panel.buttons["Plan"].isEnabled()
    user.picture("running")
    click(panel.runner.cancel)
    assert "Cancelled" in finish(panel, 20)
    assert not Path(f"/proc/{child}").exists()
    assert not list(user.folder().glob("Windcore/*"))
    assert panel.buttons["Plan"].isEnabled() and len(project.mapLayers()) == 1


def check_closing_the_project_ends_the_run():
    _, child = _start_planning()
    iface.newProject(False)
    assert not Path(f"/proc/{child}").exists()
    assert open_panel().form.choices() == {}


def check_unload_ends_the_run_and_reload_restores_the_choices():
    panel, child = _start_planning()
    choices, window = panel.form.choices(), iface.mainWindow()
    assert utils.unloadPlugin("windcore_qgis")
    user.settle(200)
    assert not Path(f"/proc/{child}").exists()
    assert not window.findChildren(QAction, "windcore_plan")
    assert not window.findChildren(QDockWidget, "windcore_panel")
    assert QgsApplication.processingRegistry().providerById("windcore") is None
    user.farm_layer()  # nothing may still be listening
    user.settle()

    assert utils.loadPlugin("windcore_qgis") and utils.startPlugin("windcore_qgis")
    user.settle(200)
    assert open_panel().form.choices() == choices
    assert len(QgsApplication.processingRegistry().providerById("windcore").algorithms()) == 6


def check_blank_costs_show_the_preset():
    panel = open_panel()
    editors = panel.form.editors
    assert editors["storage.technology"].combo.currentText() == "The preset's: Lithium-ion"
    type_in(panel, "costs.discount_rate", "0.05")
    assert editors["costs.line_per_km_year"].line.placeholderText() == "from the preset"
    assert panel.form.boxes["costs"].more.text() == "More settings (1 set)"
    choose(editors["costs.preset"].combo, "Paper of Qi, Liang and Shen")
    assert editors["costs.line_per_km_year"].line.placeholderText() == "279 617"
    assert editors["storage.energy_per_mwh_year"].line.placeholderText() == "500"
    choose(editors["storage.technology"].combo, "No storage")
    assert not editors["storage.fixed_per_year"].isEnabled()


def check_the_sample_takes_one_click_is_explained_and_its_second_study_can_be_stopped():
    iface.newProject(False)
    panel = open_panel()
    panel.folder.setFilePath(str(Path(os.environ["TEST_HOME"], "Documents")))
    expect("The plan costs", press(panel, "Try the sample"))
    layers = user.plan_layers()
    assert_styled(layers)
    assert layers["Farms"].featureCount() == 24
    assert project.crs() == layers["Farms"].crs()
    assert iface.mapCanvas().extent().contains(layers["Farms"].extent())
    assert iface.mapCanvas().extent().width() < 1.4 * layers["Farms"].extent().width()
    assert panel.form.choices()["costs.preset"] == "paper"
    expect("a seventy-fifth of today's batteries", panel.view.text.toPlainText())
    iface.messageBar().clearWidgets()
    user.picture("sample")
    for text in ("Cost surface", "Corridor band"):
        click(panel.view.buttons[text])
        finish(panel)
    *_, band, surface = user.plan_layers().values()
    assert surface.renderer().type() == "singlebandpseudocolor" and band.renderer().type() == "RuleRenderer"
    assert {one["line_id"] for one in band.getFeatures()} == {
        one["id"] for one in layers["Lines"].getFeatures()
    }
    layers["Lines"].selectByIds([1])
    user.settle()
    user.picture("explained")
    assert all(words in panel.view.text.toPlainText() for words in ("due to slope", "Peak loading"))
    click(panel.view.buttons["Layout"])
    (designer,) = iface.openLayoutDesigners()
    user.printed(designer.layout())
    legend = designer.layout().itemById("legend")
    assert 100 < legend.sceneBoundingRect().bottom() < 200, legend.sceneBoundingRect()
    designer.close()
    click(panel.view.buttons["Cost surface"])
    assert not project.layerTreeRoot().findLayer(surface.id()).isVisible()

    panel.samples.actions()[1].trigger()
    user.wait_until(lambda: panel.runner.stop.isVisible() or not panel.runner.job)
    assert re.fullmatch(r"Best so far: [\d,]+ USD a year, .+", panel.runner.best.text()), finish(panel)
    user.picture("searching")
    click(panel.runner.stop)
    expect("The plan costs", finish(panel))
    assert (
        panel.view.plan().summary["status"] == "stopped" and panel.form.choices()["solve.model"] == "network"
    )
    assert "seventy-fifth" not in panel.view.text.toPlainText()
    panel.tabs.setCurrentIndex(0)
    user.picture("sample-form", panel.form)
    user.on_next_dialog(lambda box: box.button(QMessageBox.StandardButton.Yes).click())
    click(panel.buttons["Clear"])
    assert panel.form.choices() == {}
