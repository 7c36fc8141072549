"""Steering, comparing, explaining and handing on, in the network model."""

import user
from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import QPoint, Qt, QUrl
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialog
from qgis.utils import iface
from user import choose, click, expect, finish, open_panel, press, project, type_in


def _planned():
    user.farm_layer()
    panel = open_panel()
    user.fill_in(panel, model=None)
    type_in(panel, "name", "Wind [% 1 + 1 %]")
    choose(panel.form.editors["storage.technology"].combo, "No storage")
    expect("The plan costs", press(panel, "Plan"))
    return panel


def _lines(plan):
    return {frozenset((line["from_id"], line["to_id"])): line for line in plan.lines.getFeatures()}


def _click_on(panel, layer, shape):
    canvas = iface.mapCanvas()
    if not panel.view.select.isChecked():
        click(panel.view.select)
    point = shape.interpolate(shape.length() / 2) if shape.length() else shape
    pixel = canvas.getCoordinateTransform().transform(
        canvas.mapSettings().layerToMapCoordinates(layer, point.asPoint())
    )
    QTest.mouseClick(
        canvas.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(round(pixel.x()), round(pixel.y()))
    )
    user.settle()
    return panel.view.text.toPlainText()


def _use_menu(menu, text):
    menu.aboutToShow.emit()
    (action,) = [action for action in menu.actions() if text in action.text()]
    action.trigger()


def check_plan_forbid_plan_again_compare_and_make_the_layout():
    panel = _planned()
    view, first = panel.view, panel.view.plan()
    assert first.summary["model"] == "network" and not first.lines.startEditing()
    farm = next(first.layers()["farms"].getFeatures("id = '<b>x</b>'"))
    shown = _click_on(panel, first.layers()["farms"], farm.geometry())
    assert (
        "<b>x</b>" in shown
        and f"{farm['cost_per_year']:,.0f}" in shown
        and not view.buttons["Forbid"].isVisible()
    )
    ends, line = next((ends, line) for ends, line in _lines(first).items() if line["from_id"] == "Åsen")
    shown = _click_on(panel, first.lines, line.geometry())
    assert f"{line['cost_per_year']:,.0f}" in shown and f"{line['peak_loading']:.1%}" in shown, shown
    user.picture("selected")
    click(view.buttons["Forbid"])
    expect("forbids Åsen", panel.steering_banner.label.text())

    expect("The plan costs", press(panel, "Plan"))
    second = view.plan()
    expect("Plan 2: without Åsen – ", second.name)
    assert ends not in _lines(second)
    shared = _lines(first).keys() & _lines(second).keys()
    assert shared and all(_lines(first)[each]["id"] == _lines(second)[each]["id"] for each in shared)
    boxes = panel.form.editors["farms.path"].rows[0].combo
    assert [boxes.itemText(at) for at in range(boxes.count())] == ["(none)", "My farms"]
    for plan, other in ((first, second), (second, first)):
        choose(view.plans, plan.name)
        assert plan.group.isVisible() and not other.group.isVisible()
        expect(f"{plan.summary['cost_per_year']:,.0f}", view.text.toPlainText())

    _use_menu(view.others, "Plan 1")
    finish(panel)
    user.picture("compared")
    assert panel.tabs.currentWidget() is panel.comparison
    for plan in (first, second):
        expect(f"{plan.summary['cost_per_year']:,.0f}", panel.comparison.toPlainText())
    expect("without the forbidden lines (trees of any depth", panel.comparison.toPlainText())
    changes = user.plan_layers()["Changes from Plan 1"]
    assert ends in [{one["from_id"], one["to_id"]} for one in changes.getFeatures("change = 'removed'")]

    panel.tabs.setCurrentWidget(view)
    click(view.buttons["Layout"])
    (designer,) = iface.openLayoutDesigners()
    layout = designer.layout()
    assert layout.itemById("title").currentText() == "Wind [ % 1 + 1 %]"
    expect("Made with Windcore", layout.itemById("credits").currentText())
    sheet = layout.itemById("map")
    assert second.lines in sheet.layers() and first.lines not in sheet.layers()
    assert sheet.extent().contains(second.lines.extent()), sheet.extent()
    assert (sheet.sizeWithUnits().width(), round(sheet.sizeWithUnits().height())) == (218, 163)
    assert layout.itemById("scale").linkedMap() is sheet and layout.itemById("scale").unitsPerSegment() > 1
    assert second.lines.id() in layout.itemById("legend").model().rootGroup().findLayerIds()
    user.printed(layout)
    designer.close()

    line = next(line for line in second.lines.getFeatures() if line["from_id"].startswith("P"))
    second.lines.selectByIds([line.id()])
    user.settle()
    click(view.buttons["Keep"])
    expect("The plan costs", press(panel, "Plan"))  # though it begins at a proposed junction
    assert line["id"] in [one["id"] for one in view.plan().lines.getFeatures()]

    click(panel.buttons["Undo"])
    assert "network.forbid" not in panel.form.choices() and not panel.steering_banner.isVisible()
    _use_menu(view.more, "Put its settings")
    assert [set(pair) for pair in panel.form.choices()["network.forbid"]] == [ends]


