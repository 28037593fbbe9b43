"""A raster file as the engine's image."""

from __future__ import annotations

import copy
import os
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from arsim_core import AffinePlacement, ArsimError, Image, Placement, Window
from arsim_core.image import MOST_ANALYSED_BANDS, Patch
from arsim_qgis.files._gdal import checked
from arsim_qgis.files._georeferencing import UNPLACED, georeferencing


class RasterFile(Image):
    """Anything that GDAL opens. It travels as its path.

    `crs` is WKT, and overrides the file's own. `elevation` is the path of a height model for a file with RPCs.
    """

    def __init__(self, path: str | os.PathLike[str], *, crs: str | None = None, elevation: str | None = None) -> None:
        self.path = os.fspath(path)
        self._lock = threading.Lock()
        with checked(f"read {self.path}"):
            dataset = self._dataset = self._open()
            bands = [dataset.GetRasterBand(i + 1) for i in range(dataset.RasterCount)]
            placement, own_crs = georeferencing(dataset, self.path, elevation)
            self.crs: str = crs or own_crs
            self.is_placed = placement is not None
            self.placement = placement or AffinePlacement(UNPLACED)
            self.shape = len(bands), dataset.RasterYSize, dataset.RasterXSize
            self.dtype = np.result_type(*map(_dtype, bands))
            if self.dtype.kind == "c":
                raise ArsimError(f"{self.path} holds complex numbers. Make an amplitude image of it first.")
            self._files: list[str] = dataset.GetFileList() or []
            self._nodata = [band.GetNoDataValue() for band in bands]
            self._alpha = next((index for index, band in enumerate(bands) if index and _is_true_alpha(band)), None)
            self._has_mask = bands[0].GetMaskFlags() & ~gdal.GMF_NODATA == gdal.GMF_PER_DATASET
            table = bands[0].GetColorTable()
            self._palette = np.array([table.GetColorEntry(i)[:3] for i in range(table.GetCount())]) if table else None
            self._holds_classes = bool(table or bands[0].GetCategoryNames() or _has_class_table(bands[0]))

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_dataset": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def __repr__(self) -> str:
        return f"<{self.path}: {self.shape[2]} x {self.shape[1]} px, {self.shape[0]} bands of {self.dtype}>"

    def _placed(self, placement: Placement, crs: str) -> RasterFile:
        """The same file under other georeferencing."""
        other = copy.copy(self)
        other.placement, other.crs, other.is_placed = placement, crs, True
        return other

    @property
    def analysed_bands(self) -> list[int]:
        bands = [band for band in range(self.shape[0]) if band != self._alpha]
        return [
            bands[i] for i in np.linspace(0, len(bands) - 1, min(len(bands), MOST_ANALYSED_BANDS)).round().astype(int)
        ]

    def read_raw(self, window: Window, bands: Sequence[int]) -> tuple[np.ndarray, np.ndarray | None]:
        return self._read(window, bands, 1)

    def read(self, window: Window, *, factor: int = 1, bands: Sequence[int] | None = None) -> Patch:
        # A palette's numbers mean nothing; its colours do.
        return super().read(
            window, factor=factor, bands=[0] * 3 if bands is None and self._palette is not None else bands
        )

    def _read_reduced(self, window: Window, factor: int, bands: Sequence[int]) -> Patch:
        skipped = max(step for step in (1, *self._overviews()) if factor % step == 0)
        raw, holds_data = self._read(Window(*(factor * side for side in window)), bands, skipped)
        if self._palette is not None and list(bands) == [0] * 3:
            raw = np.moveaxis(self._palette.take(raw[0], axis=0, mode="clip"), -1, 0)
        return Patch.of(raw, holds_data).reduced(factor // skipped)

    def _overviews(self) -> list[int]:
        with self._lock, checked(f"read {self.path}"):
            self._dataset = self._dataset or self._open()
            band = self._dataset.GetRasterBand(1)
            return [round(band.XSize / band.GetOverview(i).XSize) for i in range(band.GetOverviewCount())]

    def _read(self, window: Window, bands: Sequence[int], step: int) -> tuple[np.ndarray, np.ndarray | None]:
        """With a `step` above 1, from an overview."""
        wanted = [*bands] if self._alpha is None else [*bands, self._alpha]
        values = np.empty((len(wanted), window.height // step, window.width // step), self.dtype)
        window = Window(*map(int, window))
        # One handle for all threads, so that they share its cache and each block is unpacked once.
        with self._lock, checked(f"read {self.path}, which may be cut off or damaged"):
            self._dataset = self._dataset or self._open()
            buffer = values.view(np.uint8) if self.dtype == np.int8 and not hasattr(gdal, "GDT_Int8") else values
            target = buffer if len(wanted) > 1 else buffer[0]
            self._dataset.ReadAsArray(*window, buf_obj=target, band_list=[band + 1 for band in wanted])
            valid = np.ones((1, 1, 1), bool)
            if self._has_mask:
                valid = (
                    self._dataset.GetRasterBand(1).GetMaskBand().ReadAsArray(*window, *values.shape[:0:-1])[None] > 0
                )
        if self._alpha is not None:
            values, valid = values[:-1], valid & (values[-1:] > 0)
        if self.dtype.kind == "f":
            valid = valid & np.isfinite(values)
        if any(self._nodata[band] is not None for band in bands):
            valid = valid & np.stack([_differs(plane, self._nodata[band]) for plane, band in zip(values, bands)])
        return values, None if valid.all() else valid

    def _open(self) -> Any:
        dataset = gdal.Open(self.path)
        if not dataset.RasterCount:
            parts = ", ".join(name for name, _ in dataset.GetSubDatasets()[:6])
            raise ArsimError(f"{self.path} has no bands of its own. Choose one of its subdatasets: {parts}")
        return dataset


def _dtype(band: Any) -> np.dtype:
    if band.DataType == gdal.GDT_Byte and band.GetMetadataItem("PIXELTYPE", "IMAGE_STRUCTURE") == "SIGNEDBYTE":
        return np.dtype(np.int8)
    return np.dtype(gdal_array.GDALTypeCodeToNumericTypeCode(band.DataType))


def _differs(plane: np.ndarray, nodata: float | None) -> np.ndarray:
    if nodata is None:
        return np.ones(plane.shape, bool)
    if plane.dtype.kind == "f":  # a header's text rounds the least float, the usual nodata
        largest = float(np.finfo(plane.dtype).max)
        return np.abs(plane) < 0.999 * largest if abs(nodata) > 0.999 * largest else plane != plane.dtype.type(nodata)
    return plane != nodata


def _is_true_alpha(band: Any) -> bool:
    """Near infrared is often tagged as alpha. True alpha is mostly opaque or clear."""
    if band.GetColorInterpretation() != gdal.GCI_AlphaBand:
        return False
    lines = np.concatenate([band.ReadAsArray(0, band.YSize * k // 8, band.XSize, 1) for k in (1, 3, 4, 5, 7)])
    return bool(((lines == 0) | (lines == lines.max())).mean() > 0.7)


def _has_class_table(band: Any) -> bool:
    table = band.GetDefaultRAT()
    return bool(table) and table.GetTableType() == gdal.GRTT_THEMATIC and table.GetColOfUsage(gdal.GFU_Name) >= 0
