"""The catalogue of lines as a table to edit. It is saved as a CSV file, which the engine then checks."""

from __future__ import annotations

import csv
import io
import itertools
from pathlib import Path
from typing import Any

from qgis.PyQt.QtCore import QLocale
from qgis.PyQt.QtWidgets import QHBoxLayout, QPushButton, QTableWidget, QTableWidgetItem, QWidget

from ..progress import PluginError
from ..study_keys import CATALOGUES
from .dialogs import FormDialog
from .editors import parse_number
from .status import Banner

_MOST_ROWS = 100
_TITLES = {
    "name": "Name",
    "voltage_kv": "kV",
    "rating_mw": "Rating\nMW",
    "resistance_ohm_per_km": "Resistance\nΩ a km",
    "surge_impedance_loading_mw": "Surge\nloading, MW",
    "max_km": "Longest\nkm",
    "line_capital_per_km": "Line, capital\na km",
    "bay_capital": "Bay,\ncapital",
    "station_capital": "Station,\ncapital",
    "transformer_capital_per_mw": "Transformer,\ncapital a MW",
    "currency": "Currency",
    "source": "Source",
}
_TEXTS = ("name", "currency", "source")


def catalogue_rows(source: Any) -> list[list[str]]:
    """The headings and rows of a built-in catalogue, or of a CSV file with commas between its cells."""
    if isinstance(source, str) and source in CATALOGUES:
        return CATALOGUES[source]
    if isinstance(source, str) and Path(source).suffix.lower() == ".csv":
        with Path(source).open(encoding="utf-8-sig", newline="", errors="replace") as file:
            lines = (line for line in itertools.islice(file, _MOST_ROWS + 1) if not line.startswith("#"))
            rows = [row for row in csv.reader(lines) if row]
            is_whole = not file.read(1)
        if rows and is_whole and "voltage_kv" in rows[0] and "\ufffd" not in "".join(map("".join, rows)):
            return rows
    raise PluginError(
        "This table takes the two built-in catalogues, and CSV files like those that it saves. Choose one "
        "as the start, or edit yours where you made it."
    )


class CatalogueDialog(FormDialog):
    def __init__(self, parent: QWidget, rows: list[list[str]]) -> None:
        super().__init__(parent, "The lines that can be built", "Save and use")
        self.headings, self.mark = rows[0], QLocale().decimalPoint()
        self.table = QTableWidget(len(rows) - 1, len(self.headings))
        self.table.setHorizontalHeaderLabels([_TITLES.get(heading, heading) for heading in self.headings])
        for row, cells in enumerate(rows[1:]):
            for column, (heading, cell) in enumerate(zip(self.headings, cells)):
                text = cell.replace(".", self.mark) if _is_number(heading) else cell
                self.table.setItem(row, column, QTableWidgetItem(text))
        self.table.resizeColumnsToContents()
        self.table.setMinimumHeight(22 * self.fontMetrics().height())
        self.add, self.remove = QPushButton("Add a row"), QPushButton("Remove the selected rows")
        self.add.clicked.connect(lambda: self.table.insertRow(self.table.rowCount()))
        self.remove.clicked.connect(self._remove)
        self.fault = Banner("210, 40, 40")
        buttons = QHBoxLayout()
        buttons.addWidget(self.add)
        buttons.addWidget(self.remove)
        buttons.addStretch()
        self.add_text(
            "A row is one type of line. Write costs in whole units. The table is saved as a new file."
        )
        for part in (self.table, buttons, self.fault):
            self.form.addRow(part)
        self.resize(self.fontMetrics().horizontalAdvance("x" * 150), self.sizeHint().height())

    def accept(self) -> None:
        try:
            self.as_csv()
        except ValueError as error:
            self.fault.say(str(error))
        else:
            super().accept()

    def as_csv(self) -> str:
        rows = [
            [self._cell(row, column) for column in range(len(self.headings))]
            for row in range(self.table.rowCount())
        ]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([self.headings, *filter(any, rows)])
        return text.getvalue()

    def _cell(self, row: int, column: int) -> str:
        item, heading = self.table.item(row, column), self.headings[column]
        text = item.text().strip() if item else ""
        try:
            return f"{parse_number(text, self.mark):.15g}" if text and _is_number(heading) else text
        except ValueError as error:
            self.table.setCurrentCell(row, column)
            raise ValueError(f"Row {row + 1}, {' '.join(_TITLES[heading].split())}: {error}.") from None

    def _remove(self) -> None:
        for row in sorted({index.row() for index in self.table.selectedIndexes()}, reverse=True):
            self.table.removeRow(row)


def _is_number(heading: str) -> bool:
    return heading in _TITLES and heading not in _TEXTS
