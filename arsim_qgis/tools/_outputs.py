"""A tool's outputs. Files are staged: they appear when the tool succeeds, and not at all otherwise."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsProcessingContext

from arsim_core import ArsimError, ControlPoints, Image, rectify
from arsim_core.base import GeoTransform, Progress
from arsim_qgis.files import (
    RasterFile,
    RasterFormat,
    Staging,
    checked,
    contents_of,
    driver_for,
    is_database,
    stage_raster,
    stage_with_geotransform,
)
from arsim_qgis.layers import (
    Features,
    Style,
    control_point_features,
    database_table,
    fill_sink,
    style_control_points,
    style_on_loading,
    write_vector_file,
)
from arsim_qgis.tools._destinations import Sink, provider_of, sink_of
from arsim_qgis.tools._feedback import Feedback
from arsim_qgis.tools._values import Values


class Threads(NamedTuple):
    executor: Executor  # for the engine's tasks
    size: int  # how many; GDAL may use as many of its own


class OutputFile(NamedTuple):
    path: str  # where it will appear, which is what the results name
    staged: str  # where to write meanwhile


class Outputs:
    """A `name` is that of a parameter. What a method writes, it returns as the results must name it."""

    def __init__(self, values: Values, staging: Staging, feedback: Feedback, threads: Threads) -> None:
        self._values = values
        self._staging = staging
        self._feedback = feedback
        self._threads = threads
        self._paths: dict[str, str] = {}  # by name, so that a temporary file is named only once
        self._kept: set[str] = set()

    def check(self, input_tables: Collection[tuple[str, ...]]) -> None:
        """Refuses bad outputs before any work is done. `input_tables` are those on database servers."""
        taken = set()
        for name in (definition.name() for definition in self._values.given() if definition.isDestination()):
            path, table = sink = self._sink(name)
            if path:
                # Whatever their letter case, as on Windows and macOS.
                place = os.path.realpath(path).lower(), (table or Path(path).stem).lower()
                if place in taken:
                    raise ArsimError(f"Two outputs are to be written to {path}. Name a file for each.")
                taken.add(place)
                self._staged(sink)
            elif (
                on_server := database_table(*provider_of(self._values.sink_text(name)))
            ) and on_server in input_tables:
                raise ArsimError(
                    f"The table {on_server[-1]} is also an input, and inputs are never changed. Name another."
                )

    def file(self, name: str) -> OutputFile:
        """For a tool that writes a file by its own means."""
        path = self._destination(name)
        return OutputFile(path, self._staging.path_for(path))

    def write_text(self, name: str, text: str) -> str:
        path, staged = self.file(name)
        with checked(f"write {path}"):
            Path(staged).write_text(text, "utf-8")
        return path

    def write_raster(
        self,
        name: str,
        image: Image,
        *,
        crs: str,
        like: RasterFile | None = None,
        wanted: RasterFormat | None = None,
        progress: Progress | None = None,
    ) -> str:
        """In the image's own pixels; north up, if no geotransform can place those."""
        path = self._destination(name)
        if image.placement.geotransform is None:
            image = rectify(image, image.placement, resampling="nearest")
        executor, size = self._threads
        wanted = wanted or RasterFormat(driver_for(path, cloud_optimized=False), threads=size)
        progress = progress or self._feedback.progress
        source = stage_raster(
            self._staging, image, path, wanted, like=like, crs=crs, executor=executor, progress=progress
        )
        return self._loaded_as(name, source)

    def write_with_geotransform(
        self, name: str, image: RasterFile, geotransform: GeoTransform, wanted: RasterFormat, progress: Progress
    ) -> str:
        path = self._destination(name)
        source = stage_with_geotransform(self._staging, image, geotransform, path, wanted, progress=progress)
        return self._loaded_as(name, source)

    def write_features(self, name: str, features: Features, *, style: Style | None = None) -> str | None:
        """None for an optional output that was left out."""
        if not self._values.has(name):
            return None
        poll = self._feedback.poll
        path, table = sink = self._sink(name)
        if path and not self._values.appends(name):
            own_table = table or Path(path).stem
            context = self._values.context.transformContext()
            count = write_vector_file(
                features, self._staged(sink), table=own_table, shown_as=path, context=context, poll=poll
            )
            is_one_of_several = table or (is_database(Path(path)) and contents_of(Path(path)) - {own_table.lower()})
            source = self._loaded_as(name, f"{path}|layername={own_table}" if is_one_of_several else path)
        else:
            qgis_sink, source = self._values.sink(
                name, fields=features.fields, wkb_type=features.wkb_type, crs=features.crs
            )
            count = fill_sink(features, qgis_sink, shown_as=source, poll=poll)
        if not count:
            self._feedback.warn(f"The output {name} is empty.")
        if style:
            self.style(source, style)
        return source

    def write_control_points(self, name: str, points: ControlPoints, image: RasterFile) -> str | None:
        return self.write_features(name, control_point_features(points, image), style=style_control_points)

    def style(self, destination: str, style: Style) -> None:
        style_on_loading(self._values.context, destination, style)

    def load_on_completion(self, source: str, title: str) -> None:
        """For a layer that is no output of its own, such as a table in one."""
        context = self._values.context
        if context.project():
            details = QgsProcessingContext.LayerDetails(title, context.project(), title)
            context.addLayerToLoadOnCompletion(source, details)

    def keep(self, paths: Sequence[str]) -> None:
        """Lets what has been written so far appear, and `paths` be loaded, though the tool goes on to fail."""
        self._kept.update(paths)
        self._staging.commit()

    def withdraw(self) -> None:
        """After a failure. QGIS would load an earlier file of an output's name as if it were the result."""
        unwritten = set(self._paths.values()) - self._kept
        context = self._values.context
        waiting = context.layersToLoadOnCompletion()
        context.setLayersToLoadOnCompletion({key: waiting[key] for key in waiting if key not in unwritten})

    def _sink(self, name: str) -> Sink:
        return (
            sink_of(self._values.sink_text(name))
            if self._values.kind(name) == "sink"
            else Sink(self._destination(name))
        )

    def _staged(self, sink: Sink) -> str:
        if sink.table and is_database(Path(sink.path)):
            return self._staging.path_for_table(*sink)
        return self._staging.path_for(sink.path)

    def _destination(self, name: str) -> str:
        if name not in self._paths:
            self._paths[name] = self._values.output_path(name)
        return self._paths[name]

    def _loaded_as(self, name: str, source: str) -> str:
        """Has QGIS load an output by the name that it has come to have, such as that of a table among others."""
        context = self._values.context
        destination = self._destination(name)
        waiting = context.layersToLoadOnCompletion()
        if source != destination and destination in waiting:
            context.setLayersToLoadOnCompletion(
                {source if key == destination else key: waiting[key] for key in waiting}
            )
        self._paths[name] = source
        return source
