"""Writing of control points for other programs: as the Georeferencer's `.points` file, and as GDAL's GCPs."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np
from osgeo import gdal

from arsim_core import ControlPoints
from arsim_qgis.files.base import checked, close
from arsim_qgis.files.crs import horizontal
from arsim_qgis.files.points._georeferencer import source_positions
from arsim_qgis.files.rasters import RasterFile, check_vrt_can_name

log = logging.getLogger("arsim")


def write_points(path: str, points: ControlPoints, image: RasterFile) -> None:
    """Write a `.points` file that the QGIS Georeferencer loads together with the image's file."""
    is_complete = np.isfinite(np.hstack([points.xy, points.colrow])).all(axis=1)
    if lacking := np.count_nonzero(~is_complete):
        log.warning("%s cannot hold points without a position, so %d were left out.", Path(path).name, lacking)
    points = points[is_complete]
    lines = []
    if image.crs:
        wkt = horizontal(image.crs)
        lines.append(f"#CRS: {' '.join(wkt.split())}")
    lines.append("mapX,mapY,sourceX,sourceY,enable,dX,dY,residual")
    source = source_positions(points.colrow, image)
    dx, dy = np.nan_to_num(points.residual).T
    for row in np.column_stack([points.xy, source, points.used, dx, -dy, np.hypot(dx, dy)]):
        lines.append(",".join(f"{value:.17g}" for value in row))
    with checked(f"write {Path(path).name}"):
        Path(path).write_text("\n".join(lines) + "\n", "utf-8")


def write_gcps(path: str, points: ControlPoints, image: RasterFile) -> None:
    """Write a VRT of the image that is georeferenced only by the used points, as GCPs for gdalwarp."""
    check_vrt_can_name(image.traits)
    used = points[points.used]
    gcps = [gdal.GCP(*terms) for terms in np.column_stack([used.xy, np.nan_to_num(used.height), used.colrow]).tolist()]
    with checked(f"write {Path(path).name}"):
        source = image.traits.source.open()
        placed = gdal.Translate("", source, format="VRT", GCPs=gcps[:1], outputSRS=image.crs or None)
        placed.SetGCPs(gcps, placed.GetGCPProjection())  # `Translate` takes quadratic time in the number of GCPs
        placed.SetMetadata({}, "RPC")
        close(gdal.GetDriverByName("VRT").CreateCopy(path, placed))
