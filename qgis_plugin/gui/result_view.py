"""The Result tab: the summary of any plan in the project."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtWidgets import QGridLayout, QPushButton, QTextBrowser, QWidget

from ..errors import PluginError
from ..files import layer_path
from ..results import kept_summary, plan_name
from ..summary import as_html
from .editors import ComboBox


class ResultView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plans, self.text = ComboBox(), QTextBrowser()
        self.text.setOpenLinks(False)
        self.text.setPlaceholderText("No plan yet. Fill in the Study tab and press Plan, or try the sample.")
        self.report = QPushButton(QgsApplication.getThemeIcon("/mIconReport.svg"), "Report")
        self.report.setToolTip("Write a report with the map, tables and charts, and open it in the browser")
        self.export = QPushButton(QgsApplication.getThemeIcon("/mActionSharingExport.svg"), "Export…")
        self.export.setToolTip("Write the plan as shapefiles, GeoJSON, KML or CSV")
        grid = QGridLayout(self)
        grid.addWidget(self.plans, 0, 0, 1, 2)
        grid.addWidget(self.text, 1, 0, 1, 2)
        grid.addWidget(self.report, 2, 0)
        grid.addWidget(self.export, 2, 1)
        self.plans.activated.connect(self._show_plan)

    def refresh(self, chosen: Path | None = None) -> None:
        """List the project's plans, and show `chosen` or else the one that was shown."""
        wanted = str(chosen or self.plans.currentData())
        self.plans.clear()
        for layer in QgsProject.instance().mapLayers().values():
            path = kept_summary(layer) and layer_path(layer)
            if path and self.plans.findData(str(path)) < 0:
                self.plans.addItem(plan_name(path), str(path))
        self.plans.model().sort(0)
        self.plans.setCurrentIndex(max(self.plans.findData(wanted), 0))
        self.plans.setVisible(self.plans.count() > 1)
        self._show_plan()

    def result(self) -> Path:
        """The file of the plan that is shown."""
        if not self.plans.count():
            raise PluginError("There is no plan in the project yet.")
        return Path(self.plans.currentData())

    def _show_plan(self) -> None:
        self.text.clear()
        for layer in QgsProject.instance().mapLayers().values():
            summary = kept_summary(layer)
            if summary and self.plans.count() and layer_path(layer) == self.result():
                self.text.setHtml(as_html(summary))
        for button in (self.report, self.export):
            button.setVisible(self.plans.count() > 0)
