"""Where a raster file says that it lies: by its geotransform, its RPCs or its ground control points."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, Placement
from arsim_qgis.files._gdal import checked, spatial_reference
from arsim_qgis.files._rpcs import Rpcs
from arsim_qgis.files._source import Source

UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
"""How QGIS and its Georeferencer show a raster without georeferencing."""

_GDAL_DEFAULT = (0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
_GCPS_FOR_AFFINE = 2  # the fewest of which GDAL makes a geotransform
_GCPS_FOR_POLYNOMIAL = 6  # the terms of a polynomial of degree 2
_POLISHING_STEPS = 2  # few, since the two directions differ little and the iteration then converges fast


def georeferencing(dataset: gdal.Dataset, source: Source) -> tuple[Placement | None, str]:
    """The placement, or None, and the CRS as WKT, or ""."""
    geotransform = dataset.GetGeoTransform(can_return_null=True)
    if geotransform and (geotransform not in (_GDAL_DEFAULT, UNPLACED) or dataset.GetProjection()):
        return AffinePlacement(geotransform), dataset.GetProjection()
    if dataset.GetMetadata("RPC"):
        return Rpcs.read(dataset.GetMetadata("RPC"), str(source)), spatial_reference("EPSG:4326").ExportToWkt()
    if dataset.GetGCPCount() >= _GCPS_FOR_AFFINE:
        return _by_gcps(dataset, source), dataset.GetGCPProjection()
    return None, ""


def _by_gcps(dataset: gdal.Dataset, source: Source) -> Placement:
    may_approximate = dataset.GetGCPCount() < _GCPS_FOR_POLYNOMIAL
    geotransform = gdal.GCPsToGeoTransform(dataset.GetGCPs(), int(may_approximate))
    return AffinePlacement(geotransform) if geotransform else _GcpPolynomial(source)


class _GcpPolynomial(Placement):
    """GDAL's transformer. Its two directions agree only roughly, so `to_map` polishes by fixed-point iteration."""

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
