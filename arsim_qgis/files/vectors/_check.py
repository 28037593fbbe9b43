"""A check that reads a vector output back, and refuses it if the CRS, a feature, a text or a number was lost."""

from __future__ import annotations

import logging
import math
from contextlib import suppress

import numpy as np
from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import lengths
from arsim_qgis.files.base import checked, close, configured
from arsim_qgis.files.crs import are_same, metres_per_unit
from arsim_qgis.files.vectors._fields import ROUNDING
from arsim_qgis.files.vectors._formats import GEOMETRY_EXTRAS, VectorContent, corners_in, is_reprojected
from arsim_qgis.files.vectors._records import TIME_KINDS

log = logging.getLogger("arsim")

# Two definitions of the same datum may differ by this much when positions are transformed through WGS 84.
_SAME_PLACE_METRES = 3
# The most characters of a value that a message quotes.
_QUOTED_CHARACTERS = 40
_PLAIN_TYPES = ogr.OFTString, ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal
# GDAL's options for reading a table exactly as it was written: with a header row, and with lines of any length.
_AS_WRITTEN = {"OGR_XLSX_HEADERS": "FORCE", "OGR_ODS_HEADERS": "FORCE", "OGR_CSV_MAX_LINE_SIZE": "-1"}


def check_written(path: str, content: VectorContent) -> None:
    """Raise an `ArsimError` if a file does not hold the content that was written to it."""
    if not content.feature_count or not _can_be_read(content.driver):
        return
    with configured(**_AS_WRITTEN), checked(f"read back {content.shown_as}, whose format may not hold these fields"):
        dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
        try:
            layer = dataset.GetLayer()
            loss = _lost_crs(layer, content) or _lost_values(layer, content)
            if not loss and content.extras:
                _warn_of_simpler_geometries(layer, content)
        finally:
            close(dataset)
    if loss:
        raise ArsimError(f"The format of {content.shown_as} cannot hold {loss}. Write a .gpkg file instead.")


def _can_be_read(driver: str) -> bool:
    reader = gdal.GetDriverByName("LIBKML" if driver == "KML" else driver)  # the plain KML driver reads no fields
    return bool(reader and reader.GetMetadataItem(gdal.DCAP_OPEN))


def _warn_of_simpler_geometries(layer: ogr.Layer, content: VectorContent) -> None:
    layer.ResetReading()
    kinds = {shape.GetGeometryType() for feature in layer if (shape := feature.GetGeometryRef())}
    if lost := [extra for extra in content.extras if not any(map(GEOMETRY_EXTRAS[extra], kinds))]:
        log.warning("%s cannot hold the geometries' %s. A .gpkg file keeps them.", content.shown_as, " and ".join(lost))


def _lost_crs(layer: ogr.Layer, content: VectorContent) -> str:
    """Return words for a message if the layer does not state the content's CRS, and otherwise ""."""
    if not content.crs or content.bounds is None or is_reprojected(content):
        return ""
    system = layer.GetSpatialRef()
    stated = system.ExportToWkt(["FORMAT=WKT2"]) if system else ""
    if are_same(stated, content.crs):
        return ""
    moved = lengths(corners_in(stated, content) - np.reshape(content.bounds, (2, 2))) * metres_per_unit(content.crs)
    return "" if stated and np.fmax(*moved) < _SAME_PLACE_METRES else "the features' CRS"


def _lost_values(layer: ogr.Layer, content: VectorContent) -> str:
    """Return words for the first field, value or feature that the layer has lost, or "" if it has lost none."""
    definition = layer.GetLayerDefn()
    compared = []
    for (name, kind, *_), values in content.columns:
        index = definition.GetFieldIndex(name)
        if index < 0 and name.lower() != layer.GetFIDColumn().lower() and any(value is not None for value in values):
            return f"the field {name}"
        if index >= 0 and kind not in TIME_KINDS and definition.GetFieldDefn(index).type in _PLAIN_TYPES:
            largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
            compared.append((name, values, index, ROUNDING * largest))
    count = 0
    for count, feature in enumerate(layer, start=1):
        for name, values, index, allowed in compared if count <= content.feature_count else ():
            if not _is_kept(values[count - 1], feature.GetField(index), allowed):
                return f"the value {repr(values[count - 1])[:_QUOTED_CHARACTERS]} of the field {name}"
    return "" if count == content.feature_count else f"all {content.feature_count:,} features, but only {count:,}"


def _is_kept(written: object, read: object, allowed: float) -> bool:
    """Return False if a text or a number has changed. Whitespace is ignored, because many formats change it."""
    if written == read or isinstance(written, bool) or not isinstance(written, (str, int, float)):
        return True
    if isinstance(written, str):
        return "".join(written.split()) == "".join(str("" if read is None else read).split())
    if isinstance(written, int):
        return str(written) == read
    with suppress(ValueError):
        return math.isclose(written, float(str(read)), abs_tol=allowed)
    return False
