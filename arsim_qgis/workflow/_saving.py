"""A finding's outputs as plain files, which appear together or not at all."""

from __future__ import annotations

import os
from itertools import count
from typing import NamedTuple

from arsim_core import Registration
from arsim_qgis.files import (
    Atlas,
    RasterFormat,
    Staging,
    driver_for,
    stage_raster,
    stage_table,
    vector_driver_for,
    write_points,
)
from arsim_qgis.workflow._evidence import error_map, footprint_table, point_table, report_of
from arsim_qgis.workflow._finding import Finding
from arsim_qgis.workflow._rectified import OutputOptions, stage_rectified
from arsim_qgis.workflow._work import Work

_RASTER_ENDS = 0.95  # share of the progress
_GEOREFERENCER = ".points"


class Destinations(NamedTuple):
    """Paths; "" for what is not wanted."""

    output: str = ""
    control_points: str = ""
    report: str = ""
    error_map: str = ""
    footprints: str = ""

    @classmethod
    def beside(cls, output: str) -> Destinations:
        """The points and the report, named after a raster."""
        stem = os.path.splitext(output)[0]
        return cls(output, f"{stem}_points.gpkg", f"{stem}_report.html")


def check_destinations(staging: Staging, paths: Destinations) -> None:
    """Refuses bad ones before any work is done."""
    for path in filter(None, paths):
        staging.claim(path)
        staging.path_for(path)
    for path in filter(None, (paths.output, paths.error_map)):
        driver_for(path, cloud_optimized=False)
    if paths.footprints:
        vector_driver_for(paths.footprints)
    if paths.control_points and not paths.control_points.lower().endswith(_GEOREFERENCER):
        vector_driver_for(paths.control_points)


def beside_earlier_result(paths: Destinations) -> Destinations:
    """Return where a refusal's evidence goes. It gets new names if an earlier result is there, which stays whole."""
    if not any(map(os.path.exists, (paths.output, paths.error_map))):
        return paths
    return Destinations(*(path and refused_name(path) for path in paths))


def refused_name(path: str) -> str:
    """Return NAME_refused with the ending of `path`, and with a number if that name is taken."""
    stem, ending = os.path.splitext(path)
    names = (f"{stem}_refused{f'_{number}' if number > 1 else ''}{ending}" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def save(
    staging: Staging, finding: Finding, paths: Destinations, options: OutputOptions, atlas: Atlas, work: Work
) -> Destinations:
    """Returns those that are written. A refusal leaves its evidence, if it has any, and no raster."""
    if not finding.has_evidence:
        return Destinations()
    if not isinstance(finding.outcome, Registration):
        paths = paths._replace(output="", error_map="")
    image, points = finding.image, finding.outcome.points
    if paths.output:
        name = stage_rectified(staging, finding, paths.output, options, atlas.move, work.stage(0, _RASTER_ENDS))
        paths = paths._replace(output=name)
    if paths.error_map:
        wanted = RasterFormat(driver_for(paths.error_map, cloud_optimized=False))
        stage_raster(staging, error_map(finding), paths.error_map, wanted, crs=image.crs, executor=work.executor)
    if paths.control_points.lower().endswith(_GEOREFERENCER):
        write_points(staging.path_for(paths.control_points), points, image)
    elif paths.control_points:
        stage_table(staging, point_table(points, image, overruled=finding.settings.overruled), paths.control_points)
    if paths.footprints:
        stage_table(staging, footprint_table(finding), paths.footprints)
    if paths.report:
        staging.write_text(paths.report, report_of(finding, atlas, work.feedback))
    work.progress(1)  # the last chance to cancel
    return paths
