"""Saving the outputs of a registration. The tools, the panel, the command and batches all use `save`."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import NamedTuple

from arsim_core import Registration
from arsim_qgis.files.atlas import Atlas
from arsim_qgis.files.points import write_points
from arsim_qgis.files.rasters import RasterFormat, driver_for, stage_raster
from arsim_qgis.files.staging import Staging, stage_experience
from arsim_qgis.files.vectors import FeatureTable, stage_table, vector_driver_for
from arsim_qgis.workflow._evidence import (
    error_map,
    experience_of,
    footprint_table,
    outline_table,
    point_table,
    report_of,
)
from arsim_qgis.workflow._finding import Finding
from arsim_qgis.workflow._options import Options
from arsim_qgis.workflow._rectified import stage_rectified
from arsim_qgis.workflow._work import Work

SEARCH_SHARE = 0.4
"""The fraction of the progress bar for the search, when a rectified image is saved after it."""

# The fraction of the progress of saving that the rectified image takes. The other outputs are small.
_RASTER_SHARE = 0.95
_GEOREFERENCER = ".points"


class Destinations(NamedTuple):
    """The path of each output of a registration, or "" for an output that is not wanted."""

    output: str = ""  # the rectified image
    control_points: str = ""
    report: str = ""
    error_map: str = ""
    footprints: str = ""
    experience: str = ""
    outline: str = ""  # of the picture

    @classmethod
    def beside(cls, output: str) -> Destinations:
        """Return the paths for a rectified image, and for control points and a report that are named after it."""
        stem = os.path.splitext(output)[0]
        return cls(output, f"{stem}_points.gpkg", f"{stem}_report.html")


def check_destinations(staging: Staging, paths: Destinations) -> None:
    """Raise an `ArsimError` if an output cannot be written. Call this before the work, so that no time is wasted."""
    for path in filter(None, paths):
        staging.claim(path)
        staging.path_for(path)
    for path in filter(None, (paths.output, paths.error_map)):
        driver_for(path, cloud_optimized=False)
    for path in filter(None, (paths.footprints, paths.outline)):
        vector_driver_for(path)
    if paths.control_points and not paths.control_points.lower().endswith(_GEOREFERENCER):
        vector_driver_for(paths.control_points)


def beside_earlier_result(paths: Destinations) -> Destinations:
    """Return the paths for the outputs of a refusal: new ones, if an earlier result exists that must stay complete."""
    if not any(map(os.path.exists, (paths.output, paths.error_map))):
        return paths
    return Destinations(*(path and refused_name(path) for path in paths))


def refused_name(path: str) -> str:
    """Return `path` with _refused before its extension, and with a number too if that file exists."""
    stem, ending = os.path.splitext(path)
    names = (f"{stem}_refused{f'_{number}' if number > 1 else ''}{ending}" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def save(
    staging: Staging,
    finding: Finding,
    paths: Destinations,
    options: Options,
    atlas: Atlas,
    work: Work,
    write_table: Callable[[FeatureTable, str], str] | None = None,
) -> Destinations:
    """Write the outputs of a finding to `staging`, and return the names by which they can be opened after its commit.

    A refusal gives only control points, footprints and a report, and nothing at all if no match was tried.

    `write_table` replaces GDAL as the writer of the vector outputs. It gets a table and its entry
    in `paths`, which then need not be a path, and returns the name of the layer that it has written.
    """
    if not finding.has_evidence:
        return Destinations()
    if not isinstance(finding.outcome, Registration):
        paths = paths._replace(output="", error_map="", experience="", outline="")
    write_table = write_table or partial(stage_table, staging)
    image, points, written = finding.image, finding.outcome.points, paths._asdict()
    if paths.output:
        raster_work = work.stage(0, _RASTER_SHARE)
        written["output"] = stage_rectified(staging, finding, paths.output, options, atlas.move, raster_work)
    if paths.error_map:
        wanted, errors = RasterFormat(driver_for(paths.error_map, cloud_optimized=False)), error_map(finding)
        written["error_map"] = stage_raster(
            staging, errors, paths.error_map, wanted, crs=image.crs, executor=work.executor
        )
    if paths.control_points.lower().endswith(_GEOREFERENCER):
        write_points(staging.path_for(paths.control_points), points, image)
        if finding.overruled:
            work.feedback.warn("A .points file cannot record that the match is unconfirmed.")
    elif paths.control_points:
        written["control_points"] = write_table(point_table(points, image), paths.control_points)
    if paths.report:
        staging.write_text(paths.report, report_of(finding, atlas, work))
    if paths.footprints:
        written["footprints"] = write_table(footprint_table(finding), paths.footprints)
    if paths.outline:
        written["outline"] = write_table(outline_table(finding), paths.outline)
    if paths.experience:
        stage_experience(staging, paths.experience, experience_of(finding.result))
    work.progress(1)  # the last chance to cancel
    return Destinations(**written)
