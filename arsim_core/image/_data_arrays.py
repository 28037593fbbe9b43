"""Reading of an xarray DataArray's georeferencing, through rioxarray. Neither library is imported before it is used."""

from __future__ import annotations

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from arsim_core.base import ArsimError, Bounds, GeoTransform, lengths

Function = TypeVar("Function", bound=Callable[..., Any])

# Pixels by which a coordinate may deviate from an even spacing, as it does when it is stored in 32 bits.
_EVEN = 0.25


class PixelGrid(NamedTuple):
    """The size and the georeferencing of an image."""

    width: int
    height: int
    crs: str = ""
    geotransform: GeoTransform | None = None  # without a CRS, it is in the unit of the array's coordinates
    has_coordinates: bool = True  # if False, the geotransform may be that of a larger array from which this one was cut
    is_even: bool = True  # True if the coordinates are evenly spaced, so that they agree with the geotransform
    dims: tuple[str, str] | None = None  # the names of a DataArray's dimensions for the rows and the columns

    @property
    def bounds(self) -> Bounds:
        return 0, 0, self.width, self.height


def on_own_thread(function: Function) -> Function:
    """Make a function run on a plain Python thread, as anything must that calls pyproj, even indirectly.

    pyproj crashes QGIS when it is called on a Qt thread. The function must not return one of pyproj's objects.
    """

    @wraps(function)
    def elsewhere(*arguments: Any, **options: Any) -> Any:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(function, *arguments, **options).result()

    return cast(Function, elsewhere)


def is_data_array(image: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(image, xarray.DataArray)


@on_own_thread
def unpack(array: Any) -> tuple[Any, PixelGrid, float | None]:
    """Return a DataArray's values with the rows and columns last, its grid, and its nodata value. No pixel is read."""
    if array.ndim not in (2, 3):
        raise ArsimError(
            f"The image has the dimensions {', '.join(map(str, array.dims))}. It needs rows and columns, and may have "
            "one dimension for the bands. Select one value of each other dimension."
        )
    try:
        from rioxarray.exceptions import MissingSpatialDimensionError  # the import gives a DataArray its `rio`
    except ImportError:
        if array.coords:
            raise ArsimError(
                "A DataArray's georeferencing needs rioxarray. Install ARSIM with its extra 'geo'."
            ) from None
        return array.variable, PixelGrid(array.shape[-1], array.shape[-2]), None
    rio = array.rio
    try:
        rows, cols = rio.y_dim, rio.x_dim
    except MissingSpatialDimensionError:
        rows, cols = array.dims[-2:]
    array = array.transpose(..., rows, cols)
    height, width = array.shape[-2:]
    grid = PixelGrid(width, height, rio.crs.to_wkt() if rio.crs else "", dims=(rows, cols))
    stored = rio.transform() if rio.crs else None
    # Slicing an array does not change its stored transform. Only the coordinates give the true one.
    centres = _coordinates(array, ("xc", "yc") if stored and (stored.b or stored.d) else (cols, rows))
    if centres:
        geotransform, is_even = _geotransform_of(*centres)
        grid = grid._replace(geotransform=geotransform, is_even=is_even)
    elif stored:
        grid = grid._replace(geotransform=stored.to_gdal(), has_coordinates=False)
    return array.variable, grid, rio.nodata


def check_elevation_crs(image: PixelGrid | None, elevation: PixelGrid | None) -> None:
    """Raise an `ArsimError` if an image and its elevation model are DataArrays in different CRSs."""
    if image and elevation and image.crs and elevation.crs:
        from rasterio.crs import CRS

        if CRS.from_wkt(image.crs) != CRS.from_wkt(elevation.crs):
            raise ArsimError(
                "The elevation model is in another CRS than the image. Reproject it first, for example with "
                "elevation.rio.reproject(image.rio.crs)."
            )


def _coordinates(array: Any, names: tuple[str, str]) -> list[np.ndarray]:
    """Return x and y of the pixel centres as arrays (row, col), or an empty list if the array has no coordinates."""
    sizes = dict(zip(array.dims[-2:], array.shape[-2:]))
    if min(sizes.values()) < 2 or not all(name in array.coords and array[name].dtype.kind in "iuf" for name in names):
        return []
    return [array[name].variable.set_dims(sizes).values for name in names]


def _geotransform_of(x: np.ndarray, y: np.ndarray) -> tuple[GeoTransform, bool]:
    """Return the geotransform of pixels with these centres, and True if the first row and column agree with it."""
    top, left = np.column_stack([x[0], y[0]]).astype(float), np.column_stack([x[:, 0], y[:, 0]]).astype(float)
    across, down = ((line[-1] - line[0]) / (len(line) - 1) for line in (top, left))
    is_even = all(
        lengths(line - np.linspace(line[0], line[-1], len(line))).max() < _EVEN * lengths(step)
        for line, step in ((top, across), (left, down))
    )
    return tuple(np.column_stack([top[0] - (across + down) / 2, across, down]).ravel().tolist()), is_even
