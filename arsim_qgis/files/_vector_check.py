"""A vector output is read back, and refused if its format has lost the CRS, a feature, text or a number."""

from __future__ import annotations

import logging
import math
from contextlib import suppress

import numpy as np
from osgeo import gdal, ogr

from arsim_core import ArsimError
from arsim_core.base import lengths
from arsim_qgis.files._gdal import are_same, checked, close, configured
from arsim_qgis.files._projections import metres_per_unit
from arsim_qgis.files._vector_fields import ROUNDING
from arsim_qgis.files._vector_formats import VectorContent, corners_in, is_reprojected

log = logging.getLogger("arsim")

_SAME_PLACE_METRES = 3  # two statements of one datum may differ so much on their way through WGS 84
_QUOTED_CHARACTERS = 40  # of a value in a message
_PLAIN_TYPES = ogr.OFTString, ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal
_EXTRAS = {"heights": ogr.GT_HasZ, "measures": ogr.GT_HasM, "curves": ogr.GT_IsNonLinear}
_AS_WRITTEN = {"OGR_XLSX_HEADERS": "FORCE", "OGR_ODS_HEADERS": "FORCE", "OGR_CSV_MAX_LINE_SIZE": "-1"}


def check_written(path: str, content: VectorContent) -> None:
    """Refuse a file that does not hold what was written to it."""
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
        raise ArsimError(f"The format of {content.shown_as} cannot hold {loss}. Name a .gpkg file.")


def _can_be_read(driver: str) -> bool:
    reader = gdal.GetDriverByName("LIBKML" if driver == "KML" else driver)  # the plain KML driver reads no fields
    return bool(reader and reader.GetMetadataItem(gdal.DCAP_OPEN))


def _warn_of_simpler_geometries(layer: ogr.Layer, content: VectorContent) -> None:
    layer.ResetReading()
    kinds = {shape.GetGeometryType() for feature in layer if (shape := feature.GetGeometryRef())}
    if lost := [extra for extra in content.extras if not any(map(_EXTRAS[extra], kinds))]:
        log.warning("%s cannot hold the geometries' %s. A .gpkg file keeps them.", content.shown_as, " and ".join(lost))


def _lost_crs(layer: ogr.Layer, content: VectorContent) -> str:
    if not content.crs or content.bounds is None or is_reprojected(content):
        return ""
    system = layer.GetSpatialRef()
    stated = system.ExportToWkt(["FORMAT=WKT2"]) if system else ""
    if are_same(stated, content.crs):
        return ""
    moved = lengths(corners_in(stated, content) - np.reshape(content.bounds, (2, 2))) * metres_per_unit(content.crs)
    return "" if stated and np.fmax(*moved) < _SAME_PLACE_METRES else "the features' CRS"


def _lost_values(layer: ogr.Layer, content: VectorContent) -> str:
    definition = layer.GetLayerDefn()
    compared = []
    for name, values, _ in content.columns:
        index = definition.GetFieldIndex(name)
        if index < 0 and name.lower() != layer.GetFIDColumn().lower() and any(value is not None for value in values):
            return f"the field {name}"
        if index >= 0 and definition.GetFieldDefn(index).type in _PLAIN_TYPES:
            largest = max((abs(value) for value in values if isinstance(value, float)), default=0)
            compared.append((name, values, index, ROUNDING * largest))
    count = 0
    for count, feature in enumerate(layer, start=1):
        for name, values, index, allowed in compared if count <= content.feature_count else ():
            if not _is_kept(values[count - 1], feature.GetField(index), allowed):
                return f"the value {repr(values[count - 1])[:_QUOTED_CHARACTERS]} of the field {name}"
    return (
        "" if count == content.feature_count else f"all the features, but only {count:,} of {content.feature_count:,}"
    )


def _is_kept(written: object, read: object, allowed: float) -> bool:
    """Return False if text or a number has changed. Many formats treat the spaces in text as they like."""
    if written == read or isinstance(written, bool) or not isinstance(written, (str, int, float)):
        return True
    if isinstance(written, str):
        return "".join(written.split()) == "".join(str("" if read is None else read).split())
    if isinstance(written, int):
        return str(written) == read
    with suppress(ValueError):
        return math.isclose(written, float(str(read)), abs_tol=allowed)
    return False
