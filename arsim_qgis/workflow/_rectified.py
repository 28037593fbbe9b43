"""Writing the rectified image: resampled onto a grid, or with only its georeferencing corrected."""

from __future__ import annotations

import re
from collections.abc import Sequence

import shapely

from arsim_core import ArsimError, Grid, Placement, Registration, rectify
from arsim_core.base import Advice, GeoTransform
from arsim_core.geodata import Reproject
from arsim_core.terrain import TerrainPlacement, levelled
from arsim_qgis.files.crs import are_same, horizontal, is_geographic
from arsim_qgis.files.points import with_applied_points
from arsim_qgis.files.rasters import RasterFile, RasterFormat, driver_for, stage_raster, stage_with_geotransform
from arsim_qgis.files.staging import Staging
from arsim_qgis.report import Accuracy
from arsim_qgis.workflow._finding import Finding
from arsim_qgis.workflow._options import Options
from arsim_qgis.workflow._views import OutputView
from arsim_qgis.workflow._work import Work

# Significant digits of an error in the metadata. An estimate is not more precise than this.
_ERROR_DIGITS = 4


def stage_rectified(
    staging: Staging, finding: Finding, path: str, options: Options, move: Reproject, work: Work
) -> str:
    """Write the rectified image to `staging`, and return the name by which GDAL can open it after the commit."""
    image, result, resampling = _marked(finding), finding.result, options.resampling
    work.feedback.status("Writing the image")
    wanted = RasterFormat(
        driver_for(path, cloud_optimized=options.cloud_optimized),
        options=re.findall(r"[^\s|]+", options.creation),
        threads=work.threads,
    )
    if resampling == "none":
        like = with_applied_points(image, result.points, into_output=lambda xy: xy, keeps_pixels=True)
        geotransform = _geotransform(options, result)
        return stage_with_geotransform(staging, like, geotransform, path, wanted, progress=work.progress)
    crop = result.picture if options.crop else None
    crs, grid, placement = _target(image, result.placement, crop, options, move)
    rectified = rectify(image, placement, grid=grid, resampling=resampling, crop=crop)
    if resampling != "nearest":
        _log_classes(image, rectified.class_bands, work)
    like = with_applied_points(image, result.points, into_output=move(image.crs, crs), keeps_pixels=False)
    return stage_raster(
        staging, rectified, path, wanted, like=like, crs=crs, executor=work.executor, progress=work.progress
    )


def _log_classes(image: RasterFile, bands: Sequence[int], work: Work) -> None:
    found = [str(band + 1) for band in bands if band not in (*image.class_bands, image.traits.alpha_band)]
    if found:
        subject = f"Band {found[0]} has" if len(found) == 1 else f"Bands {', '.join(found)} have"
        work.feedback.log(
            f"{subject} only a few different values, which are treated as class codes and not interpolated. "
            "To interpolate them, choose bilinear resampling."
        )


def _marked(finding: Finding) -> RasterFile:
    """Return the image with metadata that states the result, and a refusal if the user has overruled one."""
    figures = Accuracy.of(finding.result, finding.image)._asdict()
    items = {name.upper(): _item_text(value) for name, value in figures.items() if value is not None}
    if finding.result.overruled:
        items["REFUSED"] = finding.result.overruled
    return finding.image.with_arsim_metadata(items)


def _item_text(value: str | float | bool) -> str:
    if isinstance(value, bool):
        return "YES" if value else "NO"
    return value if isinstance(value, str) else f"{value:.{_ERROR_DIGITS}g}"


def _geotransform(options: Options, result: Registration) -> GeoTransform:
    """Return the corrected geotransform, or raise an `ArsimError` if the output needs resampling."""
    if options.target_grid or options.pixel_size or options.target_crs:
        raise ArsimError("Changing the CRS, the pixel size or the grid needs resampling. Choose a resampling method.")
    if options.crop:
        raise ArsimError("Cropping to the picture needs resampling. Choose a resampling method.")
    if result.placement.geotransform is None:
        raise ArsimError(
            f"The result of the {result.model} model cannot be stored as a geotransform, so it needs resampling. "
            "Choose a resampling method, or choose the affine model and accept its larger error."
        )
    return result.placement.geotransform


def _target(
    image: RasterFile, placement: Placement, crop: shapely.Geometry | None, options: Options, move: Reproject
) -> tuple[str, Grid, Placement]:
    """Return the CRS and the grid of the rectified image, and the input image's placement in that CRS."""
    template = options.target_grid
    wanted = horizontal(template.crs) if template else options.target_crs or ""
    is_native = not wanted or are_same(wanted, image.crs)
    if not is_native and not image.crs:
        raise ArsimError("The image has no CRS, so it cannot be reprojected.", Advice.SET_IMAGE_CRS)
    crs = image.crs if is_native else wanted
    if not is_native or (template and is_geographic(crs)):  # a grid may count longitudes from 0, or from -180
        view = OutputView(levelled(placement), image.frame, image.crs, crs, move)
        placement = placement.seen_from(view.of) if isinstance(placement, TerrainPlacement) else view
    if template:
        return crs, _grid_of(template), placement
    size = options.pixel_size or None  # 0 also means the image's own pixel size
    return crs, Grid.around(image, placement, size=size, native=is_native, crop=crop), placement


def _grid_of(template: RasterFile) -> Grid:
    geotransform = template.placement.geotransform
    if not template.is_placed or not geotransform:
        raise ArsimError("The raster for the output grid has no geotransform. Choose another raster.")
    return Grid(geotransform, template.frame.width, template.frame.height)
