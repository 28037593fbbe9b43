"""The layer creation options with which each vector format keeps the CRS, the positions and the text."""

from __future__ import annotations

import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from osgeo import ogr

from arsim_core import ArsimError
from arsim_core.base import Bounds, bounds_around
from arsim_core.geodata import WGS84
from arsim_qgis.files.base import quiet
from arsim_qgis.files.crs import are_same, move_by_gdal, spatial_reference
from arsim_qgis.files.vectors._fields import Column

log = logging.getLogger("arsim")

# These drivers always reproject the features to WGS 84.
_ALWAYS_IN_DEGREES = "GeoJSONSeq", "KML", "LIBKML"
_LAYER_OPTIONS = {
    "ESRI Shapefile": ["ENCODING=UTF-8"],
    "FlatGeobuf": ["SPATIAL_INDEX=NO"],  # an index would reorder the features
    "GeoJSON": ["SIGNIFICANT_FIGURES=17"],
    "GeoJSONSeq": ["COORDINATE_PRECISION=15"],
    "SQLite": ["LAUNDER=NO"],  # laundering would change the field names
}
# The options with which GeoJSON is reprojected to WGS 84. The default precision would keep only centimetres.
_INTO_DEGREES = ["RFC7946=YES", "COORDINATE_PRECISION=15"]
_MAPINFO_ENCODINGS = [f"CP{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 936, 932, 949, 950)]
# The margin of a MapInfo file's bounds on each side, as a multiple of the features' extent. It leaves room for later
# edits, and gives a resolution of 1e-8 of the extent.
_MAPINFO_MARGIN = 10


GEOMETRY_EXTRAS = {"heights": ogr.GT_HasZ, "measures": ogr.GT_HasM, "curves": ogr.GT_IsNonLinear}
"""The properties of a geometry that some formats drop, each with the function that tests a geometry type for it."""


class VectorContent(NamedTuple):
    """A summary of what a vector file must hold, for choosing its options and for checking it afterwards."""

    driver: str
    columns: Sequence[Column]
    crs: str  # of the geometries; "" for none
    bounds: Bounds | None  # of the geometries; None if there are none
    feature_count: int
    shown_as: str  # the file's name in messages
    extras: Collection[str]  # the keys of `GEOMETRY_EXTRAS` that apply to some geometry

    @classmethod
    def of(
        cls, driver: str, shapes: Sequence[bytes | None], columns: Sequence[Column], *, crs: str, shown_as: str
    ) -> VectorContent:
        """Summarise features whose geometries are given as WKB."""
        kinds, corners = set(), []
        for shape in map(ogr.CreateGeometryFromWkb, filter(None, shapes)):
            if not shape.IsEmpty():
                west, east, south, north = shape.GetEnvelope()
                kinds.add(shape.GetGeometryType())
                corners += [(west, south), (east, north)]
        xy = np.reshape(corners, (-1, 2))
        xy = xy[np.isfinite(xy).all(axis=1)]
        extras = [extra for extra, test in GEOMETRY_EXTRAS.items() if any(map(test, kinds))]
        return cls(driver, columns, crs, bounds_around(xy) if len(xy) else None, len(shapes), shown_as, extras)


def is_reprojected(content: VectorContent) -> bool:
    """Return True if the file will hold WGS 84, whatever the features' CRS is. GeoJSON can state only an EPSG code."""
    if content.driver != "GeoJSON":
        return content.driver in _ALWAYS_IN_DEGREES
    return not content.crs or spatial_reference(content.crs).GetAuthorityName(None) != "EPSG"


def corners_in(crs: str, content: VectorContent) -> np.ndarray:
    """Return two corners of the content's bounds in another CRS; NaN if no transformation leads there."""
    with quiet(), suppress(RuntimeError, TypeError, ValueError):
        return move_by_gdal(content.crs, crs)(np.reshape(np.array(content.bounds), (2, 2)))
    return np.full((2, 2), np.nan)


def layer_options(content: VectorContent) -> list[str]:
    """Return GDAL's layer creation options. Warn if the CRS will change, and raise if the format cannot be used."""
    options = _LAYER_OPTIONS.get(content.driver, [])
    if content.driver == "MapInfo File":
        return [*_mapinfo_encoding(content), *_mapinfo_bounds(content)]
    if not is_reprojected(content) or content.bounds is None:
        return options
    if not content.crs:
        raise ArsimError(
            f"The features have no CRS, but {content.shown_as} would state WGS 84. Write a .gpkg file instead."
        )
    if are_same(content.crs, WGS84):
        return options
    if np.isnan(corners_in(WGS84, content)).all():
        raise ArsimError(
            f"{content.shown_as} cannot hold the features' CRS, and they cannot be reprojected to WGS 84. "
            "Write a .gpkg file instead."
        )
    log.warning("%s cannot hold the features' CRS, so they were reprojected to WGS 84.", content.shown_as)
    return _INTO_DEGREES if content.driver == "GeoJSON" else options


def _mapinfo_encoding(content: VectorContent) -> list[str]:
    """Return the option for the first of MapInfo's character sets that has all letters of the content."""
    texts = (value for field, values in content.columns for value in (field.name, *values) if isinstance(value, str))
    letters = set().union(*texts)
    for encoding in _MAPINFO_ENCODINGS:
        if all(letter.encode(encoding, "ignore") for letter in letters):
            return [f"ENCODING={encoding}"]
    raise ArsimError(
        f"{content.shown_as} cannot hold the features' text: no character set of MapInfo has all of its letters. "
        "Write a .gpkg file instead."
    )


def _mapinfo_bounds(content: VectorContent) -> list[str]:
    """Return the option that limits a MapInfo file's bounds to the surroundings of the features.

    A TAB file stores positions in two billion steps between its bounds, which by default span the globe.
    """
    if content.bounds is None:
        return []
    west, south, east, north = content.bounds
    margin = _MAPINFO_MARGIN * (max(east - west, north - south) or 1)
    return [f"BOUNDS={west - margin!r},{south - margin!r},{east + margin!r},{north + margin!r}"]
