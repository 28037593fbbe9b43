"""A raster file as the engine's image."""

from __future__ import annotations

import copy
import logging
import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from osgeo import gdal

from arsim_core import AffinePlacement, ArsimError, Image, Placement, Window
from arsim_core.image import Patch, even_choice, read_in_strips
from arsim_core.terrain import levelled
from arsim_qgis.files.base import FilePath, Source
from arsim_qgis.files.crs import spatial_reference
from arsim_qgis.files.rasters._elevation import VOIDS, ElevationFile
from arsim_qgis.files.rasters._georeferencing import UNPLACED, georeferencing
from arsim_qgis.files.rasters._in_crs import GeoImage
from arsim_qgis.files.rasters._raw_formats import check_whole
from arsim_qgis.files.rasters._reader import RasterReader
from arsim_qgis.files.rasters._rpcs import Rpcs
from arsim_qgis.files.rasters._traits import Range, RasterTraits, bands_of, dtype_of

log = logging.getLogger("arsim")

# The bands to read from an image with a palette: its only band, once each for red, green and blue.
_PALETTE_BANDS = [0, 0, 0]
# A nodata value above `_HUGE` is matched with the relative tolerance `_ROUNDING`. No measurement is that large, and
# some files state such a value with only four digits.
_HUGE, _ROUNDING = 1e30, 1e-3
# The number of subdatasets that a message lists. It is enough to show the form of their names.
_LISTED_SUBDATASETS = 6
# GDAL opens the first page of these formats, and lists all pages as subdatasets.
_FORMATS_WITH_PAGES = "GTiff", "PDF", "NITF", "HEIF"
# The names of the metadata items that ARSIM writes start with this.
_OWN_PREFIX = "ARSIM_"


