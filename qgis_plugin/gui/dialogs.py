"""The two questions that the panel asks: how to set up the engine, and how to export."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.gui import QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QRadioButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ..engine.commands import VARIABLE, chosen_python, private_folder
from ..engine.install import NEEDED
from ..layer_capture import crs_text
from ..study_keys import EXPORT_FORMATS, VERSION, choice_label
from .status import plain_label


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
            "open-source Python libraries and takes a few minutes. It needs no administrator rights, and "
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
        self.cost_surface = QCheckBox("Add the cost surface, as a GeoTIFF")
        self.form.addRow("Format", self.format)
        self.form.addRow("Coordinate system", self.crs)
        self.form.addRow("Right-of-way corridors", self.corridor)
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
        }
