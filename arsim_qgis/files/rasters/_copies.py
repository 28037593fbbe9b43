"""Copying of a GDAL dataset to an output: in another format, into a GeoPackage with other contents, or as a VRT."""

from __future__ import annotations

import logging
import os
import shutil
from dataclasses import replace
from pathlib import Path

from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import Progress
from arsim_qgis.files.base import FilePath, Source, close, from_gdal, sources_in_vrt
from arsim_qgis.files.rasters._class_tables import class_table
from arsim_qgis.files.rasters._formats import RasterFormat
from arsim_qgis.files.rasters._traits import RasterTraits, bands_of
from arsim_qgis.files.staging import Staging, contents_of, table_name_for, table_names

log = logging.getLogger("arsim")


def copy_raster(
    staging: Staging, source: gdal.Dataset, path: FilePath, wanted: RasterFormat, progress: Progress
) -> str:
    """Stage a copy of a dataset in the wanted format, and return the name by which GDAL will open the output."""
    target = staging.path_for(path)
    if wanted.driver == "JPEG":
        log.warning("JPEG changes the pixels' values a little. Write a .tif or .png file to keep them.")
        source = _with_mask_for_nodata(source)
    if wanted.driver == "GPKG":
        source = _with_alpha_for_mask(source)
        named = (option.partition("=")[2] for option in wanted.options if option.upper().startswith("RASTER_TABLE="))
        table = next(named, table_name_for(path))
        wanted = replace(wanted, options=[*wanted.options, f"RASTER_TABLE={table}"])
        if contents_of(Path(path)) - {table.lower()}:
            _copy_container(Path(path), target, without=table)
            wanted = replace(wanted, options=[*wanted.options, "APPEND_SUBDATASET=YES"])
            wanted.copy(source, target, progress, part=f"GPKG:{target}:{table}")
            return f"GPKG:{path}:{table}"
    wanted.copy(source, target, progress)
    return str(path)


def virtual_copy(source: gdal.Dataset, traits: RasterTraits, *, is_final: bool) -> gdal.Dataset:
    """Return a VRT of the dataset, without GCPs and RPCs, and with the nodata values and metadata of `traits`.

    With `is_final`, the VRT itself is to be saved, so an `ArsimError` is raised if a VRT file cannot represent the
    image.
    """
    if is_final:
        check_vrt_can_name(traits)
        if any(traits.more_nodata):
            raise ArsimError(
                "A VRT cannot hold the additional nodata values that were set in QGIS. Write a .tif file instead."
            )
    virtual = gdal.Translate("", source, options=["-of", "VRT", "-nogcp"])
    virtual.SetMetadata({key: value for key, value in traits.metadata.items() if key != "EXIF_Orientation"})
    for domain in ("RPC", "EXIF", "xml:XMP"):
        virtual.SetMetadata({}, domain)
    for band, original, nodata in zip(bands_of(virtual), bands_of(source), traits.nodata):
        if nodata is not None:
            band.SetNoDataValue(nodata)
        elif "NODATA_VALUES" not in traits.metadata:
            band.DeleteNoDataValue()
        if not band.GetDefaultRAT() and (table := class_table(source, original)):
            band.SetDefaultRAT(table)
    return virtual


def check_vrt_can_name(traits: RasterTraits) -> None:
    """Raise an `ArsimError` if a saved VRT cannot refer to the image, because its name is secret or not UTF-8."""
    if any(from_gdal(name) != name for name in traits.files):
        raise ArsimError("A VRT cannot refer to a file whose name is not valid UTF-8. Rename it, or write a .tif file.")
    dataset = traits.source.open()  # the copy of a VRT takes over the sources of that VRT
    inner = sources_in_vrt(b"".join(map(os.fsencode, dataset.GetMetadata("xml:VRT") or ())))
    if any(source.has_secrets for source in (traits.source, *map(Source, inner))):
        raise ArsimError("A VRT would show the credentials in the image's address. Save the image as a file first.")


def _with_mask_for_nodata(source: gdal.Dataset) -> gdal.Dataset:
    """Return a VRT that has a mask in place of the nodata value.

    Lossy compression would change the nodata value in the gaps, and produce it by chance among the data.
    """
    nodata = [band.GetNoDataValue() for band in bands_of(source)]
    if None in nodata:
        return source
    by_colour = gdal.Translate("", source, format="VRT", noData="none")
    by_colour.SetMetadataItem("NODATA_VALUES", " ".join(map(str, nodata)))
    masked = gdal.Translate("", by_colour, format="VRT", maskBand="mask,1")
    masked.SetMetadataItem("NODATA_VALUES", None)
    masked.sources = by_colour, source  # keeps the VRT's sources alive
    return masked


def _with_alpha_for_mask(source: gdal.Dataset) -> gdal.Dataset:
    """Return a VRT with an alpha band in place of the mask, as GeoPackage needs for grey and colour images."""
    band = source.GetRasterBand(1)
    is_picture = source.RasterCount in (1, 3) and band.DataType == gdal.GDT_Byte and not band.GetColorTable()
    if not is_picture or band.GetMaskFlags() != gdal.GMF_PER_DATASET:
        return source
    with_alpha = gdal.Translate("", source, format="VRT", bandList=[*range(1, source.RasterCount + 1), "mask"])
    with_alpha.GetRasterBand(with_alpha.RasterCount).SetColorInterpretation(gdal.GCI_AlphaBand)
    with_alpha.sources = (source,)  # keeps the VRT's source alive
    return with_alpha


def _copy_container(path: Path, target: str, *, without: str) -> None:
    """Copy a GeoPackage to `target`, without the raster named `without`.

    GDAL cannot add a raster in one transaction, so the new raster is added to this copy.
    """
    if os.path.exists(f"{path}-wal"):
        raise ArsimError(f"{path} is open in QGIS or another program. Close it there, or choose another file.")
    shutil.copy(path, target)
    if without.lower() in contents_of(path):
        dataset = gdal.OpenEx(target, gdal.OF_UPDATE)
        try:
            if without.lower() in map(str.lower, table_names(dataset)):
                raise ArsimError(f"{path} has a table named {without}. Set the creation option RASTER_TABLE=name.")
            dataset.ExecuteSQL(f"DELLAYER:{without}")
        finally:
            close(dataset)
