"""One run of a tool: its inputs in the engine's terms, its progress, and its outputs."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import numpy as np
from qgis.core import QgsApplication, QgsCoordinateReferenceSystem

from arsim_core import ArsimError
from arsim_qgis._map_layers import LayerMap
from arsim_qgis._raster_layers import image_of
from arsim_qgis._vector_output import write_features
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._staging import Staging


class Job(ExitStack):
    """Files written during the job appear together when it succeeds, and not at all otherwise."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context, self.feedback = algorithm, parameters, context, feedback
        self.staging = self.enter_context(Staging())
        threads = QgsApplication.maxThreads()
        self.executor = self.enter_context(ThreadPoolExecutor(threads if threads > 0 else os.cpu_count()))
        self._relay_engine_log()

    def progress(self, share: float) -> None:
        if self.feedback.isCanceled():
            raise ArsimError("Cancelled. Nothing was written.")
        self.feedback.setProgress(100 * share)

    def log(self, message: str) -> None:
        self.feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        self.feedback.pushWarning(message)

    def value(self, kind: str, name: str) -> Any:
        """QGIS's `parameterAs<kind>`, such as "Boolean", "String" or "Source"."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def number(self, name: str) -> Any:
        """A float, or None for an optional number that was left out."""
        given = self.parameters.get(name) not in (None, "")
        has_default = self.algorithm.parameterDefinition(name).defaultValue() is not None
        return self.value("Double", name) if given or has_default else None

    def choice(self, name: str, labels: Mapping[str, str]) -> str:
        return list(labels)[self.value("Enum", name)]

    def image(self, name: str = "INPUT") -> RasterFile:
        return image_of(self.value("RasterLayer", name))

    def crs_of(self, image: RasterFile) -> QgsCoordinateReferenceSystem:
        return QgsCoordinateReferenceSystem.fromWkt(image.crs)

    def map(self, crs: QgsCoordinateReferenceSystem, name: str = "MAP") -> LayerMap:
        """The layers of a parameter as one map in `crs`."""
        return LayerMap(self.value("LayerList", name), crs, self.context.transformContext())

    def output_file(self, name: str) -> tuple[str, str]:
        """An output's path for the results, and the path to write to meanwhile."""
        path = self.value(
            "FileOutput" if self.algorithm.parameterDefinition(name).type() == "fileDestination" else "OutputLayer",
            name,
        )
        return path, self.staging.path_for(path) if path else ""

    def write_features(
        self, name: str, wkb_type: Any, crs: Any, geometries: np.ndarray, columns: Mapping[str, np.ndarray]
    ) -> str | None:
        """Fills a vector output with shapely geometries; the columns' dtypes give the fields'. Returns its id."""
        return write_features(self, name, wkb_type, crs, geometries, columns)

    def _relay_engine_log(self) -> None:
        logger, handler = logging.getLogger("arsim"), _Relay(self)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        self.callback(logger.removeHandler, handler)


class _Relay(logging.Handler):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def emit(self, record: logging.LogRecord) -> None:
        (self._job.warn if record.levelno >= logging.WARNING else self._job.log)(record.getMessage())
