"""All calls of pyproj. Each runs on a plain Python thread, because pyproj crashes QGIS on a Qt thread."""

from __future__ import annotations

from functools import partial

import numpy as np

from arsim_core.base import ArsimError
from arsim_core.geodata._conformal import CrsLibrary, GlobeCrs
from arsim_core.image import on_own_thread


@on_own_thread
def reprojected(source: str, target: str, xy: np.ndarray) -> np.ndarray:
    """Reproject positions (n, 2). A position that the target CRS cannot represent becomes NaN."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        moved = np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))
    except ProjError as error:
        raise ArsimError(f"The map cannot be reprojected into the image's CRS: {error}") from None
    return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)


@on_own_thread
def is_geographic(crs: str) -> bool:
    from pyproj import CRS

    return bool(CRS(crs).is_geographic)


@on_own_thread
def are_same(first: str, second: str) -> bool:
    """Return True if two CRSs are equivalent, apart from the order of their axes."""
    from pyproj import CRS

    return bool(CRS(first).equals(second, ignore_axis_order=True))


@on_own_thread
def _describe(crs: str) -> GlobeCrs | None:
    from pyproj import CRS

    system = CRS(crs)
    if system.geodetic_crs is None:
        return None
    angular, radians_per_unit = system.geodetic_crs.to_wkt(), system.geodetic_crs.axis_info[0].unit_conversion_factor
    return GlobeCrs(
        system.to_wkt(),
        system.axis_info[0].unit_conversion_factor if system.is_projected else None,
        system.ellipsoid.semi_major_metre,
        system.ellipsoid.semi_minor_metre,
        lambda xy: np.degrees(reprojected(crs, angular, xy) * radians_per_unit),
    )


@on_own_thread
def _stereographic(crs: str, longitude: float, latitude: float, name: str) -> str:
    from pyproj import CRS
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import StereographicConversion

    conversion = StereographicConversion(latitude, longitude)
    return str(ProjectedCRS(conversion, name, geodetic_crs=CRS(crs).geodetic_crs).to_wkt())


PYPROJ = CrsLibrary(lambda source, target: partial(reprojected, source, target), _describe, _stereographic)
"""The library with which the engine chooses a conformal CRS when it is used on its own."""
