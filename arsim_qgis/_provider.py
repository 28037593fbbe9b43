"""The Processing provider `arsim`."""

from __future__ import annotations

import sys

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from arsim_qgis._algorithms import databank, lines, recognition, registration
from arsim_qgis._algorithms.base import icon, tr
from arsim_qgis._settings import USE_NUMBA

_OPTIONS = "processing.core.ProcessingConfig"  # loaded by the Processing plugin, which a script may do without


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "arsim"

    def name(self) -> str:
        return "ARSIM"

    def longName(self) -> str:
        return tr("ARSIM: Automatic Registration of Satellite Images and Maps")

    def icon(self) -> QIcon:
        return icon("registration")

    def load(self) -> bool:
        if options := sys.modules.get(_OPTIONS):
            options.ProcessingConfig.settingIcons[self.name()] = self.icon()
            setting = options.Setting(self.name(), USE_NUMBA, tr("Use numba where it is installed (faster)"), True)
            options.ProcessingConfig.addSetting(setting)
            setting.read()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        if (options := sys.modules.get(_OPTIONS)) and USE_NUMBA in options.ProcessingConfig.settings:
            options.ProcessingConfig.removeSetting(USE_NUMBA)

    def loadAlgorithms(self) -> None:
        for group in (registration, databank, recognition, lines):
            for algorithm in group.ALGORITHMS:
                self.addAlgorithm(algorithm())
