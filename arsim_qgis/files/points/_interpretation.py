"""Interpretation of control points whose CRS, axis order or pixel convention is missing or wrong.

Each possible interpretation is compared with the image's size and with its own georeferencing.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import lengths, unwrapped
from arsim_qgis.files.crs import is_geographic, metres_per_unit, move_by_gdal, spatial_reference
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.files.tables import Table, listed

log = logging.getLogger("arsim")

_OFF_IMAGE = "lies outside the image"

# The largest distance of a point from the image's centre, as a share of the side. A point may be slightly outside the
# edge.
_ON_IMAGE = 0.55
# The number of evenly chosen points that are examined. It is enough for a median.
_SAMPLE_SIZE = 200
# In image diagonals. Georeferencing that is farther from the points than this cannot help to interpret them.
_NEAR = 3
# The factor by which one interpretation must be nearer than another to win. A wrong interpretation is off by much of
# the image, and wrong georeferencing only by a small part.
_CLEARLY_NEARER = 5
# A larger offset suggests a wrong CRS. UTM zones are farther apart than this, and no datum or sensor has such an error.
_OTHER_CRS_METRES = 1e5
# The smallest plausible pixel size in metres. A pixel of 100 m has about this size in degrees.
_LEAST_PIXEL = 1e-3
# The largest plausible factor by which points shrink the image. Degrees that are mistaken for metres give 100,000.
_MOST_SHRINKING = 1000
# Up to this number of points cannot check each other, so they may change the image's scale only by this factor.
_UNCHECKED_POINTS, _UNCHECKED_SCALE = 3, 5


@dataclass(frozen=True, eq=False)
class GivenPoints:
    """Control points as a file gives them, with what is known about how to interpret them."""

    points: ControlPoints  # in the most likely interpretation
    crs: str  # of their map positions, as WKT; "" where it is not stated
    names_degrees: bool = False  # True if the columns have names such as lon and lat
    other_places: tuple[np.ndarray, ...] = ()  # other interpretations of the pixel positions
    are_places_equally_likely: bool = False
    may_lie_off_image: bool = False  # True if they were measured in a whole scene, and the image may be a part of it
    table: Table | None = None  # the table that they come from, with one row for each point


class _Reading(NamedTuple):
    """An interpretation of the map positions: a CRS and an axis order."""

    crs: str
    is_swapped: bool = False
    name: str = ""  # describes it in the log, if it differs from what the file states

    def of(self, xy: np.ndarray) -> np.ndarray:
        """Return the positions with x first."""
        return xy[:, ::-1] if self.is_swapped else xy


def settled(given: GivenPoints, image: RasterFile, *, are_rough: bool = False) -> tuple[ControlPoints, str]:
    """Choose the interpretation that fits the image, and return the points and the CRS of their map positions or "".

    Raise an `ArsimError` if no interpretation is plausible. With `are_rough`, the points are approximate and only start
    a search, which has its own checks. They may then move the image by any distance.
    """
    points = given.points
    if not len(points):
        raise ArsimError("There is no control point to use. The layer or the file is empty.")
    counted = np.flatnonzero(points.used & np.isfinite(np.hstack([points.xy, points.colrow])).all(axis=1))
    if not len(counted):
        return points, given.crs
    sample = counted[:: len(counted) // _SAMPLE_SIZE + 1]
    xy = points.xy[sample]
    readings = _map_readings(given, xy, image)
    nominal = [_nominal(reading, xy, image) for reading in readings]

    colrow = _places(given, sample, nominal, image)
    distances = [_median_distance(colrow[sample], positions) for positions in nominal]
    best = int(np.argmin(distances))
    if not (distances[best] < _NEAR * _diagonal(image) and distances[best] * _CLEARLY_NEARER < distances[0]):
        best = 0
    reading = readings[best]
    if reading.name:
        log.warning("The control points were read as %s, because only then do they lie near the image.", reading.name)
    _check_units(reading, xy, colrow[sample], nominal[best], image)
    if not are_rough and _has_real_place(image):
        _check_move(colrow[sample], nominal[best], image, is_crs_known=bool(given.crs or reading.crs != image.crs))

    is_off = points.used & np.isfinite(colrow).all(axis=1) & ~_on_image(colrow, image) & (not given.may_lie_off_image)
    if given.table and is_off.any():
        rows = listed([given.table.rows[index][0] for index in np.flatnonzero(is_off)], given.table.unit)
        log.warning("Left out %s of the control points, because the position lies outside the image.", rows)
    reason = np.where(is_off, _OFF_IMAGE, points.reason)
    return replace(points, xy=reading.of(points.xy), colrow=colrow, reason=reason), reading.crs


def _map_readings(given: GivenPoints, xy: np.ndarray, image: RasterFile) -> list[_Reading]:
    """Return the possible interpretations of the map positions. The first is the one that the file states."""
    degrees = image.crs if is_geographic(image.crs) else spatial_reference("EPSG:4326").ExportToWkt()
    claimed = given.crs or (degrees if given.names_degrees and _could_be_degrees(xy) else image.crs)
    readings = [_Reading(claimed), _Reading(claimed, True, "y and x")]
    if image.crs:
        readings += [
            _Reading(image.crs, False, "positions in the image's CRS"),
            _Reading(degrees, False, "longitude and latitude"),
            _Reading(degrees, True, "latitude and longitude"),
        ]
    return readings


def _nominal(reading: _Reading, xy: np.ndarray, image: RasterFile) -> np.ndarray:
    """Return the pixel positions that the image's own georeferencing gives to map positions, or NaN if it has none."""
    xy = reading.of(xy)
    if not _has_real_place(image):
        return np.full(xy.shape, np.nan)
    xy = move_by_gdal(reading.crs, image.crs)(xy)
    if is_geographic(image.crs) and _could_be_degrees(xy):
        xy = unwrapped(xy, image.placement.to_map(_size(image)[None] / 2)[0, 0])
    return image.placement.to_pixels(xy)


