"""pyproj, always on a plain thread of its own: it crashes QGIS on one of Qt's, which the caller may be on."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from arsim_core.base import ArsimError, Bounds, lattice

Function = TypeVar("Function", bound=Callable[..., Any])

_MOST_ANISOTROPY = 0.01  # that moves an image's corners by less than a pixel of the sweep's finest level
_MOST_SCALE_ERROR = 0.05  # little beside the quarter by which the ground pixel may be off


def on_own_thread(function: Function) -> Function:
    """For all that calls pyproj, even through another library. It must not return one of pyproj's objects."""

    @wraps(function)
    def elsewhere(*arguments: Any, **options: Any) -> Any:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(function, *arguments, **options).result()

    return cast(Function, elsewhere)


@on_own_thread
def reprojected(source: str, target: str, xy: np.ndarray) -> np.ndarray:
    """Positions that the target cannot show become NaN."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        moved = np.column_stack(Transformer.from_crs(source, target, always_xy=True).transform(*xy.T))
    except ProjError as error:
        raise ArsimError(f"The map cannot be brought into the image's CRS: {error}") from None
    return np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, np.nan)


@on_own_thread
def is_geographic(crs: str) -> bool:
    from pyproj import CRS

    return bool(CRS(crs).is_geographic)


@on_own_thread
def are_same(first: str, second: str) -> bool:
    from pyproj import CRS

    return bool(CRS(first).equals(second, ignore_axis_order=True))


@on_own_thread
def shape_keeping(crs: str, box: Bounds) -> str:
    """One in metres that keeps shapes all over a box: the box's own, or else UTM, or else a stereographic one."""
    from pyproj import CRS, Transformer
    from pyproj.crs import ProjectedCRS
    from pyproj.crs.coordinate_operation import StereographicConversion, UTMConversion

    own = CRS(crs)
    if own.geodetic_crs is None:  # a local grid
        return crs
    places = Transformer.from_crs(own, own.geodetic_crs, always_xy=True).transform(*lattice(box).T)
    longitudes, latitudes = np.degrees(np.multiply(places, own.geodetic_crs.axis_info[0].unit_conversion_factor))
    east, north = (float(angles[len(angles) // 2].round(2)) for angles in (longitudes, latitudes))
    if np.isfinite([east, north]).all():
        utm = UTMConversion(int((east + 180) % 360 // 6) + 1, "N" if north >= 0 else "S")
        local = (
            ProjectedCRS(way, geodetic_crs=own.geodetic_crs) for way in (utm, StereographicConversion(north, east))
        )
        for choice in (own, *local):
            if _keeps_shapes(choice, longitudes, latitudes):
                code = choice.to_epsg()
                return str((CRS.from_epsg(code) if code else choice).to_wkt())
    raise ArsimError("The map spans too much of the globe for one projection. Give a search_area of at most 4,000 km.")


def _keeps_shapes(system: Any, longitudes: np.ndarray, latitudes: np.ndarray) -> bool:
    """Whether it is in metres, not mirrored, conformal and true to scale at those places: Tissot's test."""
    from pyproj import Proj

    axes = {(axis.direction, axis.unit_name) for axis in system.axis_info[:2]}
    if axes != {("east", "metre"), ("north", "metre")}:
        return False
    tissot = Proj(system).get_factors(longitudes, latitudes)
    most, least = np.array(tissot.tissot_semimajor), np.array(tissot.tissot_semiminor)
    return bool(((most < (1 + _MOST_ANISOTROPY) * least) & (abs(most - 1) < _MOST_SCALE_ERROR)).all())
