"""The outline of the picture on a sheet: the user's polygons, or else the detected outline."""

from __future__ import annotations

from dataclasses import replace

import shapely

from arsim_core.base import workers_for
from arsim_core.registration import picture_of, within_frame
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.workflow._finding import Finding
from arsim_qgis.workflow._masks import polygons_on
from arsim_qgis.workflow._options import Options
from arsim_qgis.workflow._work import Work


def chosen_picture(image: RasterFile, options: Options, work: Work) -> shapely.Geometry:
    """Return the outline of the picture in (col, row). A mask does not change it."""
    if options.picture:
        return within_frame(shapely.union_all(shapely.make_valid(polygons_on(image, options.picture))), image)
    with workers_for(work.executor, lambda _: work.feedback.poll()) as workers:
        return picture_of(image, workers, is_raw=image.placement_in_file is None)


def picture_for_search(image: RasterFile, options: Options, work: Work) -> shapely.Geometry | None:
    """Return the outline to pass to a search, or None if the search can detect it itself.

    The search cannot do that with a mask, because it would take the masked parts of a plan for blank paper.
    """
    return chosen_picture(image, options, work) if options.picture or options.mask else None


def with_chosen_picture(finding: Finding, options: Options, work: Work) -> Finding:
    """Return a successful finding with its errors and its support limited to the picture."""
    return replace(finding, outcome=finding.result.within(chosen_picture(finding.image, options, work)))