def _places(given: GivenPoints, sample: np.ndarray, nominal: list[np.ndarray], image: RasterFile) -> np.ndarray:
    """Choose among the interpretations of the pixel positions.

    Of those that fall inside the image, the one that agrees best with the image's georeferencing is returned.
    """
    least_share = 0 if given.may_lie_off_image else 0.5
    possible: list[np.ndarray] = []
    for places in (given.points.colrow, *given.other_places):
        is_new = not any(np.allclose(places, other, atol=0.01) for other in possible)
        if is_new and _on_image(places[sample], image).mean() >= max(least_share, 1 / len(sample)):
            possible.append(places)
    if not possible:
        raise ArsimError(
            f"The control points lie outside the image's {image.frame.width} by {image.frame.height} px. "
            "Were they measured in another image?"
        )
    distances = np.array(
        [min(_median_distance(places[sample], positions) for positions in nominal) for places in possible]
    )
    if len(possible) == 1 or np.sort(distances)[0] * _CLEARLY_NEARER < np.sort(distances)[1]:
        return possible[distances.argmin()]
    if given.are_places_equally_likely and image.is_placed:
        raise ArsimError(
            "The columns pixelX and pixelY could hold either pixels or map positions in this image's CRS. Rename them "
            "sourceX and sourceY for map positions, or col and row for pixels."
        )
    return possible[0]


def _check_units(reading: _Reading, xy: np.ndarray, colrow: np.ndarray, nominal: np.ndarray, image: RasterFile) -> None:
    """Raise an `ArsimError` if the map positions look like degrees in a projected CRS, or the reverse."""
    if not reading.crs:
        return
    could_be_degrees = _could_be_degrees(reading.of(xy))
    if is_geographic(reading.crs) and not could_be_degrees:
        raise ArsimError(
            "The control points' map positions are too large for degrees, but their CRS or the image's CRS is "
            "geographic. State the CRS that they are in."
        )
    is_tiny = _spread(xy) < _LEAST_PIXEL * _spread(colrow) or _spread(nominal) * _MOST_SHRINKING < _spread(colrow)
    if not is_geographic(reading.crs) and could_be_degrees and is_tiny:
        raise ArsimError(
            "The control points' map positions look like degrees, but their CRS or the image's is projected. Name "
            "their columns lon and lat, or set their layer's CRS."
        )


def _check_move(colrow: np.ndarray, nominal: np.ndarray, image: RasterFile, *, is_crs_known: bool) -> None:
    """Warn or raise an `ArsimError` if the points would move or scale the image implausibly."""
    distance = _median_distance(colrow, nominal)
    if image.crs and _NEAR * _diagonal(image) < distance < np.inf:
        metres = distance * _pixel_metres(image)
        moved = f"The control points move the image by {metres / 1000:,.1f} km."
        if metres > _OTHER_CRS_METRES and not is_crs_known:
            raise ArsimError(f"{moved} Are they in another CRS? State theirs in a first line such as #CRS: EPSG:25832")
        log.warning(moved)
    if 1 < len(colrow) <= _UNCHECKED_POINTS and _spread(colrow):
        scale = _spread(nominal) / _spread(colrow)
        if scale > _UNCHECKED_SCALE or 0 < scale < 1 / _UNCHECKED_SCALE:
            raise ArsimError(
                f"The control points would make the image {scale:.3g} times as large. Look for a typing error, or "
                "add points, so that the wrong one can be identified."
            )


def _has_real_place(image: RasterFile) -> bool:
    """Return True if the image is georeferenced, and not just a scan at the origin with a CRS and pixels of size 1."""
    origin_x, x_per_col, *_ = image.placement.geotransform or (np.nan, np.nan)
    return image.is_placed and not (abs(origin_x) <= 0.5 and x_per_col == 1)


def _median_distance(colrow: np.ndarray, nominal: np.ndarray) -> float:
    return float(np.median(np.nan_to_num(lengths(colrow - nominal), nan=np.inf, posinf=np.inf)))


def _on_image(colrow: np.ndarray, image: RasterFile) -> np.ndarray:
    return (np.abs(colrow / _size(image) - 0.5) < _ON_IMAGE).all(axis=1)


def _spread(positions: np.ndarray) -> float:
    """Return the diagonal of the bounding box of some positions."""
    return float(np.hypot(*np.ptp(positions, axis=0)))


def _could_be_degrees(xy: np.ndarray) -> bool:
    """Return True if at least half of the positions are valid longitudes and latitudes. One may be a typing error."""
    return bool((np.abs(xy) <= (360, 90)).all(axis=1).mean() >= 0.5)


def _size(image: RasterFile) -> np.ndarray:
    return np.array([image.frame.width, image.frame.height])


def _diagonal(image: RasterFile) -> float:
    return float(np.hypot(*_size(image)))


def _pixel_metres(image: RasterFile) -> float:
    """Return the approximate pixel size in metres. A degree counts with its length at the equator."""
    here, right = image.placement.to_map(_size(image) / 2 + np.array([(0, 0), (1, 0)]))
    return float(np.hypot(*(right - here)) * metres_per_unit(image.crs))
