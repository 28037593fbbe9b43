"""The record NAME.json: an image's verdict, the inputs that it depends on, and the files that were written."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from arsim_core import ArsimError
from arsim_core.base import Advice
from arsim_qgis.batch._fingerprints import checksum, digest, sample_checksum
from arsim_qgis.files.base import Source
from arsim_qgis.files.points import has_applied_points
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.workflow import Destinations, Wording

_VERSION = 2
# A JSON file with more bytes than this is not a record (it may be GeoJSON), so it is not read.
_LARGEST_BYTES = 2**20
# In format version 1, at most this many seconds passed between writing the control points and writing the record.
_REPORT_SECONDS = 3600


class Verdict(NamedTuple):
    """The outcome for one image of a batch. `pandas.DataFrame` accepts a list of these as its rows."""

    scene: str
    verdict: str  # "registered", "unconfirmed", "refused" or "failed"
    message: str = ""
    output: str | None = None
    model: str | None = None
    error_px: float | None = None
    points: int = 0
    # The other figures of an `Accuracy`. Older records do not have them.
    error_m: float | None = None
    image_error_px: float | None = None
    image_error_m: float | None = None
    basis: str | None = None
    confirmed: bool | None = None
    unconfirmed_match: bool | None = None


class Written(NamedTuple):
    """The size, the modification time and the checksum that a file had when ARSIM wrote it."""

    size: int
    modified_ns: int
    checksum: str  # "" in a record of version 1

    @classmethod
    def of(cls, path: Path, *, with_checksum: bool = True) -> Written:
        status = path.stat()
        return cls(status.st_size, status.st_mtime_ns, checksum(path) if with_checksum else "")

    def is_intact(self, path: Path, *, trusts_time: bool) -> bool:
        """Return True if the file is unchanged. With `trusts_time`, the same size and time are proof enough."""
        if not path.is_file() or path.is_symlink():
            return False
        if (trusts_time or not self.checksum) and self[:2] == Written.of(path, with_checksum=False)[:2]:
            return True
        return os.access(path, os.R_OK) and self.checksum == checksum(path)


@dataclass(frozen=True)
class Record:
    """An image's verdict, with the data that a later run needs to skip the image or to replace its outputs."""

    row: Verdict
    warnings: tuple[str, ...] = ()
    address: str = ""  # identifies the image; see `address_of`
    sample: str = ""  # the image's `sample_checksum`; in version 1, its size and modification time
    inputs: str | None = None  # the fingerprint of everything that the result depends on, if it is known
    settings: Mapping[str, Any] = field(default_factory=dict)  # the maps and the options, for people to read
    files: Mapping[str, Written] = field(default_factory=dict)  # by file name
    refusal: tuple[str, ...] = ()  # the cause, then the names of the advice codes; empty for any other verdict

    @classmethod
    def of_failure(cls, scene: Source, message: str) -> Record:
        """Return the record of an image that has failed. Such a record is not stored."""
        return cls(Verdict(scene.public_name, "failed", message))

    def worded(self, wording: Wording) -> Record:
        """Return the record with the message of its refusal worded for an interface."""
        if not self.refusal:
            return self
        cause, *codes = self.refusal
        message = wording.message(ArsimError(cause, *(Advice[code] for code in codes)))
        return replace(self, row=self.row._replace(message=message))

    def is_of_moved(self, scene: Source) -> bool:
        """Return True if the recorded image is gone from its path, and `scene` is the same file in another folder."""
        if os.path.exists(self.address) or not (os.path.isfile(scene.name) and os.access(scene.name, os.R_OK)):
            return False
        status = os.stat(scene.name)
        return self.sample in (f"{status.st_size} {status.st_mtime_ns}", sample_checksum(scene))

    def to_json(self) -> str:
        stored = {
            "version": _VERSION,
            **self.row._asdict(),
            "warnings": self.warnings,
            "refusal": self.refusal,
            "settings": self.settings,
            "image": {"address": self.address, "sample": self.sample},
            "inputs": self.inputs,
            "files": {name: written._asdict() for name, written in self.files.items()},
        }
        return json.dumps({**stored, "checksum": digest(stored)}, indent=1)


def address_of(scene: Source) -> str:
    """Return a text that distinguishes an image from all others, and contains no password or other secret."""
    if os.path.exists(scene.name):
        folder, name = os.path.split(scene.name)
        return os.path.join(os.path.realpath(folder), name)
    query = scene.name.partition("?")[2]  # a URL's query may be secret, but may also select the image
    return f"{scene} {digest(query)}" if query else str(scene)


def outputs_of(stem: Path) -> Destinations:
    return Destinations.beside(f"{stem}.tif")


def record_path(stem: Path) -> Path:
    return Path(f"{stem}.json")


def read_record(stem: Path) -> Record | None:
    """Read a record of any format version. Return None if it is missing, or has been changed since it was written."""
    path = record_path(stem)
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_BYTES:
            return None
        stored = json.loads(path.read_bytes())
        row = Verdict(**{name: stored[name] for name in Verdict._fields if name in stored})
        if stored["version"] == 1:
            return _of_version_1(row, stored["inputs"], stem)
        if stored.pop("checksum") != digest(stored) or stored["version"] != _VERSION:
            return None
        files = {name: Written(**written) for name, written in stored["files"].items() if name.startswith(stem.name)}
        warnings, refusal = tuple(stored["warnings"]), tuple(stored.get("refusal", ()))
        address, sample = stored["image"]["address"], stored["image"]["sample"]
        return Record(row, warnings, address, sample, stored["inputs"], stored["settings"], files, refusal)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def _of_version_1(row: Verdict, inputs: dict[str, Any], stem: Path) -> Record:
    """Convert a record of format version 1, which does not list its files.

    The record was written last, so a newer file has been changed since. The fingerprint of version 1 missed sidecar
    files, so the image is always registered again.
    """
    recorded = record_path(stem).stat()
    raster, points, report = map(Path, outputs_of(stem)[:3])
    is_of_command = "maps" in inputs["options"]  # `register_scenes` wrote only the raster
    own = [points, report] if is_of_command else []
    if row.verdict == "registered" or _is_rectified(raster):  # a refusal left the raster of an earlier run
        own += [raster, Path(f"{raster}.aux.xml")]
    if is_of_command and points.is_file() and not 0 <= recorded.st_mtime - _last_change(points) < _REPORT_SECONDS:
        own = []  # the points were edited, or the folder was copied without its times
    own = [path for path in own if path.is_file() and path.stat().st_mtime_ns <= recorded.st_mtime_ns]
    return Record(
        row,
        address=address_of(Source(row.scene)),
        sample=" ".join(map(str, inputs["files"][0][1:])),
        files={path.name: Written.of(path, with_checksum=False) for path in own},
    )


def _is_rectified(raster: Path) -> bool:
    try:
        return raster.is_file() and has_applied_points(RasterFile(raster))
    except ArsimError:
        return False


def _last_change(geopackage: Path) -> float:
    """Return the time of the last edit that a GeoPackage stores, in whole seconds, or 0 if it stores none."""
    try:
        with closing(sqlite3.connect(f"{geopackage.as_uri()}?immutable=1", uri=True)) as database:
            (seconds,) = database.execute("SELECT max(strftime('%s', last_change)) FROM gpkg_contents").fetchone()
    except sqlite3.Error:
        return 0
    return float(seconds or 0)
