"""The work on one image of a batch. It runs on a worker, and writes only into a hidden folder."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from osgeo import gdal

from arsim_core import ArsimError, Refusal
from arsim_qgis.batch._fingerprints import digest, input_fingerprint, program_fingerprint, sample_checksum
from arsim_qgis.batch._records import Record, Verdict, Written, address_of, outputs_of
from arsim_qgis.files.atlas import PreparedMap
from arsim_qgis.files.base import FilePath, Source
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.staging import Staging, staged_files, staged_path
from arsim_qgis.report import Accuracy
from arsim_qgis.workflow import Feedback, FileOptions, Wording, engine_log_to, find, save, working

TIME_LIMIT_SECONDS = 7200
"""The default limit for one image: twice the hour that the longest wide search may take when it has all cores."""

# The extensions of outputs that may have the same base name as an input in the same folder.
_OUTPUT_ENDINGS = ".tif", ".tif.aux.xml", ".json"


@dataclass(frozen=True)
class Batch:
    """The maps, the options and the time limit in seconds that all images of one run share."""

    maps: tuple[Source, ...]
    options: FileOptions
    wording: Wording
    time_limit: float

    @property
    def sources(self) -> list[Source]:
        """All input files except the images."""
        return [*self.maps, *self.options.sources]

    @property
    def settings(self) -> dict[str, object]:
        """The maps and the options as they are stored in a record, without passwords or other secrets."""
        return {"maps": [source.public_name for source in self.maps], **self.options.public_values()}


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs to register one image. It can be pickled."""

    batch: Batch
    prepared: PreparedMap
    shared_inputs: str | None  # the fingerprint of the batch's sources
    threads: int  # 0 means one thread for each core
    scene: Source
    stem: Path  # the path of the outputs without suffix and extension
    reusable_inputs: str | None  # the fingerprint for which the earlier result is still valid
    obstacle: str  # why new outputs cannot be written, or ""

    def run(self, folder: Path, poll: Callable[[], None]) -> Record | None:
        """Write the image's outputs into `folder` and return their record, or None if the earlier result is valid.

        `poll` is called regularly, and raises an exception to cancel.
        """
        try:
            inputs = self._fingerprint()  # taken first, so that the next run notices a change during this one
            if inputs and inputs == self.reusable_inputs:
                return None
            if self.obstacle:
                raise ArsimError(self.obstacle)
            sample = sample_checksum(self.scene)
            record = self._register(folder, poll)
            files = {path.name: Written.of(file) for path, file in staged_files(folder, self.stem).items()}
            address, settings = address_of(self.scene), self.batch.settings
            return replace(record, address=address, sample=sample, inputs=inputs, settings=settings, files=files)
        except Exception as error:  # no error may stop the other images
            return self.failure(error)

    def failure(self, error: BaseException) -> Record:
        """Return the record for an image that has failed with this error."""
        if not isinstance(error, ArsimError):
            error = ArsimError(f"{type(error).__name__}: {error}")
        return Record.of_failure(self.scene, self._without_secrets(self.batch.wording.message(error)))

    def _fingerprint(self) -> str | None:
        own = self.shared_inputs and fingerprint_of([self.scene], self.stem.parent)
        versions = program_fingerprint(), gdal.VersionInfo()
        return own and digest([own, self.shared_inputs, self.batch.settings, versions])

    def _register(self, folder: Path, poll: Callable[[], None]) -> Record:
        given, wording, feedback = self.batch.options, self.batch.wording, _Feedback(poll)
        with engine_log_to(feedback, only_this_thread=True), working(feedback, wording, self.threads) as work:
            atlas, image = self.prepared.atlas(), RasterFile(self.scene.name, elevation=given.values["elevation"])
            options = given.opened(atlas.crs)
            finding = find(image, atlas, options, work)
            written = save(_InOneFolder(folder), finding, outputs_of(self.stem), options, atlas, work)
        result, scene = finding.outcome, self.scene.public_name
        all_warnings = [*feedback.warnings, *(() if isinstance(result, Refusal) else result.warnings)]
        warnings = tuple(dict.fromkeys(map(self._without_secrets, all_warnings)))
        if isinstance(result, Refusal):
            refusal = self._without_secrets(result.cause), *(code.name for code in result.advice)
            return Record(Verdict(scene, "refused"), warnings, refusal=refusal).worded(wording)
        message = " ".join(filter(None, [result.overruled, *finding.image.elevation_notes(), *warnings]))
        accuracy, points = Accuracy.of(result, finding.image), int(result.points.used.sum())
        row = Verdict(scene, accuracy.verdict, message, written.output, points=points, **accuracy._asdict())
        return Record(row, warnings)

    def _without_secrets(self, message: str) -> str:
        for source in (self.scene, *self.batch.sources):
            message = source.hide(message)
        return message


def fingerprint_of(sources: list[Source], output_folder: Path) -> str | None:
    """Return the fingerprint of some inputs, or None if a change in them could go unnoticed."""

    def is_output(path: Path) -> bool:
        return path.name.endswith(_OUTPUT_ENDINGS) and os.path.samefile(path.parent, output_folder)

    try:
        return input_fingerprint(sources, is_output)
    except OSError:  # for example, a folder may not be listed
        return None


class _InOneFolder(Staging):
    """A `Staging` that writes all outputs into one folder. It is never committed: the batch moves the files."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder

    def path_for(self, destination: FilePath) -> str:
        return staged_path(self._folder, destination)


class _Feedback(Feedback):
    """A `Feedback` that keeps the warnings for the record. It shows no progress, since a batch counts images."""

    def __init__(self, poll: Callable[[], None]) -> None:
        self.warnings: list[str] = []
        self._poll = poll

    def poll(self) -> None:
        self._poll()

    def warn(self, message: str) -> None:
        self.warnings.append(message)