class RasterFile(GeoImage):
    """An image in any raster file or dataset that GDAL can open. Pickling it sends its path, and not its pixels.

    `crs` is WKT, and overrides the file's own CRS. `elevation` is the path of an elevation model, in any CRS.
    `open_options` are GDAL's open options, as NAME=VALUE.

    `is_placed` is True if the image is georeferenced. `placement_in_file` is the georeferencing that the file itself
    holds, or None, even after `with_placement`. `traits` describes nodata, masks and metadata. `unused_pages` is a
    warning if the file has more than one page, and otherwise "".
    """

    overviews_may_shift = True  # GDAL's default overviews take one pixel from the corner of each block

    def __init__(
        self, path: FilePath, *, crs: str | None = None, elevation: str | None = None, open_options: Sequence[str] = ()
    ) -> None:
        self.path = os.fspath(path)
        self._source = Source(self.path, options=tuple(open_options))
        self._lock = threading.Lock()
        self._dataset: gdal.Dataset | None = None
        self._reader: RasterReader | None = None
        self._elevation: ElevationFile | None = None
        with self._source.reading():
            dataset = self._opened()
            placement, own_crs = georeferencing(dataset, self._source)
            self.crs = crs or own_crs
            self.placement_in_file = placement
            self.is_placed = placement is not None
            self.placement = placement or AffinePlacement(UNPLACED)
            self.shape = dataset.RasterCount, dataset.RasterYSize, dataset.RasterXSize
            self.dtype = np.result_type(*map(dtype_of, bands_of(dataset)))
            if self.dtype.kind == "c":
                raise ArsimError(f"{self._source} holds complex numbers. Convert it to an amplitude image first.")
            self.traits = RasterTraits.read(dataset, self._source)
            self.class_bands = self.traits.class_bands
            check_whole(dataset)
            self.unused_pages = _further_pages(dataset, self._source)
        if self.unused_pages:
            log.warning(self.unused_pages)
        if elevation:
            self.elevation = RasterFile(elevation)

    @property
    def elevation(self) -> Image | None:
        """The heights of the ground in metres, georeferenced in this image's CRS. Assign a `RasterFile` to set them."""
        return self._elevation.under(self.placement, self.frame, self.crs) if self._elevation else None

    @elevation.setter
    def elevation(self, model: Image | None) -> None:
        if not isinstance(model, RasterFile) or not model.is_placed:
            raise ArsimError("The elevation model must be a raster file with georeferencing.")
        voids = ((*model.traits.more_nodata[0], *VOIDS), *model.traits.more_nodata[1:])
        self._elevation = ElevationFile.of(model.with_traits(more_nodata=voids), model.crs, model._source)
        sensor = levelled(self.placement)
        if isinstance(sensor, Rpcs):
            self.placement = self._elevation.seen_by(sensor, self.frame, self.crs)

    def elevation_notes(self) -> list[str]:
        """Return sentences for the user that say what is assumed about the heights of the ground."""
        if self._elevation:
            return self._elevation.notes(self.placement)
        if isinstance(self.placement, Rpcs):
            height = self.placement.height
            return [f"Without an elevation model, the RPCs assume level ground at a height of {height:,.0f} m."]
        return []

    def with_placement(self, placement: Placement, crs: str) -> RasterFile:
        """Return a copy that reads the same file, but has other georeferencing."""
        other = copy.copy(self)
        other.placement, other.crs, other.is_placed = placement, crs, True
        return other

    def with_traits(self, **changes: Any) -> RasterFile:
        """Return a copy that reads the same file, but has other values for the named fields of `traits`."""
        other = copy.copy(self)
        other.traits = replace(self.traits, **changes)
        return other

    def with_arsim_metadata(self, items: Mapping[str, str]) -> RasterFile:
        """Return a copy in which these items replace all of ARSIM's metadata. Each name gets the prefix ARSIM_."""
        # Some formats, such as netCDF, put a prefix of their own before a name.
        others = {key: text for key, text in self.traits.metadata.items() if _OWN_PREFIX not in key}
        return self.with_traits(metadata=others | {_OWN_PREFIX + name: text for name, text in items.items()})

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_dataset": None, "_reader": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def __repr__(self) -> str:
        count, height, width = self.shape
        return f"<{self._source}: {width} x {height} px, {count} bands of {self.dtype}>"

    @property
    def analysed_bands(self) -> list[int]:
        return even_choice([band for band in range(self.shape[0]) if band != self.traits.alpha_band])

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        return self._read(window, bands, step=1)

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        if bands is None:  # an image with a palette is analysed by its colours, and not by its indices
            bands = self.analysed_bands if self.traits.palette is None else _PALETTE_BANDS
        read_inside = partial(self._read_reduced, factor=factor, bands=bands)
        return read_in_strips(read_inside, window, frame=self.frame, factor=factor, band_count=len(bands))

    def _read_reduced(self, window: Window, factor: int, bands: Sequence[int]) -> Patch:
        """Read a window of the image reduced by `factor`, from the coarsest overview that fits this factor."""
        step = max(overview for overview in (1, *self._overview_factors()) if factor % overview == 0)
        in_full_pixels = window.enlarged(factor)
        raw, holds_data = self._read(in_full_pixels, bands, step=step)
        palette = self.traits.palette
        if palette is not None and list(bands) == _PALETTE_BANDS:
            raw = np.moveaxis(palette.take(raw[0], axis=0, mode="clip"), -1, 0)
        return Patch.of(raw, holds_data).reduced(factor // step)

    def _overview_factors(self) -> list[int]:
        if self.traits.holds_classes:  # overviews are often averaged, which turns class codes into other codes
            return []
        with self._lock, self._source.reading():
            band = self._opened().GetRasterBand(1)
            return [round(band.XSize / band.GetOverview(i).XSize) for i in range(band.GetOverviewCount())]

    def _read(self, window: Window, bands: Sequence[int], *, step: int) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the values and their validity mask, or None if all are valid. A `step` above 1 reads an overview."""
        alpha_band = self.traits.alpha_band
        if alpha_band is None:
            values, valid = self._read_with_mask(window, bands, step)
        else:
            values, valid = self._read_with_mask(window, [*bands, alpha_band], step)
            valid = valid[: len(bands)] & (values[-1:] > 0)
            values = values[:-1]
        if self.dtype.kind == "f":
            valid = valid & np.isfinite(values)
        nodata = [None if band == alpha_band else self.traits.nodata[band] for band in bands]
        if any(value is not None for value in nodata):
            valid = valid & np.stack(list(map(_differs, values, nodata)))
        ranges = [self.traits.more_nodata[band] for band in bands]
        if any(ranges):
            valid = valid & np.stack(list(map(_lies_outside, values, ranges)))
        return values, None if valid.all() else valid

    def _read_with_mask(self, window: Window, bands: Sequence[int], step: int) -> tuple[np.ndarray, np.ndarray]:
        # One handle for all threads, so that they share its cache and each block is decompressed once.
        with self._lock:
            if self._reader is None:
                with self._source.reading():
                    self._reader = RasterReader(self._opened(), self.dtype, self.traits)
            return self._reader.read(Window(*map(int, window)), bands, step)

    def _opened(self) -> gdal.Dataset:
        """Return the dataset. A copy of the image, for example on a cluster's worker, opens it on first use."""
        if self._dataset is None:
            dataset = self._source.open()
            if not dataset.RasterCount:
                parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:_LISTED_SUBDATASETS])
                raise ArsimError(
                    f"{self._source} has no bands of its own. Choose one of its subdatasets: {self._source.hide(parts)}"
                )
            self._dataset = dataset
        return self._dataset


