"""Conversion of a rectified image into a DataArray with rioxarray's georeferencing."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from arsim_core.base import GeoTransform, Placement
from arsim_core.image import Image, PixelGrid, on_own_thread

# Attributes that describe the input's grid or nodata value, and would be wrong for the result.
_OF_THE_OLD_GRID = "_FillValue", "nodata", "nodatavals", "crs", "transform", "res", "grid_mapping", "AREA_OR_POINT"


def as_data_array(image: Image, placement: Placement, *, like: Any) -> Any:
    """Read a north-up image into memory, as a DataArray with the name, attributes, bands and dimensions of `like`.

    `placement` is the one that `placed_by` has returned for `like`. It supplies the CRS.
    """
    return _georeferenced(image.to_array(), cast(GeoTransform, image.placement.geotransform), placement, like)


@on_own_thread
def _georeferenced(values: np.ma.MaskedArray, geotransform: GeoTransform, placement: Placement, like: Any) -> Any:
    from affine import Affine

    rio, (rows, cols) = like.rio, cast(PixelGrid, placement.found_on).dims or like.dims[-2:]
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
    """Return the values with a nodata value in their gaps, and that nodata value.

    If the input has none, floats get NaN. Integers get the least or greatest value of their type if it does not occur,
    and otherwise a wider type.
    """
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
