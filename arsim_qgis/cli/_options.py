"""The command's arguments in the workflow's terms."""

from __future__ import annotations

from argparse import Namespace
from functools import partial

from osgeo import gdal

from arsim_core import ControlPoints
from arsim_qgis.files import (
    Area,
    RasterFile,
    Source,
    horizontal,
    map_files,
    move_by_gdal,
    open_if_possible,
    read_points,
)
from arsim_qgis.workflow import Mask, OutputOptions, SearchOptions, points_over

_FILE_ARGUMENTS = "image", "points", "elevation", "mask", "rough_points", "target_grid"


def input_files(given: Namespace) -> list[str]:
    return [*given.__dict__.get("maps", ()), *filter(None, map(given.__dict__.get, _FILE_ARGUMENTS))]


def sources(given: Namespace) -> list[Source]:
    """What no output may change."""
    return [Source(name.partition("|")[0]) for name in input_files(given)]


def search_options(given: Namespace, map_crs: str) -> SearchOptions:
    def area(box: list[float] | None) -> Area | None:
        return Area((box[0], box[1], box[2], box[3]), map_crs) if box else None

    points = getattr(given, "rough_points", None)  # a batch has no hints
    return SearchOptions(
        max_shift=given.max_shift / 100,
        max_rotation=given.max_rotation,
        max_scale=given.max_scale / 100,
        model=given.model,
        max_error_px=given.max_error,
        ground_pixel=given.ground_pixel,
        search_area=area(given.search_area),
        mirror=given.mirror,
        mask=_mask(given.mask) if given.mask else None,
        rough_extent=area(getattr(given, "rough_extent", None)),
        rough_points=partial(points_in, points, are_rough=True) if points else None,
    )


def output_options(given: Namespace) -> OutputOptions:
    return OutputOptions(
        resampling=given.resampling,
        crs=horizontal(given.target_crs or ""),
        pixel_size=given.pixel_size,
        grid_of=RasterFile(given.target_grid) if given.target_grid else None,
        cloud_optimized=given.cloud_optimized,
        creation=" ".join(given.options),
    )


def points_in(path: str, image: RasterFile, *, are_rough: bool = False) -> ControlPoints:
    return points_over(image, read_points(path, image), move_by_gdal, are_rough=are_rough)


def _mask(source: str) -> Mask:
    dataset = open_if_possible(source.partition("|")[0], gdal.OF_VECTOR)
    return partial(map_files, [source]) if dataset and dataset.GetLayerCount() else RasterFile(source)
