"""The error map as a raster, which lies over the rectified image."""

from __future__ import annotations

import numpy as np

from arsim_core import AffinePlacement, ArrayImage, Grid, Registration
from arsim_core.terrain import levelled
from arsim_qgis.files import RasterFile
from arsim_qgis.tools._algorithm import Results
from arsim_qgis.tools._job import Job

_CELLS = 200  # along the longer side: the error changes slowly, but the image's outline should show


def write_error_map(job: Job, image: RasterFile, result: Registration) -> Results:
    if not job.values.has("ERROR_MAP"):
        return {}
    placement = levelled(result.placement)
    west, south, east, north = bounds = placement.map_bounds(image.frame.bounds)
    size = max(east - west, north - south) / _CELLS
    geotransform, width, height = Grid.covering(bounds, (size, size))
    centres = np.indices((height, width)).reshape(2, -1).T[:, ::-1] + 0.5
    colrow = placement.to_pixels(AffinePlacement(geotransform).to_map(centres))
    is_inside = ((colrow >= 0) & (colrow <= image.frame.bounds[2:])).all(axis=1)
    errors = np.where(is_inside, result.error_at(colrow), np.nan).reshape(height, width).astype(np.float32)
    raster = ArrayImage(errors, geotransform)
    return {
        "ERROR_MAP": job.outputs.write_raster(
            "ERROR_MAP", raster, crs=image.crs, progress=lambda _: job.feedback.poll()
        )
    }
