"""What the panel's buttons do. Each gathers its inputs in the main thread, and works in the background."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, Callable

from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

from ..choices import Choices, StudyFile, capture, check_choices, plan_choices, sweep_choices, write_study
from ..engine.commands import Engine, choose_python, private_folder, proxy_environment, verify
from ..engine.install import install
from ..output_paths import ensure_writable, file_stem, fresh_path
from ..plans import Plan, next_name, plans_in, what_changed
from ..progress import EngineError, PluginError, Progress
from ..result_layers import add_result, add_sample_ground, headline, zoom_to
from ..steering import is_kept_lines_layer, raise_to_top, save_edits
from ..study_keys import KEPT_LINES, KEYS, MANUAL
from .catalogue import CatalogueDialog, catalogue_rows
from .dialogs import ChartDialog, SetUpDialog, SweepDialog
from .pages import notes_html
from .panel import Panel
from .result_actions import ResultActions
from .status import as_plugin_error, open_file

_STUDY_FILES = "Windcore study (*.toml)"
_SAMPLES = {False: "At the paper's costs", True: "With real equipment, at today's costs"}
_OF_THE_PAPERS_COSTS = (
    "<p>This sample has the paper's costs, in which storage costs about a seventy-fifth of today's "
    "batteries. <a href='sample:'>Try it with real equipment, at today's costs.</a></p>"
)


class Actions:
    def __init__(self, panel: Panel) -> None:
        self.panel, self.results = panel, ResultActions(panel, self.attempt)
        for button, action in (
            (panel.buttons["Set up…"], self.set_up),
            (panel.buttons["Try the sample"], self.try_sample),
            (panel.buttons["Load study…"], self.load_study),
            (panel.buttons["Save study…"], self.save_study),
            (panel.buttons["Clear"], self.clear),
            (panel.buttons["Check inputs"], self.check),
            (panel.buttons["Sweep…"], self.sweep),
            (panel.buttons["Plan"], self.plan),
            (panel.buttons["Undo"], self.undo_steering),
            (panel.buttons["Help"], lambda: open_file(MANUAL)),
            (panel.form.edit_catalogue, self.edit_catalogue),
        ):
            button.clicked.connect(lambda _=False, action=action: self.attempt(action))
        for network, text in _SAMPLES.items():
            panel.samples.addAction(text).triggered.connect(
                lambda _=False, network=network: self.attempt(lambda: self.try_sample(network))
            )
        links = {"evaluate": self.evaluate, "sample": lambda: self.try_sample(True)}
        panel.view.asked.connect(lambda link: None if panel.runner.job else self.attempt(links[link]))
        self.results.look_for_edits()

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

    def plan(self, edited: Plan | None = None) -> None:
        """With an `edited` plan, that is kept in place of the form's lines."""
        panel, engine, folder = self.panel, Engine(), self.panel.results_folder()
        choices = self._choices()
        if edited:
            choices[KEPT_LINES] = str(edited.path)
        captured, before = capture(choices, panel.project), panel.view.current()
        change = f"{edited.name.partition(':')[0]} as edited" if edited else what_changed(before, choices)
        ensure_writable(folder)
        title = captured.get("name", KEYS["name"].default)
        output = fresh_path(folder, file_stem(title), ".gpkg")
        panel.runner.start(
            "Planning",
            lambda progress: plan_choices(engine, captured, output, progress),
            lambda summary: self._show_plan(output, summary, choices, change or title, zoom=not change),
        )

    def evaluate(self) -> None:
        edited = self.panel.view.plan()
        self.panel.require_study_of(edited)
        for layer in edited.layers().values():
            save_edits(layer)
        self.plan(edited)

    def undo_steering(self) -> None:
        """The layer of kept lines leaves the project, and its file stays."""
        kept = self.panel.kept_layer()
        for name in (KEPT_LINES, "network.forbid"):
            self.panel.form.choose(name, None)
        if is_kept_lines_layer(kept):
            save_edits(kept)
            self.panel.project.removeMapLayer(kept)
            self.panel.iface.mapCanvas().refresh()

    def check(self) -> None:
        panel, captured, engine = self.panel, self._captured(), Engine()
        changes = panel.changes

        def show(understood: str) -> None:
            if panel.changes != changes:
                raise PluginError("The inputs were changed during the check. Press Check inputs again.")
            panel.understood.setHtml(notes_html(understood))
            panel.tabs.setCurrentWidget(panel.understood)

        panel.runner.start(
            "Checking the inputs", lambda progress: check_choices(engine, captured, progress), show
        )

    def sweep(self) -> None:
        panel, captured, engine = self.panel, self._captured(), Engine()

        def start() -> None:
            ensure_writable(panel.results_folder())
            folder, variation = fresh_path(panel.results_folder(), "sweep"), dialog.variation()
            panel.runner.start(
                "Sweeping",
                lambda progress: sweep_choices(engine, captured, variation, folder, progress),
                lambda findings: show(folder, findings),
            )

        def show(folder: Path, findings: str) -> None:
            panel.notices.done(f"The table and the charts are in {folder}")
            ChartDialog(panel, folder, findings).show()

        dialog = SweepDialog(panel, captured)
        dialog.accepted.connect(lambda: self.attempt(start))
        dialog.open()

    def edit_catalogue(self) -> None:
        panel, key = self.panel, KEYS["network.catalogue"]

        def save() -> None:
            ensure_writable(panel.results_folder())
            path = fresh_path(panel.results_folder(), "catalogue", ".csv")
            path.write_text(dialog.as_csv(), encoding="utf-8")
            panel.form.choose(key.name, str(path))

        dialog = CatalogueDialog(panel, catalogue_rows(panel.form.choices().get(key.name, key.default)))
        dialog.accepted.connect(lambda: self.attempt(save))
        dialog.open()

    def try_sample(self, network: bool = False) -> None:
        """The form takes the sample's settings only while it holds no study of the user's."""
        panel, engine = self.panel, Engine()
        ensure_writable(panel.results_folder())
        folder = fresh_path(panel.results_folder(), "sample")
        study, result = ("network.toml", "network.gpkg") if network else ("study.toml", "plan.gpkg")

        def work(progress: Progress) -> tuple[dict[str, Any], Choices]:
            return engine.demo(folder, progress, network=network), engine.read_study(folder / study, progress)

        def show(outcome: tuple[dict[str, Any], Choices]) -> None:
            summary, choices = outcome
            held = panel.form.choices()
            if not held or any(plan.kept("sample") == held for plan in plans_in(panel.project)):
                panel.show_choices(choices)
            add_sample_ground(panel.project, choices)
            plan = self._show_plan(folder / result, summary, choices, f"sample {_SAMPLES[network].lower()}")
            is_held = panel.form.choices() != held
            plan.keep(note="" if network else _OF_THE_PAPERS_COSTS, sample=is_held and panel.form.choices())
            panel.view.show_text()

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

            def show(study: StudyFile) -> None:
                if study.lines:
                    warnings.append(f"A study holds no lines to keep. Give windcore evaluate {study.lines}")
                panel.notices.done("\n".join([f"Saved {path}", *warnings]))

            panel.runner.start(
                "Saving the study",
                lambda progress: write_study(captured, path, replace(progress, warn=warnings.append)),
                show,
            )

    def _choices(self) -> Choices:
        """An empty layer of lines to keep stands for none."""
        choices, kept = self.panel.form.checked_choices(), self.panel.kept_layer()
        if is_kept_lines_layer(kept):
            save_edits(kept)
        if kept is not None and not kept.featureCount():
            del choices[KEPT_LINES]
        return choices

    def _captured(self) -> Choices:
        return capture(self._choices(), self.panel.project)

    def _show_plan(
        self, result: Path, summary: dict[str, Any], choices: Choices, words: str, zoom: bool = True
    ) -> Plan:
        panel = self.panel
        plan = add_result(panel.project, result, summary, next_name(panel.project, words))
        plan.keep(choices=choices)
        if is_kept_lines_layer(panel.kept_layer()):
            raise_to_top(panel.kept_layer())
        if not panel.project.crs().isValid():
            panel.project.setCrs(plan.lines.crs())
        if zoom:
            zoom_to(plan, panel.iface.mapCanvas())
        panel.view.refresh(result)
        panel.tabs.setCurrentWidget(panel.view)
        panel.notices.done(headline(summary))
        return plan
