"""How each vector format is written so that it keeps the CRS, the positions and the text, by GDAL and by QGIS alike."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from arsim_core import ArsimError
from arsim_core.base import Bounds
from arsim_qgis.files._gdal import are_same, move_by_gdal, quiet, spatial_reference
from arsim_qgis.files._projections import WGS84
from arsim_qgis.files._vector_fields import Column

log = logging.getLogger("arsim")

_ALWAYS_IN_DEGREES = "GeoJSONSeq", "KML", "LIBKML"  # drivers, which reproject by themselves
_LAYER_OPTIONS = {
    "ESRI Shapefile": ["ENCODING=UTF-8"],
    "FlatGeobuf": ["SPATIAL_INDEX=NO"],  # which would sort the features
    "GeoJSON": ["SIGNIFICANT_FIGURES=17"],
    "GeoJSONSeq": ["COORDINATE_PRECISION=15"],
    "SQLite": ["LAUNDER=NO"],  # which would change the names
}
_INTO_DEGREES = ["RFC7946=YES", "COORDINATE_PRECISION=15"]  # for GeoJSON, whose default keeps only centimetres
_MAPINFO_ENCODINGS = [f"CP{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 936, 932, 949, 950)]
_MAPINFO_MARGIN = 10  # times the features' extent, on each side: room for later edits, at steps of 1e-8 of the extent


class VectorContent(NamedTuple):
    """What a vector file is to hold."""

    driver: str
    columns: Sequence[Column]
    crs: str  # of the geometries; "" for none
    bounds: Bounds | None  # of the geometries; None if there is none
    feature_count: int
    shown_as: str  # the file's name in messages
    extras: Collection[str] = ()  # what the geometries have of "heights", "measures" and "curves"


def is_reprojected(content: VectorContent) -> bool:
    """Return True if the file holds WGS 84, whatever the CRS is. GeoJSON can state no CRS but an EPSG code."""
    if content.driver != "GeoJSON":
        return content.driver in _ALWAYS_IN_DEGREES
    return not content.crs or spatial_reference(content.crs).GetAuthorityName(None) != "EPSG"


def corners_in(crs: str, content: VectorContent) -> np.ndarray:
    """Return two corners of the content's bounds in another CRS; NaN if no transformation leads there."""
    with quiet(), suppress(RuntimeError, TypeError, ValueError):
        return move_by_gdal(content.crs, crs)(np.reshape(np.array(content.bounds), (2, 2)))
    return np.full((2, 2), np.nan)


def layer_options(content: VectorContent) -> list[str]:
    """Return GDAL's layer creation options. Warn if the CRS changes, and refuse what the format cannot hold."""
    options = _LAYER_OPTIONS.get(content.driver, [])
    if content.driver == "MapInfo File":
        return [*_mapinfo_encoding(content), *_mapinfo_bounds(content)]
    if not is_reprojected(content) or content.bounds is None:
        return options
    if not content.crs:
        raise ArsimError(f"The features have no CRS, but {content.shown_as} would state WGS 84. Name a .gpkg file.")
    if are_same(content.crs, WGS84):
        return options
    if np.isnan(corners_in(WGS84, content)).all():
        raise ArsimError(
            f"{content.shown_as} cannot hold the features' CRS, and they cannot be reprojected to WGS 84. "
            "Name a .gpkg file."
        )
    log.warning("%s cannot hold the features' CRS, so they were reprojected to WGS 84.", content.shown_as)
    return _INTO_DEGREES if content.driver == "GeoJSON" else options


def _mapinfo_encoding(content: VectorContent) -> list[str]:
    texts = (value for column in content.columns for value in (column.name, *column.values) if isinstance(value, str))
    letters = set().union(*texts)
    for encoding in _MAPINFO_ENCODINGS:
        if all(letter.encode(encoding, "ignore") for letter in letters):
            return [f"ENCODING={encoding}"]
    raise ArsimError(
        f"{content.shown_as} cannot hold the features' text: no character set of MapInfo has all of its letters. "
        "Name a .gpkg file."
    )


def _mapinfo_bounds(content: VectorContent) -> list[str]:
    """A TAB file stores positions as two thousand million steps between its bounds, which span the globe by default."""
    if content.bounds is None:
        return []
    west, south, east, north = content.bounds
    margin = _MAPINFO_MARGIN * (max(east - west, north - south) or 1)
    return [f"BOUNDS={west - margin!r},{south - margin!r},{east + margin!r},{north + margin!r}"]
