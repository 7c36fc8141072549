"""The questions that the panel asks: how to set up the engine, to export and to sweep."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.gui import QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QRadioButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ..choices import Choices
from ..engine.commands import VARIABLE, chosen_python, private_folder
from ..engine.install import NEEDED, check_system
from ..layer_capture import crs_text
from ..progress import EngineError
from ..study_keys import EXPORT_FORMATS, VERSION, choice_label, full_label, has_catalogue
from .pages import notes_html
from .status import open_file, plain_label


class FormDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, verb: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("x" * 75))
        self.form = QFormLayout()
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.go = buttons.addButton(verb, QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.finished.connect(self.deleteLater)
        column = QVBoxLayout(self)
        column.addLayout(self.form)
        column.addStretch()
        column.addWidget(buttons)
        self.go.setDefault(True)

    def add_text(self, text: str) -> None:
        self.form.addRow(plain_label(text))


class SetUpDialog(FormDialog):
    """Asks before anything is downloaded."""

    def __init__(self, parent: QWidget, problem: str) -> None:
        super().__init__(parent, "Set up the Windcore engine", "Set up")
        self.add_text(problem or "The engine is set up. Set it up again only to repair it.")
        self.add_text(
            "Windcore calculates in a separate program, the engine. Setting it up downloads about 350 MB of "
            "open-source Python libraries, and takes some minutes. It needs no administrator rights, and "
            f"changes nothing in QGIS. It uses about 1.5 GB in:\n{private_folder()}\n"
        )
        self.automatic = QRadioButton("Find a suitable Python on this computer (recommended)")
        self.base = QRadioButton(f"Set up with the Python below ({NEEDED})")
        self.ready = QRadioButton(f"Download nothing: the Python below already has Windcore {VERSION}")
        self.python = QgsFileWidget()
        self.python.setDialogTitle("Choose python.exe" if os.name == "nt" else "Choose python3")
        self.python.setFilePath(chosen_python())
        for widget in (self.automatic, self.base, self.ready, self.python):
            self.form.addRow(widget)
        if os.environ.get(VARIABLE):
            self.add_text(
                f"The variable {VARIABLE} is set, and overrides any choice here until you remove it."
            )
        (self.ready if chosen_python() else self.automatic).setChecked(True)
        try:
            check_system()
        except EngineError as error:
            self.add_text(error.message)
            self.automatic.setEnabled(False)
            self.ready.setChecked(True)
        self.automatic.toggled.connect(self._enable)
        self.python.fileChanged.connect(self._enable)
        self._enable()

    def chosen(self) -> Path | None:
        return None if self.automatic.isChecked() else Path(self.python.filePath().strip())

    def _enable(self) -> None:
        self.python.setEnabled(not self.automatic.isChecked())
        self.go.setEnabled(self.automatic.isChecked() or bool(self.python.filePath().strip()))


class ExportDialog(FormDialog):
    def __init__(self, parent: QWidget, folder: Path) -> None:
        super().__init__(parent, "Export the plan", "Export")
        self.format = QComboBox()
        self.format.addItems(map(choice_label, EXPORT_FORMATS))
        self.folder = QgsFileWidget()
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.folder.setFilePath(str(folder))
        self.folder.fileChanged.connect(lambda path: self.go.setEnabled(Path(path).is_absolute()))
        self.as_zip = QCheckBox("As one zip file")
        self.crs = QgsProjectionSelectionWidget()
        self.crs.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        self.crs.setNotSetText("The usual one for the format")
        self.corridor = QSpinBox()
        self.corridor.setRange(0, 10_000)
        self.corridor.setSingleStep(10)
        self.corridor.setSuffix(" m wide")
        self.corridor.setSpecialValueText("None")
        self.band = QSpinBox()
        self.band.setRange(0, 100)
        self.band.setSuffix("% dearer at most")
        self.band.setSpecialValueText("None")
        self.cost_surface = QCheckBox("Add the cost surface, as a GeoTIFF")
        self.form.addRow("Format", self.format)
        self.form.addRow("Coordinate system", self.crs)
        self.form.addRow("Right-of-way corridors", self.corridor)
        self.form.addRow("Corridor bands", self.band)
        self.form.addRow("", self.cost_surface)
        self.form.addRow("In the folder", self.folder)
        self.form.addRow("", self.as_zip)
        self.add_text("Each export gets a new name, so nothing is written over.")

    def options(self) -> dict[str, Any]:
        return {
            "--format": EXPORT_FORMATS[self.format.currentIndex()],
            "--crs": crs_text(self.crs.crs()),
            "--corridor-width-m": self.corridor.value() or None,
            "--cost-surface": self.cost_surface.isChecked(),
            "--band-percent": self.band.value() or None,
        }


class SweepDialog(FormDialog):
    """Offers the costs that act in the study."""

    def __init__(self, parent: QWidget, choices: Choices) -> None:
        super().__init__(parent, "Sweep a cost", "Sweep")
        lines = ["costs.line_per_km_year", "costs.line_per_mw_km_year"]
        if has_catalogue(choices):
            lines = ["network.line_cost_factor", "network.station_cost_factor"]
        storage = ["storage.energy_per_mwh_year", "storage.power_per_mw_year", "storage.fixed_per_year"]
        self.key, self.values = QComboBox(), QLineEdit("x0.5, x1, x2")
        for name in (
            *["costs.price_per_mwh"] * ("costs.prices" not in choices),
            *lines,
            *storage * (choices.get("storage.technology") != "none"),
            "costs.discount_rate",
        ):
            self.key.addItem(full_label(name), name)
        self.values.textChanged.connect(lambda text: self.go.setEnabled(bool(text.strip())))
        self.form.addRow("Cost", self.key)
        self.form.addRow("Values", self.values)
        self.add_text(
            "Give values such as 40, 60, 80, or factors on the study's own such as x0.5, x2. Commas part "
            "them, so write decimals with a point. Each is planned in full, and keeps none of your lines."
        )

    def variation(self) -> str:
        return f"{self.key.currentData()}={self.values.text().strip()}"


class ChartDialog(QDialog):
    """A sweep's chart and findings. QGIS stays usable beside it."""

    def __init__(self, parent: QWidget, folder: Path, findings: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Windcore: the sweep")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.chart, self.findings = QLabel(), QLabel(notes_html(findings), wordWrap=True)
        room = parent.window().size() * 0.65
        self.chart.setPixmap(
            QPixmap(str(folder / "sweep_curves.png")).scaled(
                room, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
            )
        )
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.close)
        for text, path in (("Costs by item", folder / "sweep_costs.png"), ("Open the folder", folder)):
            button = buttons.addButton(text, QDialogButtonBox.ButtonRole.ActionRole)
            button.clicked.connect(lambda _=False, path=path: open_file(path))
        column = QVBoxLayout(self)
        for widget in (self.chart, self.findings, buttons):
            column.addWidget(widget)
