"""Reading of a raster file's georeferencing: a geotransform, RPCs or ground control points (GCPs)."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, Placement
from arsim_qgis.files.base import Source, checked
from arsim_qgis.files.crs import spatial_reference
from arsim_qgis.files.rasters._rpcs import Rpcs

UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
"""The geotransform with which QGIS and its Georeferencer show a raster that is not georeferenced."""

# The geotransform that GDAL reports for a raster that is not georeferenced.
_GDAL_DEFAULT = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
# The fewest GCPs from which GDAL computes a geotransform.
_GCPS_FOR_AFFINE = 2
# The fewest GCPs for a polynomial of degree 2, which has six terms.
_GCPS_FOR_POLYNOMIAL = 6
# Iterations that make the two directions of GDAL's transformer agree. They differ little, so a few are enough.
_POLISHING_STEPS = 2


def georeferencing(dataset: gdal.Dataset, source: Source) -> tuple[Placement | None, str]:
    """Return a dataset's placement and its CRS as WKT. A dataset that is not georeferenced gives None and ""."""
    geotransform = dataset.GetGeoTransform(can_return_null=True)
    if geotransform and (geotransform not in (_GDAL_DEFAULT, UNPLACED) or dataset.GetProjection()):
        return AffinePlacement(geotransform), dataset.GetProjection()
    if dataset.GetMetadata("RPC"):
        return Rpcs.read(dataset.GetMetadata("RPC"), str(source)), spatial_reference("EPSG:4326").ExportToWkt()
    if dataset.GetGCPCount() >= _GCPS_FOR_AFFINE:
        return _by_gcps(dataset, source), dataset.GetGCPProjection()
    return None, ""


def _by_gcps(dataset: gdal.Dataset, source: Source) -> Placement:
    """Return an affine placement if there are few GCPs or if it fits them exactly, and otherwise a polynomial one."""
    may_approximate = dataset.GetGCPCount() < _GCPS_FOR_POLYNOMIAL
    geotransform = gdal.GCPsToGeoTransform(dataset.GetGCPs(), int(may_approximate))
    return AffinePlacement(geotransform) if geotransform else _GcpPolynomial(source)


class _GcpPolynomial(Placement):
    """A placement by GDAL's polynomial transformer for GCPs.

    GDAL's two directions are only approximate inverses, so `to_map` refines its result by fixed-point iteration.
    """

    def __init__(self, source: Source) -> None:
        self._source = source

    def __reduce__(self) -> tuple[type, tuple[Source]]:
        return type(self), (self._source,)

    @cached_property
    def _transformer(self) -> gdal.Transformer:
        with checked(f"use the georeferencing of {self._source}"):
            return gdal.Transformer(self._source.open(), None, ["METHOD=GCP_POLYNOMIAL"])

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._transformed(xy, into_pixels=True)

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        first = xy = self._transformed(colrow, into_pixels=False)
        for _ in range(_POLISHING_STEPS):
            round_trip = self._transformed(self.to_pixels(xy), into_pixels=False)
            xy = xy + np.nan_to_num(first - round_trip)
        return xy

    def _transformed(self, points: np.ndarray, *, into_pixels: bool) -> np.ndarray:
        if not len(points):
            return np.empty((0, 2))
        moved, succeeded = self._transformer.TransformPoints(int(into_pixels), np.asarray(points, float).tolist())
        return np.where(np.array(succeeded, bool)[:, None], np.array(moved)[:, :2], np.nan)
