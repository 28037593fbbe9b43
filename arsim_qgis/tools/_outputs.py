"""A tool's outputs. Files are written to a staging folder, and put in place only if the tool succeeds."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from arsim_core import ArsimError, ControlPoints, Experience, Image, rectify
from arsim_qgis.files.rasters import RasterFile, RasterFormat, driver_for, stage_raster
from arsim_qgis.files.staging import (
    Staging,
    contents_of,
    is_database,
    read_experience,
    stage_experience,
    table_name_for,
)
from arsim_qgis.layers import (
    Features,
    Style,
    database_table,
    fill_sink,
    style_control_points,
    write_vector_file,
)
from arsim_qgis.tools._arrivals import Arrivals
from arsim_qgis.tools._destinations import Sink, is_temporary, provider_of, sink_of
from arsim_qgis.tools._values import Values
from arsim_qgis.workflow import Work, point_table, refused_name


class Outputs:
    """The writer of a tool's outputs. In its methods, `name` is the id of a parameter.

    A method that writes an output returns the value that the tool's results must have for it.
    """

    def __init__(self, values: Values, staging: Staging, arrivals: Arrivals, work: Work) -> None:
        self.arrivals = arrivals
        self._values = values
        self.staging = staging
        self._feedback = work.feedback
        self._work = work
        self._paths: dict[str, str] = {}  # by parameter, so that a temporary file gets only one name
        self._kept: set[str] = set()

    def check(self, input_tables: Collection[tuple[str, ...]]) -> None:
        """Raise an `ArsimError` if an output cannot be written, before any work is done.

        `input_tables` are the inputs that are tables on database servers.
        """
        for name in (definition.name() for definition in self._values.given() if definition.isDestination()):
            path, table = sink = self._sink(name)
            if path:
                self.staging.claim(path, table)
                self._staged(sink)
            elif (
                on_server := database_table(*provider_of(self._values.sink_text(name)))
            ) and on_server in input_tables:
                raise ArsimError(
                    f"The table {on_server[-1]} is also an input, and inputs are never changed. Choose another."
                )

    def file(self, name: str) -> tuple[str, str]:
        """Return the final path of a file that the tool writes itself, and the temporary path to write it to."""
        path = self._destination(name)
        return path, self.staging.path_for(path)

    def earlier_experience(self) -> Experience:
        """Read the experience file, which is both an input and an output. Without one, the experience is empty."""
        return read_experience(self._destination("EXPERIENCE")) if self._values.has("EXPERIENCE") else Experience()

    def add_experience(self, learned: Experience) -> str:
        """Add what this run has learned to the experience file, and return its path."""
        path = self._destination("EXPERIENCE")
        stage_experience(self.staging, path, learned)
        return path

    def spare_earlier_result(self, evidence: Iterable[str]) -> None:
        """Give a refusal's outputs new names if they would replace or contradict the result of an earlier run."""
        values = self._values
        results = "OUTPUT" if values.has("OUTPUT") else "CONTROL_POINTS", "ERROR_MAP"
        if not any(self._sink(name).exists() for name in results if values.has(name)):
            return
        for name in (name for name in evidence if values.has(name) and not is_temporary(values.sink_text(name))):
            path = self._sink(name).path
            values.redirect(name, refused_name(path) if path else "")  # a table on a server is not written
            self._paths.pop(name, None)

    def target(self, name: str) -> str:
        """Return an output's entry for `workflow.save`: its path, `name` for a vector output, or "" if it is unused."""
        if not self._values.has(name):
            return ""
        return name if self._values.kind(name) == "sink" else self._destination(name)

    def write_raster(self, name: str, image: Image, *, crs: str) -> str:
        """Write a raster on its own pixel grid, or resampled north up if no geotransform describes that grid."""
        path, work = self._destination(name), self._work
        if image.placement.geotransform is None:
            image = rectify(image, image.placement, resampling="nearest")
        wanted = RasterFormat(driver_for(path, cloud_optimized=False), threads=work.threads)
        source = stage_raster(
            self.staging, image, path, wanted, crs=crs, executor=work.executor, progress=work.progress
        )
        return self.expect_file(name, source)

    def write_features(self, name: str, features: Features, *, style: Style | None = None) -> str | None:
        """Write a vector output and return its source, or None if the user has skipped this optional output."""
        if not self._values.has(name):
            return None
        poll = self._feedback.poll
        path, table = sink = self._sink(name)
        if path and not self._values.appends(name):
            own_table = table or table_name_for(path)
            count = write_vector_file(features, self._staged(sink), table=own_table, shown_as=path, poll=poll)
            is_one_of_several = table or (is_database(Path(path)) and contents_of(Path(path)) - {own_table.lower()})
            source = self.expect_file(name, f"{path}|layername={own_table}" if is_one_of_several else path)
        else:
            qgis_sink, source = self._values.sink(
                name, fields=features.fields, wkb_type=features.wkb_type, crs=features.crs
            )
            count = fill_sink(features, qgis_sink, shown_as=source, poll=poll)
            self.arrivals.expect(source, self._values.label(name))
        if not count:
            self._feedback.warn(f"The output {name} is empty.")
            self.arrivals.drop([source])
        if style:
            self.arrivals.style(source, style)
        return source

    def write_control_points(self, name: str, points: ControlPoints, image: RasterFile) -> str | None:
        return self.write_features(name, Features.of(*point_table(points, image)), style=style_control_points)

    def expect_file(self, name: str, source: str) -> str:
        """Note that a file output was written, so that QGIS can load it from `source`. Return `source`."""
        self.arrivals.rename(self._destination(name), source)
        self.arrivals.expect(source, self._values.label(name))
        self._paths[name] = source
        return source

    def keep(self, paths: Sequence[str]) -> None:
        """Put the files written so far in place, and let QGIS load `paths`, although the tool is about to fail."""
        self._kept.update(paths)
        self.arrivals.prepare()
        self.staging.commit()

    @contextmanager
    def withdrawn_on_failure(self) -> Iterator[None]:
        """Keep QGIS from loading the outputs if the block fails, since it would load older files of those names."""
        try:
            yield
        except BaseException:
            self.arrivals.drop(set(self._paths.values()) - self._kept)
            raise

    def _sink(self, name: str) -> Sink:
        return (
            sink_of(self._values.sink_text(name))
            if self._values.kind(name) == "sink"
            else Sink(self._destination(name))
        )

    def _staged(self, sink: Sink) -> str:
        if sink.table and is_database(Path(sink.path)):
            return self.staging.path_for_table(*sink)
        return self.staging.path_for(sink.path)

    def _destination(self, name: str) -> str:
        if name not in self._paths:
            self._paths[name] = self._values.output_path(name)
        return self._paths[name]
