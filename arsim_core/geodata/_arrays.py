"""DataArrays with rioxarray's georeferencing, in and out."""

from __future__ import annotations

import sys
from typing import Any, cast

import numpy as np

from arsim_core.base import ArsimError, GeoTransform
from arsim_core.geodata._projections import on_own_thread
from arsim_core.image import ArrayImage, Image

_OF_THE_OLD_GRID = "_FillValue", "nodata", "nodatavals", "crs", "transform", "res", "grid_mapping", "AREA_OR_POINT"


def is_data_array(image: object) -> bool:
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(image, xarray.DataArray)


@on_own_thread
def placed_image(array: Any) -> tuple[Image, str]:
    """With its CRS, or "". Nothing is read yet."""
    rio, (rows, cols) = _accessor(array), _spatial_dimensions(array)
    if array.ndim > 3:
        raise ArsimError(
            f"The image has the dimensions {', '.join(map(str, array.dims))}. Select all but one band axis."
        )
    geotransform = None
    if rio.crs:
        stored = rio.transform()
        # A slice with a step keeps the stored pixel size; only its coordinates tell the true one.
        geotransform = (stored if stored.b or stored.d else rio.transform(recalc=True)).to_gdal()
    image = ArrayImage(array.transpose(..., rows, cols).variable, geotransform, nodata=rio.nodata)
    return image, rio.crs.to_wkt() if rio.crs else ""


def as_data_array(image: Image, crs: str, *, like: Any) -> Any:
    """A north-up image, all in memory. Its name, attributes, bands and order of dimensions are those of `like`."""
    return _georeferenced(image.to_array(), cast(GeoTransform, image.placement.geotransform), crs, like)


@on_own_thread
def _georeferenced(values: np.ma.MaskedArray, geotransform: GeoTransform, crs: str, like: Any) -> Any:
    from affine import Affine

    rio, (rows, cols) = _accessor(like), _spatial_dimensions(like)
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
    array.rio.write_crs(crs, inplace=True)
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


def _spatial_dimensions(array: Any) -> tuple[str, str]:
    """Those of the rows and the columns. Where rioxarray knows none, they are the last two."""
    from rioxarray.exceptions import MissingSpatialDimensionError

    try:
        return array.rio.y_dim, array.rio.x_dim
    except MissingSpatialDimensionError:
        if array.ndim < 2:
            raise ArsimError("An image has rows and columns, and this DataArray has not.") from None
        return array.dims[-2:]
