"""One run of a tool: its inputs in the engine's terms, its progress, and its outputs."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsVectorFileWriter,
)

from arsim_core import ArsimError, Image, rectify
from arsim_core.base import compiled, one_blas_thread
from arsim_core.objects import LayeredMap
from arsim_qgis import _styles
from arsim_qgis._map_layers import MapLayer, file_of, layer_map
from arsim_qgis._raster_layers import crs_of, image_of, wkt_of
from arsim_qgis._settings import apply_settings, how_to_install
from arsim_qgis._vector_output import fields_of, geometries_of, rows_of, write_features
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._raster_output import write_raster
from arsim_qgis.files._staging import Staging

_WORLD_FILES = ".wld", ".pgw", ".pngw", ".jgw", ".jpgw", ".jpw", ".tfw", ".tifw", ".j2w"


class Job(ExitStack):
    """Make it on the main thread. Files written in its block appear when that succeeds, and not at all otherwise."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        super().__init__()
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback: Any = None
        self.threads = QgsApplication.maxThreads() if QgsApplication.maxThreads() > 0 else os.cpu_count() or 1
        self._maps: dict[str, list[MapLayer]] = {}
        self._inputs: list[str] = []
        self._paths: dict[str, str] = {}
        self.kept: set[str] = set()  # outputs that stand even if the job fails
        self.renderers: dict[str, Any] = {}
        for definition in algorithm.parameterDefinitions():
            if self.wants(definition.name()) and not definition.isDestination():
                self._take_in(definition.name(), definition.type())

    def start(self, context: Any, feedback: Any) -> Job:
        self.context, self.feedback = context, feedback
        self.push(self._let_go)
        self.staging = self.enter_context(Staging(self._inputs))
        self.enter_context(one_blas_thread())
        self.executor = self.enter_context(ThreadPoolExecutor(self.threads))
        logger, handler = logging.getLogger("arsim"), _Relay(self)
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
        self.callback(logger.removeHandler, handler)
        return self

    def prepare(self) -> None:
        """Refuses bad outputs before any work is done."""
        names = [definition.name() for definition in self.algorithm.destinationParameterDefinitions()]
        paths = [self._destination(name) for name in names if self.wants(name)]
        paths = [os.path.abspath(path) for path in paths if _is_file(path)]
        for path in paths:
            if paths.count(path) > 1:
                raise ArsimError(f"Two outputs are to be written to {path}. Name a file for each.")
            self.staging.path_for(path)
        if apply_settings() and not compiled():
            self.log(f"ARSIM runs without numba, which would make it faster. {how_to_install('numba')}")

    def progress(self, share: float) -> None:
        self.beat()
        self.feedback.setProgress(100 * share)

    def beat(self) -> None:
        if self.feedback.isCanceled():
            raise ArsimError("Cancelled. Nothing was written.")

    def log(self, message: str) -> None:
        self.feedback.pushInfo(message)

    def warn(self, message: str) -> None:
        self.feedback.pushWarning(message)

    def wants(self, name: str) -> bool:
        """Whether an optional parameter was given."""
        value = self.parameters.get(name)
        return not (value is None or (isinstance(value, (str, list)) and not value) or str(value) == "NULL")

    def value(self, kind: str, name: str) -> Any:
        """QGIS's `parameterAs<kind>`, such as "Boolean", "String" or "Source"."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def number(self, name: str) -> Any:
        """A float, or None for an optional number that was left out."""
        has_default = self.algorithm.parameterDefinition(name).defaultValue() is not None
        return self.value("Double", name) if self.wants(name) or has_default else None

    def choice(self, name: str, labels: Mapping[str, str]) -> str:
        return list(labels)[self.value("Enum", name)]

    def bands(self) -> list[int] | None:
        """Counted from 0."""
        return [band - 1 for band in self.value("Ints", "BANDS")] if self.wants("BANDS") else None

    def image(self, name: str = "INPUT") -> RasterFile:
        has_heights = self.algorithm.parameterDefinition("ELEVATION") and self.wants("ELEVATION")
        elevation = self.value("RasterLayer", "ELEVATION").source() if has_heights else None
        return image_of(self.value("RasterLayer", name), elevation=elevation)

    def map_over(self, image: RasterFile, name: str = "MAP") -> LayeredMap:
        """The layers of a parameter as one map in the image's CRS."""
        stated = self.map_crs(name)
        if stated.isValid() and not image.is_placed:
            raise ArsimError(
                "The image has no georeferencing and no CRS. Run 'Register image to map' with a rough extent or "
                "rough points, which are among its advanced parameters."
            )
        if stated.isValid() and not image.crs:
            if not any(path.lower().endswith(_WORLD_FILES) for path in image._files):
                raise ArsimError("The image has no CRS. Set one in its layer's properties, under Source.")
            self.warn("A world file states no CRS, so the image is taken to be in the map's.")
            image.crs = wkt_of(stated)
        return self.map(crs_of(image), name)

    def map(self, crs: Any = None, name: str = "MAP") -> LayeredMap:
        """By default in the CRS of the first layer."""
        crs = self.map_crs(name) if crs is None else crs
        return layer_map(self.layers(name), crs, self.context.transformContext(), self.beat)

    def map_crs(self, name: str = "MAP") -> Any:
        """That of the first layer that has one."""
        return next((layer.crs for layer in self.layers(name) if layer.crs.isValid()), QgsCoordinateReferenceSystem())

    def layers(self, name: str = "MAP") -> list[MapLayer]:
        return self._maps.get(name, [])

    def output_file(self, name: str) -> tuple[str, str]:
        """An output's path for the results, and the path to write to meanwhile."""
        path = self._destination(name)
        return path, self.staging.path_for(path)

    def vector_file(self, name: str) -> str:
        """A vector output's path; "" if it goes to memory, a database or one table of a file."""
        path = self._destination(name)
        return path if _is_file(path) and QgsVectorFileWriter.driverForExtension(Path(path).suffix) else ""

    def write_features(
        self, name: str, wkb_type: Any, crs: Any, shapes: Any, columns: Mapping[str, np.ndarray], *, style: Any = None
    ) -> str | None:
        """Fills a vector output with shapely geometries; the columns' dtypes give the fields'. Returns its id."""
        features = zip(geometries_of(shapes), rows_of(columns))
        return self.styled(write_features(self, name, wkb_type, crs, fields_of(columns), features), style)

    def write_on_grid(self, name: str, result: Image, image: RasterFile) -> str:
        """Writes a raster that has the pixels of `image`; north up, if no header can place those."""
        path, staged = self.output_file(name)
        if result.placement.geotransform is None:
            result = rectify(result, result.placement, resampling="nearest")
        write_raster(
            result, staged, crs=image.crs, threads=self.threads, executor=self.executor, progress=self.progress
        )
        return path

    def styled(self, destination: str | None, style: Any) -> str | None:
        """Has `style(layer)` called if the output is loaded into the project."""
        if destination and style and self.context.willLoadLayerOnCompletion(destination):
            _styles.apply_on_loading(self.context.layerToLoadOnCompletionDetails(destination), style)
        return destination

    def _let_go(self, failure: type[BaseException] | None, *details: object) -> None:
        if failure:  # QGIS would load an earlier file of the same name as if it were the result
            unwritten = set(self._paths.values()) - self.kept
            waiting = self.context.layersToLoadOnCompletion()
            self.context.setLayersToLoadOnCompletion({key: waiting[key] for key in waiting if key not in unwritten})
        # The context's layers keep their files open, and must not wait for the garbage collector.
        self.context, self.parameters, self._maps = None, {}, {}

    def _destination(self, name: str) -> str:
        kind, value = self.algorithm.parameterDefinition(name).type(), self.parameters.get(name)
        if kind == "sink":
            value = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
            text = value.valueAsString(self.context.expressionContext())[0] if isinstance(value, QgsProperty) else value
            if not _is_file(str(text)) or not Path(str(text)).suffix:
                return "memory:"
        # QGIS makes up a new name each time it is asked for a temporary file.
        if name not in self._paths:
            self._paths[name] = self.value("FileOutput" if kind == "fileDestination" else "OutputLayer", name)
        return self._paths[name]

    def _take_in(self, name: str, kind: str) -> None:
        if kind == "multilayer" and name.endswith("MAP"):
            self._maps[name] = MapLayer.all_of(self.value("LayerList", name))
        if kind == "file":
            self._inputs.append(self.value("File", name))
        elif kind == "multilayer":
            self._inputs += map(file_of, self.value("LayerList", name))
        elif kind in ("raster", "source", "vector", "layer") and (layer := self.value("Layer", name)):
            self._inputs.append(file_of(layer))
            if kind == "raster" and layer.renderer():
                self.renderers[name] = layer.renderer().clone()
            if name in ("MASK", "LAYER") and hasattr(layer, "fields"):
                self._maps[name] = [MapLayer(layer, as_map=name == "MASK")]


def _is_file(destination: str) -> bool:
    scheme = destination.partition(":")[0]
    return not (":" in destination and scheme.isalpha() and len(scheme) > 1)


class _Relay(logging.Handler):
    def __init__(self, job: Job) -> None:
        super().__init__()
        self._job = job

    def emit(self, record: logging.LogRecord) -> None:
        (self._job.warn if record.levelno >= logging.WARNING else self._job.log)(record.getMessage())
