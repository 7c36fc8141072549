"""What the panel's buttons do. Each gathers its inputs in the main thread, and works in the background."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from ..choices import Choices, capture, check_choices, plan_choices, write_study
from ..engine.commands import Engine, choose_python, private_folder, proxy_environment, verify
from ..engine.install import install
from ..output_paths import ensure_writable, file_stem, fresh_path
from ..progress import EngineError, Progress
from ..result_layers import add_result, add_sample_ground, headline, plan_stem, zoom_to
from ..study_keys import KEYS
from .dialogs import ExportDialog, SetUpDialog
from .panel import Panel
from .result_view import check_html
from .status import as_plugin_error

_STUDY_FILES = "Windcore study (*.toml)"


def _open(path: Path) -> None:
    QDesktopServices.openUrl(QUrl.fromLocalFile(str(path)))


class Actions:
    def __init__(self, panel: Panel) -> None:
        self.panel = panel
        for button, action in (
            (panel.buttons["Set up…"], self.set_up),
            (panel.buttons["Try the sample"], self.try_sample),
            (panel.buttons["Load study…"], self.load_study),
            (panel.buttons["Save study…"], self.save_study),
            (panel.buttons["Clear"], self.clear),
            (panel.buttons["Check inputs"], self.check),
            (panel.buttons["Plan"], self.plan),
            (panel.view.report, self.report),
            (panel.view.export, self.export),
        ):
            button.clicked.connect(lambda _=False, action=action: self.attempt(action))

    def attempt(self, action: Callable[[], None]) -> None:
        """Do it, or say why not. Where it lacks the engine, offer to set that up and then go on."""
        self.panel.notices.clear()
        self.panel.error_banner.say("")
        try:
            action()
        except EngineError:
            self.set_up(then=action)
        except Exception as error:
            self.panel.show_error(as_plugin_error(error))

    def set_up(self, then: Callable[[], None] | None = None) -> None:
        panel = self.panel

        def start() -> None:
            python, has_engine = dialog.chosen(), dialog.ready.isChecked()
            folder, proxy = private_folder(), proxy_environment()

            def work(progress: Progress) -> None:
                if has_engine and python:
                    verify(python, progress)
                else:
                    install(folder, python, proxy, progress)

            panel.runner.start(
                "Setting up the engine", work, lambda _: done(str(python) if has_engine else "")
            )

        def done(python: str) -> None:
            choose_python(python)
            panel.show_engine_state()
            panel.notices.done("The engine is ready.")
            if then is not None:
                self.attempt(then)

        dialog = SetUpDialog(panel, panel.engine_banner.label.text())
        dialog.accepted.connect(start)
        dialog.open()

    def plan(self) -> None:
        captured, engine, folder = self._captured(), Engine(), self.panel.results_folder()
        ensure_writable(folder)
        output = fresh_path(folder, file_stem(captured.get("name", KEYS["name"].default)), ".gpkg")
        self.panel.runner.start(
            "Planning",
            lambda progress: plan_choices(engine, captured, output, progress),
            lambda summary: self._show_plan(output, summary),
        )

    def check(self) -> None:
        captured, engine = self._captured(), Engine()

        def show(understood: str) -> None:
            self.panel.understood.setHtml(check_html(understood))
            self.panel.tabs.setCurrentWidget(self.panel.understood)

        self.panel.runner.start(
            "Checking the inputs", lambda progress: check_choices(engine, captured, progress), show
        )

    def try_sample(self) -> None:
        """The form takes the sample's settings only while it holds no study of the user's."""
        panel, engine = self.panel, Engine()
        ensure_writable(panel.results_folder())
        folder = fresh_path(panel.results_folder(), "sample")

        def work(progress: Progress) -> tuple[dict[str, Any], Choices]:
            return engine.demo(folder, progress), engine.read_study(folder / "study.toml", progress)

        def show(outcome: tuple[dict[str, Any], Choices]) -> None:
            summary, choices = outcome
            if not panel.form.choices():
                panel.show_choices(choices)
            add_sample_ground(panel.project, choices)
            self._show_plan(folder / "plan.gpkg", summary)

        panel.runner.start("Planning the sample", work, show)

    def clear(self) -> None:
        question = "Clear every choice in the form? Plans on the map stay."
        if QMessageBox.question(self.panel, "Windcore", question) == QMessageBox.StandardButton.Yes:
            self.panel.show_choices({})
            self.panel.tabs.setCurrentIndex(0)

    def load_study(self) -> None:
        panel, engine = self.panel, Engine()
        name = QFileDialog.getOpenFileName(panel, "Load a study", panel.project.homePath(), _STUDY_FILES)[0]

        def show(choices: Choices) -> None:
            panel.show_choices(choices)
            panel.tabs.setCurrentIndex(0)
            panel.notices.done(f"Loaded {name}")

        if name:
            panel.runner.start(
                "Loading the study", lambda progress: engine.read_study(Path(name), progress), show
            )

    def save_study(self) -> None:
        panel, captured = self.panel, self._captured()
        dialog = QFileDialog(panel, "Save the study", panel.project.homePath(), _STUDY_FILES)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix("toml")
        dialog.selectFile("study.toml")
        if dialog.exec():
            path = Path(dialog.selectedFiles()[0])
            ensure_writable(path.parent)
            warnings: list[str] = []
            panel.runner.start(
                "Saving the study",
                lambda progress: write_study(captured, path, replace(progress, warn=warnings.append)),
                lambda _: panel.notices.done("\n".join([f"Saved {path}", *warnings])),
            )

    def report(self) -> None:
        result, engine = self.panel.view.result(), Engine()
        folder = self.panel.results_folder()
        ensure_writable(folder)
        output = fresh_path(folder, f"{plan_stem(result)}-report", ".html")

        def show(_: None) -> None:
            self.panel.notices.done(f"The report is {output}", {"Open": lambda: _open(output)})
            _open(output)

        self.panel.runner.start(
            "Writing the report", lambda progress: engine.report(result, output, progress), show
        )

    def export(self) -> None:
        panel, result, engine = self.panel, self.panel.view.result(), Engine()

        def start() -> None:
            folder, options = Path(dialog.folder.filePath()), dialog.options()
            ensure_writable(folder)
            stem = f"{plan_stem(result)}-{options['--format']}"
            output = fresh_path(folder, stem, ".zip" if dialog.as_zip.isChecked() else "")
            panel.runner.start(
                "Exporting",
                lambda progress: engine.export(result, output, progress, options),
                lambda _: panel.notices.done(
                    f"Exported to {output}", {"Open the folder": lambda: _open(folder)}
                ),
            )

        dialog = ExportDialog(panel, panel.results_folder())
        dialog.accepted.connect(lambda: self.attempt(start))
        dialog.open()

    def _captured(self) -> Choices:
        return capture(self.panel.form.checked_choices(), self.panel.project)

    def _show_plan(self, result: Path, summary: dict[str, Any]) -> None:
        panel, canvas = self.panel, self.panel.iface.mapCanvas()
        layers = add_result(panel.project, result, summary)
        if not panel.project.crs().isValid():
            panel.project.setCrs(layers[0].crs())
        zoom_to(layers, canvas)
        panel.view.refresh(result)
        panel.tabs.setCurrentWidget(panel.view)
        panel.notices.done(headline(summary))
