"""Reprojection of positions by GDAL."""

from __future__ import annotations

import threading

import numpy as np
from osgeo import osr

from arsim_core.base import Move
from arsim_qgis.files.base import quiet
from arsim_qgis.files.crs._systems import spatial_reference


def move_by_gdal(source: str, target: str) -> Move:
    """Return the function that reprojects positions between two CRSs. If either is "", positions stay unchanged."""
    if not source or not target or source == target:
        return lambda xy: xy
    return reprojection(spatial_reference(source), spatial_reference(target))


def reprojection(source: osr.SpatialReference, target: osr.SpatialReference) -> Move:
    """Return a thread-safe function that reprojects positions (n, 2). Those that cannot be reprojected become NaN."""
    transformation, one_thread = osr.CoordinateTransformation(source, target), threading.Lock()

    def transformed(points: np.ndarray) -> np.ndarray:
        try:
            return np.reshape(transformation.TransformPoints(points.tolist()), (-1, 3))[:, :2]
        except RuntimeError:  # with GDAL's exceptions on, one failing point makes the whole call fail
            if len(points) == 1:
                return np.full((1, 2), np.nan)
            return np.concatenate([transformed(half) for half in np.array_split(points, 2)])

    def move(points: np.ndarray) -> np.ndarray:
        with one_thread, quiet():
            moved = transformed(points) if len(points) else points
        return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)

    return move


def in_degrees(crs: str, xy: np.ndarray) -> np.ndarray:
    """Convert positions (n, 2) in a CRS to longitudes and latitudes in degrees, on that CRS's own datum."""
    system = spatial_reference(crs)
    angular = system.CloneGeogCS()
    angular.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return np.degrees(reprojection(system, angular)(xy) * angular.GetAngularUnits())
