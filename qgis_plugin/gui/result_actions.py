"""What the Result tab's buttons do: steer, explain, compare and hand on."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsApplication, QgsVectorLayer
from qgis.PyQt import sip

from ..engine.commands import Engine
from ..output_paths import ensure_writable, fresh_path
from ..overlays import add_overlay, exported_layer, overlay_of, style_differences, write_differences
from ..plans import Plan, plan_stem, plans_in
from ..print_layout import add_layout
from ..progress import EngineError, PluginError
from ..steering import (
    editable_copy,
    ends_of,
    is_kept_lines_layer,
    keep_lines,
    new_kept_lines_layer,
    release_lines,
)
from ..study_keys import KEPT_LINES, full_label
from .dialogs import ExportDialog
from .pages import summary_html
from .panel import Panel
from .status import Job, open_file

BAND_PERCENT = 10
_OVERLAYS = {
    "cost_surface": ("Cost surface", {"--cost-surface": True}),
    "bands": (f"Corridor band, {BAND_PERCENT}%", {"--band-percent": BAND_PERCENT}),
}


class ResultActions:
    """`attempt` runs an action, and shows why it failed."""

    def __init__(self, panel: Panel, attempt: Callable[[Callable[[], None]], None]) -> None:
        self.panel, self.view, self.attempt = panel, panel.view, attempt
        for text, action in {
            "Keep": self.keep,
            "Forbid": self.forbid,
            "Reshape": self.reshape,
            "Cost surface": partial(self.overlay, "cost_surface"),
            "Corridor band": partial(self.overlay, "bands"),
            "Report": self.report,
            "Layout": self.layout,
            "Export…": self.export,
        }.items():
            self.view.buttons[text].clicked.connect(lambda _=False, action=action: attempt(action))
        self._offer(self.view.more, "Edit a copy", self.edit_copy)
        self._offer(self.view.more, "Put its settings on the Study tab", self.restore_choices)
        self.view.others.aboutToShow.connect(self._list_others)
        self.view.shown.connect(self.look_for_edits)

    def keep(self) -> QgsVectorLayer:
        plan, form, lines = self._steered(), self.panel.form, self.view.selected_lines()
        kept = self.panel.kept_layer()
        if not is_kept_lines_layer(kept):
            source = form.choices().get(KEPT_LINES)
            if isinstance(source, str) or kept is not None:
                raise PluginError(
                    f"The study already keeps the lines under {full_label(KEPT_LINES)}. Add this one to "
                    "them, or choose (none) there."
                )
            kept = new_kept_lines_layer(plan, self.panel.results_folder())
            form.choose(KEPT_LINES, {"layer": kept.id(), "name": kept.name(), "selected": False})
        keep_lines(kept, plan, lines)
        pairs = [set(ends_of(line)) for line in lines]
        form.choose("network.forbid", [pair for pair in self._forbidden() if set(pair) not in pairs])
        self.view.clear_selection()
        return kept

    def forbid(self) -> None:
        plan, lines = self._steered(), self.view.selected_lines()
        if plan.summary["model"] != "network":  # nor would its proposed junctions have the same ids there
            raise PluginError(
                f"Only the network model can forbid a line. Choose it under {full_label('solve.model')}, "
                "and plan again first."
            )
        if is_kept_lines_layer(self.panel.kept_layer()):
            release_lines(self.panel.kept_layer(), lines)
        pairs = self._forbidden()
        pairs += [ends_of(line) for line in lines if set(ends_of(line)) not in map(set, pairs)]
        self.panel.form.choose("network.forbid", pairs)
        self.view.clear_selection()

    def reshape(self) -> None:
        self._edit(self.keep(), "Move the pink line's vertices, but not its ends. Then press Plan.")

    def edit_copy(self) -> None:
        copy = editable_copy(self.view.plan(), self.panel.results_folder())
        self.view.refresh(copy.path)
        self._edit(
            copy.lines, "Edit the copy's lines or junctions. The Result tab then offers to price them."
        )

    def restore_choices(self) -> None:
        choices = self.view.plan().kept("choices")
        if choices is None:
            raise PluginError(
                "This plan was not made from the Study tab, so its settings are only in its report."
            )
        self.panel.show_choices(choices)
        self.panel.tabs.setCurrentIndex(0)

    def look_for_edits(self) -> None:
        """Ask the engine, without blocking the panel, once the shown plan's features have changed."""
        plan = self.view.current()
        fingerprint = plan and plan.fingerprint()
        if plan is None or fingerprint in (plan.kept("fingerprint"), plan.lines.property("asked")):
            return

        def show(job: Job) -> None:
            if sip.isdeleted(plan.lines) or sip.isdeleted(self.view) or plan.fingerprint() != fingerprint:
                return
            if job.succeeded or job.error:
                plan.keep(edits=job.error.message if job.error else job.outcome, fingerprint=fingerprint)
                self.view.show_text()

        with suppress(EngineError):  # the banner already says that
            self.inquiry = Job("Looking for edits", partial(Engine().edits, plan.path), show)
            plan.lines.setProperty("asked", fingerprint)
            if plan.kept("fingerprint"):
                plan.keep(edits="Windcore is looking at what was changed.", fingerprint=None)
                self.view.show_text()
            QgsApplication.taskManager().addTask(self.inquiry)

    def overlay(self, kind: str) -> None:
        plan, (name, options) = self.view.plan(), _OVERLAYS[kind]
        present = overlay_of(plan, kind)
        if present is not None:
            present.setItemVisibilityChecked(not present.itemVisibilityChecked())
            return
        if plan.summary.get("ignores_terrain"):
            raise PluginError(
                "This plan has no terrain, so all ground costs the same. Choose some under Terrain."
            )
        engine, folder = Engine(), self._fresh(f"{plan_stem(plan.path)}-{kind}")
        options = {"--format": "geojson", **options}  # type: ignore[dict-item]
        self.panel.runner.start(
            f"Making the {name.lower()}",
            lambda progress: engine.export(plan.path, folder, progress, options),
            lambda _: add_overlay(plan, kind, exported_layer(folder, kind, name)),
        )

    def compare(self, a: Plan) -> None:
        panel, b, engine = self.panel, self.view.plan(), Engine()
        page = self._fresh(f"{plan_stem(b.path)}-against-{plan_stem(a.path)}", ".html")
        title = f"A is {a.name}. B is {b.name}."

        def show(comparison: dict[str, Any]) -> None:
            lines = fresh_path(page.parent, page.stem, ".geojson")
            write_differences(comparison, lines)
            layer = QgsVectorLayer(str(lines), f"Changes from {a.name.partition(':')[0]}", "ogr")
            style_differences(layer)
            add_overlay(b, "differences", layer)
            b.show()
            link = "<p><a href='page:'>Open this as a page, with its map</a></p>"
            panel.show_comparison(summary_html({**comparison, "name": title}, note=link), page)

        panel.runner.start("Comparing", lambda progress: engine.compare(a.path, b.path, page, progress), show)

    def layout(self) -> None:
        plan = self.view.plan()
        plan.show()
        root = self.panel.project.layerTreeRoot()
        layers = [layer for layer in root.layerOrder() if root.findLayer(layer.id()).isVisible()]
        self.panel.iface.openLayoutDesigner(add_layout(plan, layers))

    def report(self) -> None:
        result, engine = self.view.result(), Engine()
        output = self._fresh(f"{plan_stem(result)}-report", ".html")

        def show(_: None) -> None:
            self.panel.notices.done(f"The report is {output}", {"Open": lambda: open_file(output)})
            open_file(output)

        self.panel.runner.start(
            "Writing the report", lambda progress: engine.report(result, output, progress), show
        )

    def export(self) -> None:
        panel, result, engine = self.panel, self.view.result(), Engine()

        def start() -> None:
            folder, options = Path(dialog.folder.filePath()), dialog.options()
            ensure_writable(folder)
            stem = f"{plan_stem(result)}-{options['--format']}"
            output = fresh_path(folder, stem, ".zip" if dialog.as_zip.isChecked() else "")
            panel.runner.start(
                "Exporting",
                lambda progress: engine.export(result, output, progress, options),
                lambda _: panel.notices.done(
                    f"Exported to {output}", {"Open the folder": lambda: open_file(folder)}
                ),
            )

        dialog = ExportDialog(panel, panel.results_folder())
        dialog.accepted.connect(lambda: self.attempt(start))
        dialog.open()

    def _offer(self, menu: Any, text: str, action: Callable[[], None]) -> None:
        menu.addAction(text.replace("&", "&&")).triggered.connect(lambda _=False: self.attempt(action))

    def _list_others(self) -> None:
        menu, shown = self.view.others, self.view.result()
        menu.clear()
        for plan in (plan for plan in plans_in(self.panel.project) if plan.path != shown):
            self._offer(menu, f"with {plan.name}", partial(self.compare, plan))
        if menu.isEmpty():
            menu.addAction("Make a second plan first").setEnabled(False)

    def _steered(self) -> Plan:
        plan = self.view.plan()
        self.panel.require_study_of(plan)
        return plan

    def _forbidden(self) -> list[list[str]]:
        return list(self.panel.form.choices().get("network.forbid", []))

    def _edit(self, layer: QgsVectorLayer, advice: str) -> None:
        self.panel.iface.setActiveLayer(layer)
        layer.startEditing()
        self.panel.iface.actionVertexToolActiveLayer().trigger()
        self.panel.notices.info(advice, 20)

    def _fresh(self, stem: str, suffix: str = "") -> Path:
        ensure_writable(self.panel.results_folder())
        return fresh_path(self.panel.results_folder(), stem, suffix)