def metres_per_pixel(image: RasterFile, placement: Placement) -> float:
    """Return the pixel size on the ground at the image's centre under a placement, or NaN if there is no CRS."""
    if not image.crs:
        return np.nan
    system = spatial_reference(image.crs)
    centre = image.frame.centre
    corners = levelled(placement).to_map(centre + np.array([(0, 0), (1, 0), (0, 1)]))
    area = abs(np.linalg.det(corners[1:] - corners[0]))
    y = corners[0, 1]
    if system.IsGeographic():
        radians_per_unit = system.GetAngularUnits()
        side = np.sqrt(area * abs(np.cos(y * radians_per_unit)))
        return float(side * radians_per_unit * system.GetSemiMajor())
    # The metres of the Mercator projection, as in web maps, are true only at the equator.
    is_mercator = (system.GetAttrValue("PROJECTION") or "").startswith("Mercator_1SP")
    stretch = np.cosh(y / system.GetSemiMajor()) if is_mercator else 1
    return float(np.sqrt(area) * system.GetLinearUnits() / stretch)


def _further_pages(dataset: gdal.Dataset, source: Source) -> str:
    """Return a warning if the file has more than one page, and otherwise ""."""
    pages = dataset.GetSubDatasets() if dataset.GetDriver().ShortName in _FORMATS_WITH_PAGES else []
    if len(pages) < 2:
        return ""
    second = pages[1][0].replace(dataset.GetDescription(), str(source))
    return f"{source} has {len(pages)} pages, and only the first is used. For the second page, give the name {second}"


def _lies_outside(plane: np.ndarray, ranges: Sequence[Range]) -> np.ndarray:
    outside = np.ones(plane.shape, bool)
    for least, greatest in ranges:
        outside &= (plane < least) | (plane > greatest)
    return outside


def _differs(plane: np.ndarray, nodata: float | None) -> np.ndarray:
    if nodata is None:
        return np.ones(plane.shape, bool)
    if abs(nodata) > _HUGE and np.isfinite(nodata):  # such as the lowest float, which files often round
        return np.abs(plane / plane.dtype.type(nodata) - 1) > _ROUNDING
    return plane != plane.dtype.type(nodata)
