"""Reading of an open raster's pixels, through a temporary tiled copy if its strips would be decoded repeatedly.

A striped TIFF is decoded in whole rows, and a JPEG or PNG only from the top down. A rotated output or a search asks for
windows in an order that makes GDAL repeat this work. Once that has cost as much as a copy would, the copy is made.
"""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import IO

import numpy as np
from osgeo import gdal

from arsim_core import Window
from arsim_qgis.files.base import open_if_possible
from arsim_qgis.files.rasters._traits import RasterTraits, bands_of, dtype_of

# These drivers must decode again from the top in order to go back by one row.
_TOP_DOWN = "JPEG", "PNG", "GIF", "BIGGIF"
# How often the whole image may be decoded before it is copied. One pass is unavoidable, and the copy costs another.
_MOST_PASSES = 2
# The deepest nesting of VRTs that is followed. It ends the search if VRTs refer to each other.
_MOST_NESTED_VRTS = 8
# A smaller image is never copied, because it is decoded in a few milliseconds.
_LEAST_BYTES = 2**22
# The share of GDAL's cache that one image can rely on. The output and other images use the cache too.
_CACHE_SHARE = 0.5
# The largest share of the free space in the temporary folder that a copy may take.
_DISK_SHARE = 0.5
# The size of the copy's tiles in pixels, as in a tiled GeoTIFF.
_TILE_WIDTH, _MOST_TILE_HEIGHT = 256, 256
# The most bytes that are copied at once, which limits the memory.
_STRIP_BYTES = 2**24


