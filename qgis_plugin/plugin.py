"""What the plugin adds to QGIS: a toolbar button, a menu, a panel and a Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon

from .provider.algorithms import WindcoreProvider
from .study_keys import ICON

MENU = "&Windcore"


class WindcorePlugin:
    """Nothing here needs the engine, and nothing before `initGui` needs a window."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: WindcoreProvider | None = None
        self.panel: Any = None
        self.actions: list[Any] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = WindcoreProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        from qgis.PyQt.QtWidgets import QAction  # qgis.PyQt keeps it here under Qt 6 too

        self.initProcessing()
        plan = QAction(QIcon(ICON), "Plan a wind farm network…", self.iface.mainWindow())
        plan.setObjectName("windcore_plan")
        plan.setToolTip("Windcore: plan the lines and storage that connect wind farms to the grid")
        plan.triggered.connect(lambda: self.show_panel())
        set_up = QAction("Set up the engine…", self.iface.mainWindow())
        set_up.setObjectName("windcore_set_up")
        set_up.triggered.connect(lambda: self.show_panel().offer_set_up())
        self.actions = [plan, set_up]
        self.iface.addToolBarIcon(plan)
        for action in self.actions:
            self.iface.addPluginToMenu(MENU, action)

    def show_panel(self) -> Any:
        if self.panel is None:
            from .gui.actions import Actions
            from .gui.panel import Panel

            self.panel = Panel(self.iface)
            Actions(self.panel)  # the buttons' connections keep it alive
            self.iface.addTabifiedDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel, [], True)
        self.panel.setUserVisible(True)
        self.panel.show_engine_state()
        return self.panel

    def unload(self) -> None:
        if self.panel is not None:
            self.panel.shut_down()
            self.iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        for action in self.actions:
            self.iface.removeToolBarIcon(action)
            self.iface.removePluginMenu(MENU, action)
            action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider, self.panel, self.actions = None, None, []
