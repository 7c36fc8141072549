"""The provider `windcore`."""

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..schema import ICON
from .export import Export
from .plan import Plan, RunStudy


class WindcoreProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "windcore"

    def name(self) -> str:
        return "Windcore"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in (Plan(), RunStudy(), Export()):
            self.addAlgorithm(algorithm)
