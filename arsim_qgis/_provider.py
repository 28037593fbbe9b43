"""The Processing provider `arsim`."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider

from arsim_qgis._algorithms import databank, lines, recognition, registration


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "arsim"

    def name(self) -> str:
        return "ARSIM"

    def loadAlgorithms(self) -> None:
        for group in (registration, databank, recognition, lines):
            for algorithm in group.ALGORITHMS:
                self.addAlgorithm(algorithm())
