"""The Result tab: any plan in the project, and the farm or line of it that is selected on the map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsFeature, QgsProject
from qgis.PyQt.QtCore import QTimer, QUrl, pyqtSignal
from qgis.PyQt.QtWidgets import QHBoxLayout, QMenu, QPushButton, QTextBrowser, QVBoxLayout, QWidget

from ..plans import Plan, plans_in
from ..progress import PluginError
from .editors import ComboBox
from .pages import edited_html, feature_html, summary_html
from .status import Listening

_ROWS = (
    {
        "Keep": "Keep the selected lines in the next plan, on these routes",
        "Forbid": "Rule the selected lines out of the next plan",
        "Reshape": "Keep the selected lines, and move their vertices",
        "Back": "Clear the selection, and show the whole plan's figures",
    },
    {
        "Cost surface": "Show or hide how many times dearer a line is than on flat, open ground",
        "Corridor band": "Show or hide the ground through which each line would cost at most 10% more",
        "Compare": "Show how this plan differs from another",
    },
    {
        "Report": "Write a report with the map, tables and charts, and open it in the browser",
        "Layout": "Make a print layout of the map as it is",
        "Export…": "Write the plan as shapefiles, GeoJSON, KML, CSV or for PyPSA",
        "More": "",
    },
)
_NO_PLAN = "No plan yet. Fill in the Study tab and press Plan, or try the sample."


class ResultView(QWidget):
    """`shown` is emitted when a plan is shown anew, or its edits are saved."""

    shown = pyqtSignal()
    asked = pyqtSignal(str)

    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self.canvas = canvas
        self.plans, self.text = ComboBox(), QTextBrowser()
        self.text.setOpenLinks(False)
        self.text.setPlaceholderText(_NO_PLAN)
        self.select = QPushButton(QgsApplication.getThemeIcon("/mActionIdentify.svg"), "Select on the map")
        self.select.setToolTip(
            "Click a farm or a line for its cost and its loading. Shift adds to the selection."
        )
        self.select.setCheckable(True)
        self.buttons = {text: QPushButton(text, toolTip=tip) for row in _ROWS for text, tip in row.items()}
        self.report, self.export = self.buttons["Report"], self.buttons["Export…"]
        self.others, self.more = QMenu(self), QMenu(self)
        self.buttons["Compare"].setMenu(self.others)
        self.buttons["More"].setMenu(self.more)
        self.subjects: dict[str, str] = {}
        self.listening = Listening()
        self.redraw = QTimer(self)  # once, for a selection that changes in several layers
        self.redraw.setSingleShot(True)
        self.redraw.timeout.connect(self.show_text)
        column = QVBoxLayout(self)
        for widget in (self.plans, self.select, self.text):
            column.addWidget(widget)
        for row in _ROWS:
            line = QHBoxLayout()
            for text in row:
                line.addWidget(self.buttons[text])
            column.addLayout(line)
        self.plans.activated.connect(self._choose)
        self.text.anchorClicked.connect(self._follow_link)
        self.buttons["Back"].clicked.connect(self.clear_selection)

    def refresh(self, chosen: Path | None = None) -> None:
        """List the project's plans, and show `chosen`, or the one that was shown, or one on the map."""
        wanted, plans = str(chosen or self.plans.currentData()), plans_in(QgsProject.instance())
        self.plans.clear()
        for plan in plans:
            self.plans.addItem(plan.name, str(plan.path))
        visible = [at for at, plan in enumerate(plans) if plan.group is not None and plan.group.isVisible()]
        at = self.plans.findData(wanted)
        is_hidden = visible and at not in visible and not chosen
        self.plans.setCurrentIndex(visible[0] if is_hidden else max(at, 0))
        self._show_plan()

    def current(self) -> Plan | None:
        found = (
            plan for plan in plans_in(QgsProject.instance()) if str(plan.path) == self.plans.currentData()
        )
        return next(found, None)

    def plan(self) -> Plan:
        plan = self.current()
        if plan is None:
            raise PluginError("There is no plan in the project yet.")
        return plan

    def result(self) -> Path:
        """The file of the plan that is shown."""
        return self.plan().path

    def selected_lines(self) -> list[QgsFeature]:
        return list(self.plan().lines.selectedFeatures())

    def clear_selection(self) -> None:
        plan = self.current()
        for layer in plan.layers().values() if plan else ():
            layer.removeSelection()

    def stop_listening(self) -> None:
        self.redraw.stop()
        self.listening.stop()

    def show_text(self) -> None:
        plan = self.current()
        for widget in (self.plans, self.select, *self.buttons.values()):
            widget.setVisible(plan is not None)
        if plan is None:
            self.text.clear()
            return
        layers, names = plan.layers(), plan.place_names()
        self.subjects = {**{line["id"]: line["id"] for line in plan.lines.getFeatures()}, **names}
        self.subjects = {id: name for id, name in self.subjects.items() if isinstance(id, str)}
        selected = [
            (table, layer, one) for table, layer in layers.items() for one in layer.selectedFeatures()
        ]
        if plan.edits():
            page, selected = edited_html(plan.summary, plan.edits()), []
        elif selected:
            page = "<br>".join(feature_html(*each, names) for each in selected[:20])
        else:
            page = summary_html(plan.summary, self.subjects, plan.kept("note") or "")
        if page != self.text.property("page") or self.text.document().isEmpty():  # else keep its place
            self.text.setProperty("page", page)
            self.text.setHtml(page)
        for text in ("Keep", "Forbid", "Reshape"):
            self.buttons[text].setVisible(any(table == "lines" for table, *_ in selected))
        self.buttons["Back"].setVisible(bool(selected))

    def _choose(self) -> None:
        self.plan().show()
        self._show_plan()

    def _show_plan(self) -> None:
        self.stop_listening()
        plan = self.current()
        for layer in plan.layers().values() if plan else ():
            self.listening.to(layer, "selectionChanged", self._redraw_soon)
            self.listening.to(layer, "layerModified", self._redraw_soon)
            self.listening.to(layer, "editingStopped", self._redraw_soon)
            self.listening.to(layer, "afterCommitChanges", self._saved)
        self.show_text()
        self.shown.emit()

    def _redraw_soon(self) -> None:
        self.redraw.start(0)

    def _saved(self) -> None:
        self.shown.emit()
        self._redraw_soon()

    def _follow_link(self, url: QUrl) -> None:
        if url.scheme() != "zoom":
            self.asked.emit(url.scheme())
            return
        id = list(self.subjects)[int(url.path())]
        for layer in self.plan().layers().values():
            found = [one.id() for one in layer.getFeatures() if one["id"] == id]
            if found:
                self.canvas.zoomToFeatureIds(layer, found)
                self.canvas.flashFeatureIds(layer, found)
                return
