"""Images as raster files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from arsim_core import ArsimError, Image, Window
from arsim_core.base import GeoTransform, Progress, run_tasks, silent, stage
from arsim_qgis.files._gdal import checked, configured
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._staging import Staging

_BLOCK = 256
_TILE_VALUES = 2**20
_CREATION = {"TILED": "YES", "COMPRESS": "DEFLATE", "ZLEVEL": "1", "BIGTIFF": "IF_SAFER"}


def write_raster(
    image: Image,
    path: str | os.PathLike[str],
    *,
    like: RasterFile | None = None,
    crs: str | None = None,
    cloud_optimized: bool = False,
    options: Sequence[str] = (),
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress = silent,
) -> None:
    """Writes a tiled, compressed GeoTIFF, or the format that the path's ending names, whole or not at all.

    Nodata, band names, scales, colours and by default the CRS come from `like`. `options` are GDAL's NAME=VALUE.
    """
    driver = _driver(path, cloud_optimized)
    if driver == "VRT":
        raise ArsimError("A VRT holds no pixels. Name a .tif file, or choose output without resampling.")
    with Staging(like._files if like else ()) as staging:
        target = staging.path_for(path)
        tiff = target if driver == "GTiff" else staging.scratch_for(path, "pixels.tif")
        creation = _creation(image.dtype, options if driver == "GTiff" else (), threads)
        with checked(f"write {path}"), configured(GDAL_TIFF_INTERNAL_MASK="YES"):
            dataset = _create(tiff, image, like, creation)
            dataset.SetProjection((like.crs if like else "") if crs is None else crs)
            try:
                _fill(dataset, image, like, executor, stage(progress, 0, 1 if driver == "GTiff" else 0.6))
            finally:
                dataset.Close() if hasattr(dataset, "Close") else dataset.__swig_destroy__(dataset)
        if driver != "GTiff":
            with checked(f"write {path}"):
                _copy(gdal.Open(tiff), target, driver, options, image.dtype, threads, stage(progress, 0.6, 1))


def write_with_header(
    image: RasterFile,
    geotransform: GeoTransform,
    path: str | os.PathLike[str],
    *,
    cloud_optimized: bool = False,
    options: Sequence[str] = (),
    threads: int | None = None,
    progress: Progress = silent,
) -> None:
    """The same pixels under a corrected header: as a copy, or as a VRT that refers to the image."""
    with Staging(image._files) as staging, checked(f"write {path}"):
        virtual = gdal.Translate("", absolute(image.path), options=["-of", "VRT", "-nogcp"])
        virtual.SetMetadata({}, "RPC")
        virtual.SetGeoTransform(geotransform)
        virtual.SetProjection(image.crs)
        _copy(virtual, staging.path_for(path), _driver(path, cloud_optimized), options, image.dtype, threads, progress)


def absolute(source: str) -> str:
    """A path as a VRT must hold it, to stay right when it is moved. GDAL's other sources stay as they are."""
    return os.path.abspath(source) if os.path.exists(source) else source


def _driver(path: str | os.PathLike[str], cloud_optimized: bool) -> str:
    ending = Path(path).suffix[1:].lower()
    if ending in ("tif", "tiff", ""):
        return "COG" if cloud_optimized else "GTiff"
    for driver in map(gdal.GetDriver, range(gdal.GetDriverCount())):
        facts = driver.GetMetadata()
        writes = "DCAP_RASTER" in facts and {"DCAP_CREATE", "DCAP_CREATECOPY"} & set(facts)
        if writes and ending in facts.get("DMD_EXTENSIONS", "").split():
            return str(driver.ShortName)
    raise ArsimError(f"GDAL writes no raster format that ends in .{ending}. Name a .tif file.")


def _creation(dtype: np.dtype, options: Sequence[str], threads: int | None) -> list[str]:
    if not all("=" in option for option in options):
        raise ArsimError(f"Creation options have the form NAME=VALUE, unlike {' '.join(options)!r}.")
    chosen = {name.upper(): value for name, value in (option.split("=", 1) for option in options)}
    settings = {**_CREATION, "NUM_THREADS": str(threads or "ALL_CPUS")}
    if chosen.get("COMPRESS", "DEFLATE").upper() in ("DEFLATE", "LZW", "ZSTD") and dtype.itemsize < 8:
        settings["PREDICTOR"] = "3" if dtype.kind == "f" else "2"
    return [f"{name}={value}" for name, value in {**settings, **chosen}.items()]


def _copy(
    source: Any,
    target: str,
    driver: str,
    options: Sequence[str],
    dtype: np.dtype,
    threads: int | None,
    progress: Progress,
) -> None:
    if driver == "GTiff":
        options = _creation(dtype, options, threads)
    elif driver == "COG":
        classes = ["RESAMPLING=NEAREST"] if source.GetRasterBand(1).GetColorTable() else []
        common = ["COMPRESS=DEFLATE", "BIGTIFF=IF_SAFER", f"NUM_THREADS={threads or 'ALL_CPUS'}"]
        options = [*options, *common, *classes]  # GDAL takes the first of two
    stops: list[Exception] = []

    def go_on(share: float, *_: Any) -> bool:
        try:
            progress(share)
        except Exception as stop:  # it cannot pass through GDAL, so it is raised again below
            stops.append(stop)
        return not stops

    try:
        with configured(GDAL_TIFF_INTERNAL_MASK="YES"):
            gdal.GetDriverByName(driver).CreateCopy(target, source, 0, list(options), go_on)
    finally:
        if stops:
            raise stops[0]


