"""A length check for formats that store raw pixels. GDAL silently reads the missing end of such a file as zeros."""

from __future__ import annotations

from osgeo import gdal

from arsim_core import ArsimError
from arsim_core.base import without_secrets
from arsim_qgis.files.base import files_read_by, open_if_possible

_RAW_DRIVERS = "ENVI", "EHdr", "ERS", "GenBin", "ISCE", "PAux", "ROI_PAC", "RRASTER", "PNM", "VICAR", "PDS4"
# The sources of a VRT with these endings are not opened for the check. A mosaic may have thousands of them.
_NEVER_RAW = ".tif", ".tiff", ".jp2", ".jpg", ".png", ".vrt", ".xml"


def check_whole(dataset: gdal.Dataset) -> None:
    """Raise an `ArsimError` if a raster's file, or a source of a VRT, is shorter than its header says."""
    if dataset.GetDriver().ShortName != "VRT":
        _check_length(dataset)
        return
    for path in files_read_by(dataset.GetDescription()):
        if path.suffix.lower() not in _NEVER_RAW and (part := open_if_possible(str(path), gdal.OF_RASTER)):
            _check_length(part)


def _check_length(dataset: gdal.Dataset) -> None:
    if dataset.GetDriver().ShortName not in _RAW_DRIVERS or not dataset.RasterCount:
        return
    band, header = dataset.GetRasterBand(1), dataset.GetMetadata("ENVI")
    is_packed = header.get("file_compression", "0") != "0" or dataset.GetMetadataItem("COMPRESSION", "IMAGE_STRUCTURE")
    bits = int(band.GetMetadataItem("NBITS", "IMAGE_STRUCTURE") or gdal.GetDataTypeSize(band.DataType))
    needed = int(header.get("header_offset") or 0) + dataset.RasterCount * band.XSize * band.YSize * bits // 8
    sizes = {name: stat.size for name in dataset.GetFileList() if (stat := gdal.VSIStatL(name))}
    name = max(sizes, key=sizes.__getitem__)
    if sizes[name] < needed and not is_packed:
        raise ArsimError(f"{without_secrets(name)} is cut off or damaged: it has {sizes[name]:,} of {needed:,} bytes.")
