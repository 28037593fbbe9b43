"""Resampling of an image for the preview, at the resolution of the screen. This module does not use Qt."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, Grid, Placement, Window
from arsim_core.base import Bounds, lengths
from arsim_qgis.files.base import checked, close
from arsim_qgis.files.rasters import RasterFile

# The spacing of the positions that are transformed exactly, in screen pixels. The others are interpolated, which is
# accurate over this distance even in hills.
_STEP = 4
# The side of a cached tile, in pixels of the reduced image.
_TILE = 256
# The number of cached tiles. They fill several screens, and take at most 100 MB for three bands.
_KEPT_TILES = 128


class Band(NamedTuple):
    """A band of the image that the layer's style displays."""

    number: int  # counted from 1
    scale: float  # QGIS applies the scale and the offset before the style
    offset: float


class Sampler:
    """A reader of preview pixels. It caches the image's tiles, so that a new fit can be drawn immediately."""

    def __init__(self, image: RasterFile, bands: Sequence[Band]) -> None:
        self._image, self.bands = image, bands
        self._tile = lru_cache(_KEPT_TILES)(self._read_tile)

    def values(self, placement: Placement, grid: Grid) -> np.ndarray:
        """Return the image resampled to `grid` by nearest neighbour, as (band, row, col) with NaN for nodata.

        The image is first reduced by a power of two, to about the resolution of the grid.
        """
        colrow, factor = _positions(placement, grid)
        factor = min(factor, 2 ** int(np.log2(min(self._image.frame[2:]))))
        is_inside = ((colrow >= 0) & (colrow < self._image.frame[2:])).all(axis=-1)
        tiles, within = np.divmod((colrow[is_inside] / factor).astype(np.int64), _TILE)
        found = np.empty((len(self.bands), len(tiles)), np.float32)
        across = self._image.frame.width // _TILE + 1
        keys = tiles[:, 1] * across + tiles[:, 0]
        for key in np.unique(keys).tolist():
            own = keys == key
            found[:, own] = self._tile(factor, key % across, key // across)[:, within[own, 1], within[own, 0]]
        values = np.full((len(self.bands), grid.height, grid.width), np.nan, np.float32)
        values[:, is_inside] = found
        return values

    def _read_tile(self, factor: int, across: int, down: int) -> np.ndarray:
        image, bands = self._image, [band.number - 1 for band in self.bands]
        window = Window(across * _TILE, down * _TILE, _TILE, _TILE)
        if factor > 1 and image.traits.holds_classes:  # averaging class codes would give other classes
            raw, valid = image.read_raw(window.enlarged(factor).clipped(image.frame), bands)
            sparse = np.where(True if valid is None else valid, raw, np.float32(np.nan))[:, ::factor, ::factor]
            values = np.full((len(bands), _TILE, _TILE), np.nan, np.float32)
            values[:, : sparse.shape[1], : sparse.shape[2]] = sparse
        else:
            means, valid = image.read(window, factor=factor, bands=bands)
            values = np.where(valid, means, np.float32(np.nan))
        _, scale, offset = np.array(self.bands, np.float32).T[..., None, None]
        return values * scale + offset


def grid_in(view: Bounds, pixel: float, footprint: Bounds) -> Grid | None:
    """Return the grid of the screen pixels that cover the footprint, or None if that is outside the view."""
    west, south = np.maximum(view[:2], footprint[:2])
    east, north = np.minimum(view[2:], footprint[2:])
    if not (west < east and south < north):
        return None
    return Grid.covering((west, south, east, north), (pixel, pixel), (view[0], view[3]))


class MemoryRaster:
    """A GeoTIFF in GDAL's in-memory file system, which is deleted together with this object."""

    def __init__(self, values: np.ndarray, bands: Sequence[Band], grid: Grid, crs: str) -> None:
        """Write the values. Each band keeps its number from the image, so that the image's style can be applied."""
        self._folder = f"/vsimem/arsim-{uuid.uuid4().hex}"
        self.name = f"{self._folder}/preview.tif"
        count, options = max(band.number for band in bands), ["INTERLEAVE=BAND", "SPARSE_OK=YES"]
        with checked("draw the preview"):
            dataset = gdal.GetDriverByName("GTiff").Create(self.name, *grid[1:], count, gdal.GDT_Float32, options)
            dataset.SetGeoTransform(grid.geotransform)
            dataset.SetProjection(crs)
            for band, plane in zip(bands, values):
                dataset.GetRasterBand(band.number).SetNoDataValue(np.nan)
                dataset.GetRasterBand(band.number).WriteArray(plane)
            close(dataset)

    def __del__(self) -> None:
        for name in gdal.ReadDir(self._folder) or ():
            gdal.Unlink(f"{self._folder}/{name}")


def _positions(placement: Placement, grid: Grid) -> tuple[np.ndarray, int]:
    """Return the image position of every grid pixel, and the power of two by which the image may be reduced.

    The positions are (col, row), in an array of the shape (grid rows, grid columns, 2).
    """
    rows, cols = (np.arange(0, side + _STEP, _STEP) + 0.5 for side in (grid.height, grid.width))
    centres = np.stack(np.meshgrid(cols, rows), axis=-1)
    on_map = AffinePlacement(grid.geotransform).to_map(centres.reshape(-1, 2))
    exact = placement.to_pixels(on_map).reshape(centres.shape)
    spans = lengths(np.diff(exact, axis=1).reshape(-1, 2)) / _STEP
    span = np.median(spans[np.isfinite(spans)]) if np.isfinite(spans).any() else 1
    for axis, side in enumerate((grid.height, grid.width)):
        before, share = np.divmod(np.arange(side), _STEP)
        share = np.expand_dims(share / _STEP, (1, 2) if axis == 0 else (0, 2))
        exact = exact.take(before, axis) * (1 - share) + exact.take(before + 1, axis) * share
    return exact, 2 ** int(np.log2(max(span, 1)))
