"""A user's hands and eyes inside QGIS, and a small project to work on."""

import math
import os
import sqlite3
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsLayoutExporter,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QEvent, QObject, Qt, QTimer, QUrl, pyqtSlot
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QAction, QApplication, QDockWidget, QLineEdit, QTextBrowser
from qgis.utils import iface, plugins

project = QgsProject.instance()
SAMPLE = Path(os.environ["TEST_SAMPLE"])
FARMS = [("Åsen", 120, -109.3, 46.1), ("<b>x</b>", 90, -109.2, 46.2), ("北", 60, -109.0, 46.0)]
LOAD = (-108.5, 45.8)


def start_afresh(name):
    """An empty project, saved in a folder of its own."""
    while dialog := QApplication.activeModalWidget():
        dialog.reject()
    iface.mainWindow().setGeometry(0, 0, 1700, 900)
    iface.mainWindow().findChild(QDockWidget, "Browser").hide()
    iface.newProject(False)
    iface.messageBar().clearWidgets()
    Path(os.environ["TEST_HOME"], name).mkdir(exist_ok=True)
    project.setFileName(str(Path(os.environ["TEST_HOME"], name, "project.qgs")))
    settle()


def folder():
    return Path(project.homePath())


def settle(milliseconds=30):
    QTest.qWait(milliseconds)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def wait_until(condition, timeout_s=300):
    deadline = time.monotonic() + timeout_s
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never happened"
        settle(10)
        time.sleep(0.02)
    return outcome


def click(widget):
    assert widget.isVisible() and widget.isEnabled()
    corner = widget.rect().center()
    corner.setX(8)  # a check box takes clicks only on its box and its text
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=corner)
    settle()


def open_panel():
    (action,) = iface.mainWindow().findChildren(QAction, "windcore_plan")
    click(iface.pluginToolBar().widgetForAction(action))
    panel = plugins["windcore_qgis"].panel
    panel.tabs.setCurrentIndex(0)
    assert panel.isVisible()
    return panel


def finish(panel, timeout_s=300):
    """Wait for the job, and return the text in the message bar."""
    wait_until(lambda: panel.runner.job is None, timeout_s)
    settle()
    settle()  # what the first round has put off
    item = iface.messageBar().currentItem()
    return item.findChild(QTextBrowser).toPlainText() if item else ""


def expect(words, text):
    assert words in text, text


def press(panel, caption):
    click(panel.buttons[caption])
    return finish(panel)


def choose(combo, text):
    index = combo.findText(text)
    assert index >= 0, [combo.itemText(at) for at in range(combo.count())]
    combo.setCurrentIndex(index)
    combo.activated.emit(index)


def choose_layer(panel, key, name):
    settle()
    choose(panel.form.editors[key].rows[-1].combo, name)


def type_in(panel, key, text):
    line = panel.form.editors[key].findChild(QLineEdit)
    line.selectAll()
    QTest.keyClick(line, Qt.Key.Key_Delete)
    QTest.keyClicks(line, text)


def on_next_dialog(answer):
    dialog = QApplication.activeModalWidget()
    if dialog is None:
        QTimer.singleShot(50, lambda: on_next_dialog(answer))
    else:
        answer(dialog)


def answer_file_dialog(path):
    """Type a path into the file dialog that is about to open."""

    def answer(dialog):
        line = dialog.findChild(QLineEdit, "fileNameEdit")
        line.setText(str(path))
        QTest.keyClick(line, Qt.Key.Key_Return)

    on_next_dialog(answer)


class Browser(QObject):
    """Takes the place of the user's web browser."""

    opened = None

    @pyqtSlot(QUrl)
    def open(self, url):
        self.opened = Path(url.toLocalFile())


@contextmanager
def browser():
    stand_in = Browser()
    QDesktopServices.setUrlHandler("file", stand_in.open)
    try:
        yield stand_in
    finally:
        QDesktopServices.unsetUrlHandler("file")


