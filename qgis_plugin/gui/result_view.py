"""The Result tab, with the summary of any plan in the project, and the Check tab. The engine words both."""

from __future__ import annotations

from html import escape
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtWidgets import QGridLayout, QPushButton, QTextBrowser, QWidget

from ..output_paths import layer_path
from ..progress import PluginError
from ..result_layers import kept_summary, plan_name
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


def as_html(summary: dict[str, Any]) -> str:
    """Every text that comes from the user's data is escaped."""
    text = summary.get("text") or _text_of_first_release(summary)
    parts = [
        f"<p>{escape(summary['name'])}</p><h3>{escape(text['headline'])}</h3><p>{escape(text['network'])}</p>"
    ]
    if summary["warnings"]:
        parts.append("<h4 style='color: #c60'>Read these warnings</h4>")
        parts += [f"<p>{escape(warning)}</p>" for warning in summary["warnings"]]
    for section in text["sections"].values():
        parts.append(
            f"<h4>{escape(section['title'])}</h4>{_table(section['table']) if section['table'] else ''}"
        )
        parts += [f"<p>{escape(sentence)}</p>" for sentence in section["sentences"]]
    return "".join(parts)


def _text_of_first_release(summary: dict[str, Any]) -> dict[str, Any]:
    """A project that the first release saved keeps a plan's figures without their text."""
    costs = {**summary["costs_per_year"], "lower_bound_(two-level_networks)": summary["lower_bound_per_year"]}
    rows = [[item.replace("_", " ").capitalize(), f"{cost:,.0f}"] for item, cost in costs.items() if cost]
    table = {"titles": ["Item", "Cost a year"], "rows": rows, "totals": []}
    storage = [summary["storage_value"]["text"]] if summary["storage_value"] else []
    return {
        "headline": f"The plan costs {summary['cost_per_year']:,.0f} a year.",
        "network": f"Farms left out: {', '.join(summary['unconnected']) or 'none'}. See the report.",
        "sections": {"cost": {"title": "Cost and bounds", "table": table, "sentences": storage}},
    }


def check_html(understood: str) -> str:
    """What `windcore check` prints, which is headings with indented notes under them."""
    parts = []
    for line in filter(str.strip, understood.splitlines()):
        if line.startswith("Warning: "):
            parts.append(f"<p style='color: #c60'>{escape(line)}</p>")
        elif line.startswith(" "):
            parts.append(f"<ul style='margin: 0 0 0 -20px'><li>{escape(line)}</li></ul>")
        else:
            parts.append(f"<h4 style='margin-bottom: 2px'>{escape(line)}</h4>")
    return "".join(parts)


def _table(table: dict[str, Any]) -> str:
    rows = (
        f"<td>{escape(row[0])}</td>" + "".join(f"<td align='right'>{escape(cell)}</td>" for cell in row[1:])
        for row in (table["titles"], *table["rows"], *table["totals"])
    )
    return f"<table width='100%' cellspacing='2'><tr>{'</tr><tr>'.join(rows)}</tr></table>"
