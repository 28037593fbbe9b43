"""Where a raster file says that it lies: by its header, its ground control points or its RPCs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, Placement
from arsim_qgis.files._gdal import checked, reference

UNPLACED = (0.0, 1.0, 0.0, 0.0, 0.0, -1.0)
"""How QGIS and its Georeferencer show a raster without georeferencing."""


def georeferencing(dataset: Any, path: str, elevation: str | None) -> tuple[Placement | None, str]:
    """The placement, or None, and the CRS as WKT, or ""."""
    header = dataset.GetGeoTransform(can_return_null=True)
    if header and (header not in ((0, 1, 0, 0, 0, 1), UNPLACED) or dataset.GetProjection()):
        return AffinePlacement(header), dataset.GetProjection()
    if dataset.GetMetadata("RPC"):
        height = float(dataset.GetMetadataItem("HEIGHT_OFF", "RPC").split()[0])
        ground = [f"RPC_DEM={elevation}", f"RPC_DEM_MISSING_VALUE={height}"] if elevation else [f"RPC_HEIGHT={height}"]
        return _Transformed(path, ["METHOD=RPC", *ground]), reference("EPSG:4326").ExportToWkt()
    if dataset.GetGCPCount() >= 2:
        header = gdal.GCPsToGeoTransform(dataset.GetGCPs(), int(dataset.GetGCPCount() < 6))
        placement = AffinePlacement(header) if header else _Transformed(path, ["METHOD=GCP_POLYNOMIAL"])
        return placement, dataset.GetGCPProjection()
    return None, ""


class _Transformed(Placement):
    """GDAL's transformer. Its way back is only approximate, so `to_map` polishes it."""

    def __init__(self, path: str, options: list[str]) -> None:
        self._path, self._options = path, options

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._path, self._options)

    @cached_property
    def _transformer(self) -> Any:
        with checked(f"use the georeferencing of {self._path}"):
            return gdal.Transformer(gdal.Open(self._path), None, self._options)

    def to_pixels(self, xy: np.ndarray) -> np.ndarray:
        return self._through(xy, 1)

    def to_map(self, colrow: np.ndarray) -> np.ndarray:
        first = xy = self._through(colrow, 0)
        for _ in range(2):
            xy = xy + np.nan_to_num(first - self._through(self._through(xy, 1), 0))
        return xy

    def _through(self, points: np.ndarray, backward: int) -> np.ndarray:
        if not len(points):
            return np.empty((0, 2))
        moved, succeeded = self._transformer.TransformPoints(backward, np.asarray(points, float).tolist())
        return np.where(np.array(succeeded, bool)[:, None], np.array(moved)[:, :2], np.nan)