def check_lines_are_kept_and_reshaped_and_an_edited_copy_is_noticed_and_evaluated():
    panel = _planned()
    view, first = panel.view, panel.view.plan()
    ends, line = max(_lines(first).items(), key=lambda each: each[1]["length_km"])
    first.lines.selectByIds([line.id()])
    user.settle()
    click(view.buttons["Reshape"])
    kept = panel.kept_layer()
    assert (
        iface.activeLayer() is kept and kept.isEditable() and iface.actionVertexToolActiveLayer().isChecked()
    )
    (copy,) = kept.getFeatures()
    route = copy.geometry().asPolyline()
    bend = QgsPointXY((route[0].x() + route[-1].x()) / 2, min(route[0].y(), route[-1].y()) - 9000)
    kept.changeGeometry(copy.id(), copy.geometry().fromPolylineXY([route[0], bend, route[-1]]))
    length_km = kept.getFeature(copy.id()).geometry().length() / 1000
    expect("keeps 1 line", panel.steering_banner.label.text())
    expect("The plan costs", press(panel, "Plan"))
    expect("It keeps 1 given line", view.text.toPlainText())
    user.picture("reshaped")
    second = view.plan()
    assert second.name == "Plan 2: with your lines"
    assert project.layerTreeRoot().layerOrder()[0] is kept
    assert abs(_lines(second)[ends]["length_km"] - length_km) < 0.2 < length_km - line["length_km"]
    click(panel.buttons["Undo"])

    choose(view.plans, first.name)
    _use_menu(view.more, "Edit a copy")
    edited = view.plan()
    edited.lines.changeAttributeValue(
        line.id(), edited.lines.fields().indexOf("circuits"), line["circuits"] + 1
    )
    user.settle()
    expect("not saved yet", view.text.toPlainText())
    assert edited.lines.commitChanges()
    user.wait_until(lambda: "has another" in view.text.toPlainText(), 120)
    user.picture("edited")
    shown = view.text.toPlainText()
    assert f"{line['id']} has another number of circuits" in shown and "Lower bound" not in shown, shown
    assert user.query(first.path, f"SELECT circuits FROM lines WHERE id = '{line['id']}'") == [
        (line["circuits"],)
    ]
    with user.browser() as browser:
        click(view.report)
        finish(panel)
    expect("was edited after it was planned", browser.opened.read_text(encoding="utf-8"))
    view.text.anchorClicked.emit(QUrl("evaluate:"))
    expect("The plan costs", finish(panel))
    assert view.plan().name == "Plan 4: Plan 3 as edited"
    assert _lines(view.plan())[ends]["circuits"] == line["circuits"] + 1
    assert view.plan().summary["cost_per_year"] > first.summary["cost_per_year"]

    farm = next(view.plan().layers()["farms"].getFeatures("id = '北'"))
    view.text.anchorClicked.emit(QUrl(f"zoom:{list(view.subjects).index('北')}"))
    centre = (
        iface.mapCanvas().mapSettings().mapToLayerCoordinates(view.plan().lines, iface.mapCanvas().center())
    )
    assert centre.distance(farm.geometry().asPoint()) < 100


def check_the_catalogue_is_edited_as_a_table_and_a_cost_is_swept():
    user.farm_layer()
    panel = open_panel()
    user.fill_in(panel, model=None)
    choose(panel.form.editors["storage.technology"].combo, "No storage")
    user.unfold(panel, "network")
    click(panel.form.edit_catalogue)
    dialog = QApplication.activeModalWidget()
    user.picture("catalogue", dialog)
    for row in (9, 8, 7, 6, 4, 3, 1, 0):
        dialog.table.selectRow(row)
        click(dialog.remove)
    dialog.table.item(0, 2).setText("1,200")
    click(dialog.go)
    expect("Row 1, Rating MW: write “1,200” without", dialog.fault.label.text())
    dialog.table.item(0, 2).setText("150")
    click(dialog.go)
    saved = (user.folder() / "Windcore" / "catalogue.csv").read_text(encoding="utf-8").splitlines()
    assert len(saved) == 3 and saved[1].startswith("115 kV,115,150,")
    assert panel.form.choices()["network.catalogue"].endswith("catalogue.csv")

    click(panel.buttons["Sweep…"])
    dialog = QApplication.activeModalWidget()
    choose(dialog.key, "Lines and stations > Line cost factor")
    dialog.values.setText("1, 2")
    user.picture("sweep-dialog", dialog)
    click(dialog.go)
    expect("The table and the charts are in", finish(panel))
    (chart,) = [each for each in panel.findChildren(QDialog) if each.isVisible()]
    user.picture("sweep", chart)
    assert chart.chart.pixmap().width() > 400
    expect("The dearest costs", chart.findings.text())
    chart.close()


def check_help_opens_the_manual_from_disk():
    with user.browser() as browser:
        click(open_panel().buttons["Help"])
    assert "The QGIS plugin" in browser.opened.read_text(encoding="utf-8")
    assert browser.opened.with_name("tutorial.html").is_file() and not project.mapLayers()
