"""DataArrays with rioxarray's georeferencing, in and out."""

from __future__ import annotations

import sys
from typing import Any, cast

import numpy as np

from arsim_core.base import ArsimError, GeoTransform, Placement, lengths
from arsim_core.geodata._grids import PixelGrid
from arsim_core.geodata._projections import on_own_thread
from arsim_core.image import ArrayImage, Image

_OF_THE_OLD_GRID = "_FillValue", "nodata", "nodatavals", "crs", "transform", "res", "grid_mapping", "AREA_OR_POINT"
_EVEN = 0.25  # pixels that a coordinate may lie off an even spacing, as it does when stored in 32 bits


def is_data_array(image: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(image, xarray.DataArray)


@on_own_thread
def placed_image(array: Any, placement: Placement | None = None) -> tuple[Image, PixelGrid]:
    """Return the array as an image, with its grid. Nothing is read yet. `placement` is the one to be applied."""
    rio, (rows, cols) = _accessor(array), _spatial_dimensions(array, placement)
    if array.ndim > 3:
        raise ArsimError(
            f"The image has the dimensions {', '.join(map(str, array.dims))}. Select all but one band axis."
        )
    array = array.transpose(..., rows, cols)
    height, width = array.shape[-2:]
    grid = PixelGrid(width, height, rio.crs.to_wkt() if rio.crs else "", dims=(rows, cols))
    stored = rio.transform() if rio.crs else None
    # A cut, a step or a reversal keeps the stored transform. Only the coordinates tell the true one.
    centres = _coordinates(array, ("xc", "yc") if stored and (stored.b or stored.d) else (cols, rows))
    if centres:
        geotransform, is_even = _geotransform_of(*centres)
        grid = grid._replace(geotransform=geotransform, is_even=is_even)
    if stored and not grid.geotransform:
        grid = grid._replace(geotransform=stored.to_gdal(), has_coordinates=False)
    return ArrayImage(array.variable, grid.geotransform if grid.crs else None, nodata=rio.nodata), grid


def _coordinates(array: Any, names: tuple[str, str]) -> list[np.ndarray]:
    """Return x and y of the pixels' centres as views (row, col), or nothing if the array does not give them."""
    sizes = dict(zip(array.dims[-2:], array.shape[-2:]))
    if min(sizes.values()) < 2 or not all(name in array.coords and array[name].dtype.kind in "iuf" for name in names):
        return []
    return [array[name].variable.set_dims(sizes).values for name in names]


def _geotransform_of(x: np.ndarray, y: np.ndarray) -> tuple[GeoTransform, bool]:
    """Return the geotransform of pixels with these centres, and whether the first row and column agree with it."""
    top, left = np.column_stack([x[0], y[0]]).astype(float), np.column_stack([x[:, 0], y[:, 0]]).astype(float)
    across, down = ((line[-1] - line[0]) / (len(line) - 1) for line in (top, left))
    is_even = all(
        lengths(line - np.linspace(line[0], line[-1], len(line))).max() < _EVEN * lengths(step)
        for line, step in ((top, across), (left, down))
    )
    return tuple(np.column_stack([top[0] - (across + down) / 2, across, down]).ravel().tolist()), is_even


def as_data_array(image: Image, placement: Placement, *, like: Any) -> Any:
    """A north-up image, all in memory. Its name, attributes, bands and order of dimensions are those of `like`."""
    return _georeferenced(image.to_array(), cast(GeoTransform, image.placement.geotransform), placement, like)


@on_own_thread
def _georeferenced(values: np.ma.MaskedArray, geotransform: GeoTransform, placement: Placement, like: Any) -> Any:
    from affine import Affine

    rio, (rows, cols) = _accessor(like), _spatial_dimensions(like, placement)
    west, across, _, north, _, down = geotransform
    values, nodata = _filled(values, rio.nodata)
    kept = {
        name: own for name, own in like.coords.items() if not {rows, cols} & set(own.dims) and name != rio.grid_mapping
    }
    array = type(like)(
        values if like.ndim == 3 else values[0],
        dims=like.transpose(..., rows, cols).dims,
        coords={
            **{name: own.variable for name, own in kept.items()},
            rows: north + down * (np.arange(values.shape[1]) + 0.5),
            cols: west + across * (np.arange(values.shape[2]) + 0.5),
        },
        attrs={
            key: value
            for key, value in like.attrs.items()
            if key not in _OF_THE_OLD_GRID and not key.startswith("STATISTICS_")
        },
        name=like.name,
    ).transpose(*like.dims)
    array.rio.set_spatial_dims(cols, rows, inplace=True)
    array.rio.write_crs(placement.crs, inplace=True)
    array.rio.write_transform(Affine.from_gdal(*geotransform), inplace=True)
    array.rio.write_coordinate_system(inplace=True)
    return array if nodata is None else array.rio.write_nodata(nodata, inplace=True)


def _filled(values: np.ma.MaskedArray, nodata: float | None) -> tuple[np.ndarray, float | None]:
    """With the value for its gaps. Integers without one get an extreme that they lack, or else a wider type."""
    if nodata is None and np.ma.is_masked(values):
        values = values.astype(np.uint8) if values.dtype.kind == "b" else values
        if values.dtype.kind == "f":
            nodata = np.nan
        else:
            limits, data = np.iinfo(values.dtype), values.compressed()
            nodata = next((extreme for extreme in (limits.min, limits.max) if extreme not in data), None)
            if nodata is None:
                wider = np.result_type(values.dtype, np.min_scalar_type(limits.min - 1))
                return _filled(values.astype(np.float64 if wider.kind == "O" else wider), None)
    return values.filled(nodata or 0), nodata


def _accessor(array: Any) -> Any:
    try:
        import rioxarray  # noqa: F401 - it gives every DataArray the attribute rio
    except ImportError:
        raise ArsimError("A DataArray's georeferencing needs rioxarray. Install ARSIM with its extra 'geo'.") from None
    return array.rio


def _spatial_dimensions(array: Any, placement: Placement | None) -> tuple[str, str]:
    """Return the names of the rows and the columns: as in the registered image, as rioxarray knows, or the last two."""
    from rioxarray.exceptions import MissingSpatialDimensionError

    found_on = placement and placement.found_on
    if isinstance(found_on, PixelGrid) and found_on.dims and set(found_on.dims) <= set(array.dims):
        return found_on.dims
    try:
        return array.rio.y_dim, array.rio.x_dim
    except MissingSpatialDimensionError:
        if array.ndim < 2:
            raise ArsimError("An image has rows and columns, and this DataArray has not.") from None
        return array.dims[-2:]