def add_feature(target, fields, attributes, wkt):
    feature = QgsFeature(fields)
    feature.setAttributes(list(attributes))
    feature.setGeometry(QgsGeometry.fromWkt(wkt))
    assert target.addFeature(feature)


def memory_layer(name, uri, rows):
    layer = QgsVectorLayer(uri, name, "memory")
    for *attributes, wkt in rows:
        add_feature(layer.dataProvider(), layer.fields(), attributes, wkt)
    layer.updateExtents()
    return project.addMapLayer(layer)


def farm_layer(farms=FARMS):
    rows = [(name, size, f"POINT({lon} {lat})") for name, size, lon, lat in farms]
    return memory_layer("My farms", "Point?crs=EPSG:4326&field=title:string&field=size:double", rows)


def saved(layer, path):
    """Replace a memory layer by one of a GeoPackage, which may hold others."""
    options, name = QgsVectorFileWriter.SaveVectorOptions(), layer.name()
    options.layerName = name
    if path.exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    assert not QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, str(path), project.transformContext(), options
    )[0]
    project.removeMapLayer(layer)
    return project.addMapLayer(QgsVectorLayer(f"{path}|layername={name}", name, "ogr"))


def power_table(farms=FARMS):
    """Ten synthetic days of output, which is short enough to earn a warning."""
    lines = ["time," + ",".join(farm[0] for farm in farms)]
    for hour in range(240):
        output = [f"{farm[1] * math.sin(hour / 9 + at) ** 2:.1f}" for at, farm in enumerate(farms)]
        lines.append(f"2023-01-{1 + hour // 24:02} {hour % 24:02}:00," + ",".join(output))
    path = folder() / "power.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def unfold(panel, *sections):
    for fold in (panel.form.boxes[section].heading for section in sections):
        fold.setChecked(True)
    settle()


def fill_in(panel, farms=FARMS, model="Two levels, to suit the wind"):
    """The least that a study needs, given a layer called My farms. Without a model, it has the form's."""
    if model:
        choose(panel.form.editors["solve.model"].combo, model)
    choose_layer(panel, "farms.path", "My farms")
    choose(panel.form.editors["farms.id_field"].combo, "title")
    choose(panel.form.editors["farms.capacity_field"].combo, "size")
    type_in(panel, "load.lon", str(LOAD[0]))
    type_in(panel, "load.lat", str(LOAD[1]))
    choose(panel.form.wind_kind, "Farm output through time")
    answer_file_dialog(power_table(farms))
    click(panel.form.editors["wind.power"].rows[0].browse)


def plan_layers():
    """The layers of the newest plan, by name."""
    group = project.layerTreeRoot().findGroups()[0]
    assert group.name().startswith("Plan"), group.name()
    return {node.name(): node.layer() for node in group.findLayers()}


def query(path, sql):
    with closing(sqlite3.connect(f"{Path(path).as_uri()}?mode=ro", uri=True)) as database:
        return database.execute(sql).fetchall()


def children(word):
    """The ids of QGIS's child processes that have this word among their arguments."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            parent = int((process / "stat").read_text().rpartition(")")[2].split()[1])
            if parent == os.getpid() and word.encode() in (process / "cmdline").read_bytes().split(b"\0"):
                found.append(int(process.name))
    return found


def printed(layout):
    settings = QgsLayoutExporter.ImageExportSettings()
    settings.dpi = 110
    assert QgsLayoutExporter(layout).exportToImage(str(folder() / "page.png"), settings) == 0


def picture(name, widget=None):
    """Keep a screenshot, where WINDCORE_TEST_PICTURES names a folder."""
    if os.environ.get("WINDCORE_TEST_PICTURES"):
        settle(500)
        wait_until(lambda: not iface.mapCanvas().isDrawing())
        settle(300)
        (widget or iface.mainWindow()).grab().save(f"{os.environ['WINDCORE_TEST_PICTURES']}/{name}.png")
