"""The Processing provider `arsim`, and its list of tools."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from arsim_qgis.tools._algorithm import Algorithm
from arsim_qgis.tools._apply_revision import ApplyRevision
from arsim_qgis.tools._build_topology import BuildTopology
from arsim_qgis.tools._convert_control_points import ConvertControlPoints
from arsim_qgis.tools._dependencies import missing_dependencies
from arsim_qgis.tools._extract_lines import ExtractLines
from arsim_qgis.tools._find_control_points import FindControlPoints
from arsim_qgis.tools._move_map import MoveMap
from arsim_qgis.tools._preprocess import Preprocess
from arsim_qgis.tools._query_databank import QueryDataBank
from arsim_qgis.tools._rasterize_map import RasterizeMap
from arsim_qgis.tools._recognize import Recognize
from arsim_qgis.tools._rectify import Rectify
from arsim_qgis.tools._register import Register
from arsim_qgis.tools._resources import icon, tr
from arsim_qgis.tools._revise_map import ReviseMap
from arsim_qgis.tools._settings import add_settings, remove_settings
from arsim_qgis.tools._trace_map import TraceMap


class Provider(QgsProcessingProvider):
    # In the order of the reference page.
    TOOLS: tuple[type[Algorithm], ...] = (
        Register,
        FindControlPoints,
        Rectify,
        ConvertControlPoints,
        BuildTopology,
        QueryDataBank,
        RasterizeMap,
        TraceMap,
        Preprocess,
        Recognize,
        MoveMap,
        ExtractLines,
        ReviseMap,
        ApplyRevision,
    )

    def id(self) -> str:
        return "arsim"

    def name(self) -> str:
        return "ARSIM"

    def longName(self) -> str:
        return tr("ARSIM: Automatic Registration of Satellite Images and Maps")

    def icon(self) -> QIcon:
        return icon("registration")

    def warningMessage(self) -> str:
        """Return the warning about missing libraries, which QGIS shows at the top of each tool's dialog."""
        return missing_dependencies()

    def load(self) -> bool:
        add_settings(self.name(), self.icon())
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        remove_settings()

    def loadAlgorithms(self) -> None:
        for tool in self.TOOLS:
            self.addAlgorithm(tool())