def _create(path: str, image: Image, like: RasterFile | None, creation: list[str]) -> Any:
    count, height, width = image.shape
    source = gdal.Open(like.path) if like else None
    colours = [source.GetRasterBand(i + 1).GetColorInterpretation() for i in range(count)] if source else []
    # Left to itself, GDAL takes any fourth band of bytes for alpha.
    is_rgb = colours[:3] == [gdal.GCI_RedBand, gdal.GCI_GreenBand, gdal.GCI_BlueBand]
    if colours[:1] != [gdal.GCI_PaletteIndex]:
        creation = [*creation, "PHOTOMETRIC=RGB" if is_rgb else "PHOTOMETRIC=MINISBLACK"]
    kind = gdal_array.NumericTypeCodeToGDALTypeCode(np.uint8 if image.dtype.kind == "b" else image.dtype.type)
    if image.dtype == np.int8 and kind == gdal.GDT_Byte:
        creation = [*creation, "PIXELTYPE=SIGNEDBYTE"]
    dataset = gdal.GetDriverByName("GTiff").Create(path, width, height, count, kind, creation)
    dataset.SetGeoTransform(image.placement.geotransform)
    if source and like:
        dataset.SetMetadata({k: v for k, v in source.GetMetadata().items() if k != "AREA_OR_POINT" and "#" not in k})
        for index, colour in enumerate(colours):
            is_false_alpha = colour == gdal.GCI_AlphaBand and index != like._alpha
            _describe(dataset.GetRasterBand(index + 1), source.GetRasterBand(index + 1), is_false_alpha)
    return dataset


def _describe(band: Any, model: Any, is_false_alpha: bool) -> None:
    band.SetDescription(model.GetDescription())
    band.SetMetadata({k: v for k, v in model.GetMetadata().items() if not k.startswith(("STATISTICS_", "NETCDF_"))})
    if model.GetColorTable():
        band.SetColorTable(model.GetColorTable())
    if not is_false_alpha and model.GetColorInterpretation() != gdal.GCI_Undefined:
        band.SetColorInterpretation(model.GetColorInterpretation())
    for name, plain in (("Scale", 1), ("Offset", 0), ("UnitType", ""), ("CategoryNames", None)):
        if (value := getattr(model, f"Get{name}")()) not in (None, plain):
            getattr(band, f"Set{name}")(value)


def _fill(dataset: Any, image: Image, like: RasterFile | None, executor: Executor | None, progress: Progress) -> None:
    count, height, width = image.shape
    nodata, mask = _nodata(image, like), None
    if nodata is not None:
        for index in range(count):
            dataset.GetRasterBand(index + 1).SetNoDataValue(nodata)
    elif like and like._alpha is None:
        # No value is free to mean nodata: a true 0 must stay valid.
        dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
        mask = dataset.GetRasterBand(1).GetMaskBand()
    across = _BLOCK * int(np.clip(_TILE_VALUES // (count * _BLOCK**2), 1, 4))
    tiles = -(-width // across) * -(-height // _BLOCK)
    task = partial(_tile, image, nodata)
    written = 0
    for window, values, valid in run_tasks(
        task, image.frame.tiles(across, _BLOCK), count=tiles, executor=executor, progress=progress
    ):
        dataset.WriteRaster(*window, memoryview(values).cast("B"))
        if mask:
            mask.WriteRaster(*window, valid.tobytes())
        written += values.nbytes
        if written > 2**23:  # blocks left in GDAL's cache would be packed by whichever thread needs the room
            written = 0
            for band in (*map(dataset.GetRasterBand, range(1, count + 1)), *([mask] if mask else [])):
                band.FlushCache()


def _nodata(image: Image, like: RasterFile | None) -> float | None:
    """A GeoTIFF has one for all bands."""
    declared = next((value for value in like._nodata if value is not None), None) if like else None
    if image.dtype.kind == "f":
        return np.nan if declared is None else declared
    fits = declared is not None and np.iinfo(image.dtype).min <= declared <= np.iinfo(image.dtype).max
    return declared if fits else None


def _tile(image: Image, nodata: float | None, window: Window) -> tuple[Window, np.ndarray, np.ndarray]:
    values, valid = image.read_raw(window, range(image.shape[0]))
    if nodata is not None and not np.isnan(nodata):
        # Interpolation can hit the nodata value by chance.
        if values.dtype.kind == "f":
            beside = np.nextafter(values.dtype.type(nodata), values.dtype.type(nodata == 0))
        else:
            beside = nodata + (1 if nodata < np.iinfo(values.dtype).max else -1)
        values[values == nodata] = beside
    if valid is None:
        return window, np.ascontiguousarray(values), np.full(values.shape[1:], 255, np.uint8)
    np.copyto(values, values.dtype.type(nodata or 0), where=~valid)
    return window, np.ascontiguousarray(values), valid.any(axis=0) * np.uint8(255)
