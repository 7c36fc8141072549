"""The dock panel: its layout, and how it keeps in step with the project."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget, QgsFileWidget, QgsScrollArea
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QMenu,
    QPushButton,
    QSizePolicy,
    QTabWidget,
    QTextBrowser,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..choices import Choices, keep_in_project, kept_in_project, layers_in
from ..engine.commands import engine_python
from ..output_paths import default_folder
from ..plans import Plan, is_same_study, line_name
from ..progress import EngineError, PluginError
from ..study_keys import ICON, KEPT_LINES, reword
from .form import StudyForm
from .picker import FeaturePicker, LoadPicker
from .result_view import ResultView
from .status import Banner, Listening, Notices, Runner, open_file

_UNCHECKED = "Press Check inputs to see what Windcore understands of each input."
_LAYER_CHANGES = ("dataChanged", "layerModified", "subsetStringChanged", "crsChanged", "willBeDeleted")


class Panel(QgsDockWidget):
    """It knows nothing of `Actions`, which connects its buttons."""

    def __init__(self, iface: Any) -> None:
        super().__init__("Windcore", iface.mainWindow())
        self.setObjectName("windcore_panel")
        self.iface, self.project = iface, QgsProject.instance()
        self.notices, self.runner = Notices(iface), Runner()
        self.form, self.view, self.understood = StudyForm(), ResultView(iface.mapCanvas()), QTextBrowser()
        self.comparison, self.comparison_page = QTextBrowser(), Path()
        self.selector = FeaturePicker(iface.mapCanvas(), self.view)
        self.inputs, self.changes = Listening(), 0
        self.picker = LoadPicker(iface.mapCanvas(), self.form)
        self.folder = QgsFileWidget()
        self.buttons: dict[str, Any] = {}
        self.samples = QMenu(self)
        self.engine_banner = Banner("230, 160, 30", self._button("Set up…"))
        self.error_banner = Banner("210, 40, 40")
        self.steering_banner = Banner("200, 40, 180", self._button("Undo", tip="Keep and forbid no line"))
        self.tabs = QTabWidget()
        self._lay_out()
        self._connect()
        self._read_project()

    def results_folder(self) -> Path:
        typed = Path(self.folder.filePath().strip()).expanduser()
        return default_folder(self.project) / typed

    def show_choices(self, choices: Choices) -> None:
        self.form.set_choices(choices)
        self.keep_choices()
        self._follow_inputs()

    def keep_choices(self) -> None:
        keep_in_project(self.form.choices(), self.project)
        self.project.writeEntry("windcore", "folder", self.project.writePath(self.folder.filePath()))
        self.picker.mark()

    def kept_layer(self) -> QgsVectorLayer | None:
        """The layer of the lines to keep, where a layer is chosen."""
        source = self.form.choices().get(KEPT_LINES)
        return self.project.mapLayer(source["layer"]) if isinstance(source, dict) else None

    def require_study_of(self, plan: Plan) -> None:
        """A plan is steered through the Study tab, which must therefore hold its study."""
        choices = plan.kept("choices")
        if choices is not None and not is_same_study(choices, self.form.choices()):
            raise PluginError(
                "The Study tab holds other farms than this plan's. Under More, first choose “Put its "
                "settings on the Study tab”."
            )

    def show_comparison(self, html: str, page: Path) -> None:
        self.comparison.setHtml(html)
        self.comparison_page = page
        self.tabs.addTab(self.comparison, "Compare")
        self.tabs.setCurrentWidget(self.comparison)

    def show_error(self, error: PluginError) -> None:
        is_engine = isinstance(error, EngineError)
        error = PluginError(reword(error.message, {}), error.detail)
        self.notices.error(error)
        (self.engine_banner if is_engine else self.error_banner).say(error.message)

    def show_engine_state(self) -> None:
        """Say what is known to be wrong with the engine."""
        try:
            engine_python()
            problem = ""
        except EngineError as error:
            problem = error.message
        self.engine_banner.say("" if self.runner.job else problem)

    def offer_set_up(self) -> None:
        self.buttons["Set up…"].click()

    def shut_down(self) -> None:
        self.runner.abandon()
        self.notices.clear()
        self.visibilityChanged.disconnect(self.picker.mark)
        self.tabs.currentChanged.disconnect(self.picker.mark)
        self.picker.shut_down()
        self.selector.tool.shut_down()
        self.view.stop_listening()
        self.inputs.stop()
        self.relist.stop()
        for signal, slot in self._project_signals():
            signal.disconnect(slot)

    def _button(self, text: str, icon: str = "", tip: str = "") -> QPushButton:
        self.buttons[text] = QPushButton(QgsApplication.getThemeIcon(icon) if icon else QIcon(), text)
        self.buttons[text].setToolTip(tip)
        return self.buttons[text]

    def _lay_out(self) -> None:
        top, bottom = QHBoxLayout(), QHBoxLayout()
        sample = self.buttons["Try the sample"] = QToolButton(text="Try the sample")
        sample.setToolTip("Plan a synthetic study of 24 farms. The arrow offers it with real equipment.")
        sample.setPopupMode(QToolButton.ToolButtonPopupMode.MenuButtonPopup)
        sample.setMenu(self.samples)
        sample.setSizePolicy(QSizePolicy.Policy.Minimum, QSizePolicy.Policy.Preferred)
        top.addWidget(sample)
        top.addWidget(self._button("Load study…"))
        top.addWidget(self._button("Save study…", tip="For `windcore plan` to repeat"))
        bottom.addWidget(self._button("Clear", tip="Empty the form, to start another study"))
        bottom.addWidget(self._button("Check inputs", tip="Read every input, and solve nothing"), 1)
        bottom.addWidget(self._button("Sweep…", tip="Plan for several values of one cost, and chart them"))
        bottom.addWidget(self._button("Plan"), 2)
        self.buttons["Help"] = QToolButton(text="Help", toolTip="Open the manual, which needs no connection")
        self.buttons["Help"].setAutoRaise(True)
        self.tabs.setCornerWidget(self.buttons["Help"])
        self.comparison.setOpenLinks(False)
        self.buttons["Plan"].setIcon(QIcon(ICON))
        self.buttons["Plan"].setStyleSheet("font-weight: bold;")
        self.folder.setStorageMode(QgsFileWidget.StorageMode.GetDirectory)
        self.form.boxes[""].common.add("Results folder", self.folder, "Each plan gets a new file here.")
        self.understood.setPlaceholderText(_UNCHECKED)
        scroll = QgsScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(self.form)
        scroll.setMinimumWidth(self.fontMetrics().horizontalAdvance("x" * 54))
        for page, title in ((scroll, "Study"), (self.understood, "Check"), (self.view, "Result")):
            self.tabs.addTab(page, title)
        self.setWidget(QWidget())
        column = QVBoxLayout(self.widget())
        column.addWidget(self.engine_banner)
        column.addLayout(top)
        column.addWidget(self.tabs, 1)
        column.addWidget(self.steering_banner)
        column.addWidget(self.error_banner)
        column.addWidget(self.runner)
        column.addLayout(bottom)

    def _connect(self) -> None:
        self.form.changed.connect(self.keep_choices)
        self.form.changed.connect(self._follow_inputs)
        self.comparison.anchorClicked.connect(lambda _: open_file(self.comparison_page))
        self.folder.fileChanged.connect(self.keep_choices)
        self.runner.busy.connect(self._show_busy)
        self.runner.failed.connect(self.show_error)
        self.runner.cancelled.connect(lambda: self.notices.info("Cancelled."))
        self.picker.failed.connect(self.show_error)
        self.tabs.currentChanged.connect(self.picker.mark)
        self.visibilityChanged.connect(self.picker.mark)
        self.relist = QTimer(self)  # one refresh for a burst of changes, once the project has settled
        self.relist.setSingleShot(True)
        self.relist.timeout.connect(self._show_layers)
        for signal, slot in self._project_signals():
            signal.connect(slot)

    def _project_signals(self) -> list[tuple[Any, Callable[[], None]]]:
        project = self.project
        changes = (project.layersAdded, project.layersRemoved, project.layerTreeRoot().nameChanged)
        changes += (project.layerTreeRoot().visibilityChanged,)  # type: ignore[assignment]
        return [
            *((signal, self._relist_soon) for signal in (*changes, project.homePathChanged)),
            (project.readProject, self._read_project),
            (project.cleared, self._leave_project),
            (project.writeProject, self._write_project),
        ]

    def _relist_soon(self) -> None:
        self.relist.start(0)

    def _leave_project(self) -> None:
        self.runner.abandon()  # its layers must not land in another project
        self.error_banner.say("")
        self.tabs.removeTab(self.tabs.indexOf(self.comparison))
        self._read_project()

    def _write_project(self) -> None:
        if self.project.readEntry("windcore", "choices")[1]:
            self.keep_choices()  # paths are relative to where the project is now being saved

    def _read_project(self) -> None:
        self.form.set_choices(kept_in_project(self.project))
        self.folder.blockSignals(True)
        self.folder.setFilePath(self.project.readPath(self.project.readEntry("windcore", "folder")[0]))
        self.folder.blockSignals(False)
        self._show_layers()
        self._follow_inputs()
        self.picker.mark()

    def _follow_inputs(self) -> None:
        self.inputs.stop()
        choices = self.form.choices()
        is_selection = '"selected": true' in json.dumps(choices)
        for layer in layers_in(choices, self.project):
            for signal in (*_LAYER_CHANGES, *["selectionChanged"] * is_selection):
                self.inputs.to(layer, signal, self._outdate)
        self._outdate()

    def _outdate(self) -> None:
        """An input has changed, so what the Check tab says of it may be wrong."""
        self.changes += 1
        if not self.understood.document().isEmpty():
            self.understood.clear()
        self._show_steering()

    def _show_steering(self) -> None:
        choices, layer, plan = self.form.choices(), self.kept_layer(), self.view.current()
        pairs, parts = choices.get("network.forbid", []), []
        if KEPT_LINES in choices:
            count = None if layer is None else layer.featureCount()
            parts.append("keeps your lines" if count is None else f"keeps {count} line{'s' * (count != 1)}")
        if pairs:
            lines = [line_name(pair, plan.place_names() if plan else {}) for pair in pairs]
            self.form.editors["network.forbid"].show_names(lines)
            parts.append(f"forbids {lines[0] if len(lines) == 1 else f'{len(lines)} lines'}")
        self.steering_banner.say(f"The next plan {' and '.join(parts)}." if parts else "")

    def _show_layers(self) -> None:
        self.form.refresh_layers()
        self.view.refresh()
        self.folder.lineEdit().setPlaceholderText(str(default_folder(self.project)))

    def _show_busy(self, busy: bool) -> None:
        for text, button in {**self.buttons, **self.view.buttons}.items():
            button.setEnabled(not busy or text in ("Help", "Back"))
        self.show_engine_state()
