"""A tool's outputs. Files are staged: they appear when the tool succeeds, and not at all otherwise."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

from qgis.core import QgsProcessingContext

from arsim_core import ArsimError, ControlPoints, Image, rectify
from arsim_qgis.files import RasterFile, Staging, checked, write_raster
from arsim_qgis.layers import (
    Features,
    Style,
    control_point_features,
    fill_sink,
    style_control_points,
    style_on_loading,
    vector_driver,
    write_vector_file,
)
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

    def check(self) -> None:
        """Refuses bad outputs before any work is done."""
        names = [definition.name() for definition in self._values.given() if definition.isDestination()]
        paths = [os.path.abspath(path) for path in map(self._path, names) if path]
        for path in paths:
            if paths.count(path) > 1:
                raise ArsimError(f"Two outputs are to be written to {path}. Name a file for each.")
            self._staging.path_for(path)

    def file(self, name: str) -> OutputFile:
        """For a tool that writes a file by its own means."""
        path = self._destination(name)
        return OutputFile(path, self._staging.path_for(path))

    def write_text(self, name: str, text: str) -> str:
        path, staged = self.file(name)
        with checked(f"write {path}"):
            Path(staged).write_text(text, "utf-8")
        return path

    def write_raster(self, name: str, image: Image, *, crs: str) -> str:
        """In the image's own pixels; north up, if no geotransform can place those."""
        path, staged = self.file(name)
        if image.placement.geotransform is None:
            image = rectify(image, image.placement, resampling="nearest")
        executor, size = self._threads
        write_raster(image, staged, crs=crs, threads=size, executor=executor, progress=self._feedback.progress)
        return path

    def write_features(self, name: str, features: Features, *, style: Style | None = None) -> str | None:
        """None for an optional output that was left out."""
        if not self._values.has(name):
            return None
        poll = self._feedback.poll
        if vector_driver(self._path(name)):
            destination, staged = self.file(name)
            context = self._values.context.transformContext()
            write_vector_file(features, staged, shown_as=destination, context=context, poll=poll)
        else:
            sink, destination = self._values.sink(
                name, fields=features.fields, wkb_type=features.wkb_type, crs=features.crs
            )
            fill_sink(features, sink, shown_as=destination, poll=poll)
        if style:
            self.style(destination, style)
        return destination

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

    def _path(self, name: str) -> str:
        """That of an output's file; "" if it goes to memory, a database or one table of a file."""
        if self._values.kind(name) == "sink":
            text = self._values.sink_text(name)
            if not _is_file(text) or not Path(text).suffix:
                return ""
        destination = self._destination(name)
        return destination if _is_file(destination) else ""

    def _destination(self, name: str) -> str:
        if name not in self._paths:
            self._paths[name] = self._values.output_path(name)
        return self._paths[name]


def _is_file(destination: str) -> bool:
    """Not if it starts with a provider, as in "memory:". A single letter is a drive of Windows."""
    scheme, colon, _ = destination.partition(":")
    return not (colon and scheme.isalpha() and len(scheme) > 1)