class RasterReader:
    """A reader for windows of a dataset. Only one thread at a time may use it."""

    def __init__(self, dataset: gdal.Dataset, dtype: np.dtype, traits: RasterTraits) -> None:
        self._dataset, self._dtype = dataset, dtype
        self._source = traits.source
        self._frame = Window(0, 0, dataset.RasterXSize, dataset.RasterYSize)
        self._mask_count = dataset.RasterCount if traits.has_band_masks else int(traits.has_mask)
        self._row_bytes = self._frame.width * (dataset.RasterCount + self._mask_count) * dtype.itemsize
        is_large = self._row_bytes * self._frame.height > _LEAST_BYTES
        self._decoding = _Decoding.of(dataset, self._frame) if is_large else None
        self._copy: _TiledCopy | None = None

    def read(self, window: Window, bands: Sequence[int], step: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the values, and where the file's masks mark them as valid. A `step` above 1 reads an overview."""
        if step == 1 and (copy := self._copy_for(window)):
            masks = [self._dataset.RasterCount + band for band in self._masks_of(bands)]
            with suppress(OSError):
                planes = copy.read(window, [*bands, *masks], self._all_planes)
                return planes[: len(bands)], planes[len(bands) :] != 0 if masks else np.ones((1, 1, 1), bool)
            self._copy = None  # the temporary folder is full. The file itself is slower, but gives the same pixels.
        return self._from_file(window, bands, step)

    def _copy_for(self, window: Window) -> _TiledCopy | None:
        """Count a read of this window, and return the tiled copy if it exists or is now worth making."""
        if self._decoding and self._decoding.passes_after(window) > _MOST_PASSES:
            is_top_down, self._decoding = self._decoding.is_top_down, None
            height = int(np.clip(min(_STRIP_BYTES, _cache_bytes()) // self._row_bytes, 1, _MOST_TILE_HEIGHT))
            with suppress(OSError):
                if self._row_bytes * self._frame.height < _DISK_SHARE * shutil.disk_usage(tempfile.gettempdir()).free:
                    self._copy = _TiledCopy(self._frame, self._dtype, height, is_top_down=is_top_down)
        return self._copy

    def _all_planes(self, window: Window) -> list[np.ndarray]:
        """Read all bands of a window from the file, followed by its masks."""
        values, valid = self._from_file(window, range(self._dataset.RasterCount), 1)
        return [*values, *valid[: self._mask_count].astype(self._dtype)]

    def _masks_of(self, bands: Sequence[int]) -> Sequence[int]:
        """Return the bands whose masks must be read: none, only the first if they share a mask, or all of `bands`."""
        return bands if self._mask_count > 1 else range(self._mask_count)

    def _from_file(self, window: Window, bands: Sequence[int], step: int) -> tuple[np.ndarray, np.ndarray]:
        height, width = window.height // step, window.width // step
        values = np.empty((len(bands), height, width), self._dtype)
        buffer = values if len(bands) > 1 else values[0]
        if self._dtype == np.int8 and not hasattr(gdal, "GDT_Int8"):
            buffer = buffer.view(np.uint8)
        with self._source.reading(", which may be cut off or damaged"):
            self._dataset.ReadAsArray(*window, buf_obj=buffer, band_list=[band + 1 for band in bands])
            masks = [self._dataset.GetRasterBand(band + 1).GetMaskBand() for band in self._masks_of(bands)]
            if not masks:
                return values, np.ones((1, 1, 1), bool)
            return values, np.stack([mask.ReadAsArray(*window, width, height) for mask in masks]) > 0


class _Decoding:
    """An estimate of how much GDAL has decoded of a striped file, based on the rows that have been read."""

    def __init__(self, stored: gdal.Dataset, frame: Window) -> None:
        """Start the estimate for an image with the window `frame`, whose pixels are in the file `stored`."""
        first = stored.GetRasterBand(1)
        # GDAL presents a compressed TIFF of one large strip as rows, and decodes it like a PNG.
        is_one_strip = stored.GetDriver().ShortName == "GTiff" and not first.GetMetadataItem("BLOCK_OFFSET_0_1", "TIFF")
        self.is_top_down = is_one_strip or stored.GetDriver().ShortName in _TOP_DOWN
        self._stored_height = stored.RasterYSize
        self._passes_per_row = stored.RasterXSize / (frame.width * frame.height)
        self._row_bytes = stored.RasterXSize * sum(dtype_of(band).itemsize for band in bands_of(stored))
        self._loaded_at = np.full(frame.height, -np.inf)  # for each row: the value of `_loaded` when it was cached
        self._loaded = self._skipped = self._position = 0

    @classmethod
    def of(cls, dataset: gdal.Dataset, frame: Window) -> _Decoding | None:
        """Return the estimate for a striped file, or None for a tiled file. A VRT is judged by its first source."""
        for _ in range(_MOST_NESTED_VRTS):
            if dataset.GetDriver().ShortName != "VRT":
                is_in_strips = dataset.RasterCount and dataset.GetRasterBand(1).GetBlockSize()[0] == dataset.RasterXSize
                return cls(dataset, frame) if is_in_strips else None
            names = (name for name in dataset.GetFileList() or () if not name.startswith(dataset.GetDescription()))
            dataset = next(filter(None, (open_if_possible(name, gdal.OF_RASTER) for name in names)), None)
            if dataset is None:
                break
        return None

    def passes_after(self, window: Window) -> float:
        """Count a read of this window. Return how many times the whole image has then been decoded."""
        loaded_at = self._loaded_at[window.row : window.row + window.height]
        missing = np.flatnonzero(self._loaded - loaded_at >= _cache_bytes() / self._row_bytes)
        if len(missing):
            loaded_at[missing] = self._loaded + np.arange(len(missing))
            self._loaded += len(missing)
            first = window.row + int(missing[0])
            if self.is_top_down:
                self._skipped += min(first - self._position if first >= self._position else first, self._stored_height)
            self._position = window.row + int(missing[-1]) + 1
        return float((self._loaded + self._skipped) * self._passes_per_row)


class _TiledCopy:
    """A copy of an image's bands and masks, as uncompressed tiles in a temporary file.

    Each row of tiles is copied when it is first needed.
    """

    def __init__(self, frame: Window, dtype: np.dtype, tile_height: int, *, is_top_down: bool) -> None:
        self._frame, self._dtype, self._tile_height, self._is_top_down = frame, dtype, tile_height, is_top_down
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - the system deletes it, even if the process is killed
        weakref.finalize(self, _discard, self._file)
        self._offsets: dict[int, np.ndarray] = {}  # by row of tiles: where each (column, plane) starts in the file

    def read(self, window: Window, planes: Sequence[int], source: Callable[[Window], list[np.ndarray]]) -> np.ndarray:
        """Return some planes of a window. `source` reads all planes of a window from the original."""
        left, top, right, bottom = window.col, window.row, window.col + window.width, window.row + window.height
        rows = range(top // self._tile_height, (bottom - 1) // self._tile_height + 1)
        for row in range(len(self._offsets), rows.stop) if self._is_top_down else rows:
            if row not in self._offsets:
                self._append(row, source)
        values = np.empty((len(planes), window.height, window.width), self._dtype)
        for row, col in product(rows, range(left // _TILE_WIDTH, (right - 1) // _TILE_WIDTH + 1)):
            tile = Window(col * _TILE_WIDTH, row * self._tile_height, _TILE_WIDTH, self._tile_height)
            tile = tile.clipped(self._frame)
            part, stored = tile.clipped(window), np.empty((tile.height, tile.width), self._dtype)
            for target, offset in zip(values, self._offsets[row][col, planes]):
                self._file.seek(offset)
                self._file.readinto(stored.data)
                target[part.slices_in(window)] = stored[part.slices_in(tile)]
        return values

    def _append(self, row: int, source: Callable[[Window], list[np.ndarray]]) -> None:
        strip = Window(0, row * self._tile_height, self._frame.width, self._tile_height).clipped(self._frame)
        planes, offsets = source(strip), []
        self._file.seek(0, os.SEEK_END)
        for col, plane in product(range(0, strip.width, _TILE_WIDTH), planes):
            offsets.append(self._file.tell())
            self._file.write(plane[:, col : col + _TILE_WIDTH].tobytes())
        self._offsets[row] = np.reshape(offsets, (-1, len(planes)))


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # on a full disk, the last bytes cannot be written
        file.close()


def _cache_bytes() -> float:
    return float(_CACHE_SHARE * gdal.GetCacheMax())
