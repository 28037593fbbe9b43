"""What a file of control points leaves open or gets wrong, settled by the image's size and its own georeferencing."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arsim_core import ArsimError, ControlPoints
from arsim_core.base import lengths, unwrapped
from arsim_qgis.files._gdal import is_geographic, reprojection, spatial_reference
from arsim_qgis.files._raster import RasterFile
from arsim_qgis.files._text_table import Table, listed

log = logging.getLogger("arsim")

_OFF_IMAGE = "lies outside the image"

_ON_IMAGE = 0.55  # from the centre, as a share of the side: a point may be set a little beyond the rim
_SAMPLE_SIZE = 200  # points, evenly chosen: enough for a median
_NEAR = 3  # in diagonals of the image: georeferencing that is farther off says nothing of how points are meant
_CLEARLY_NEARER = 5  # times: a wrong reading is off by much of the image, and wrong georeferencing by a small part
_OTHER_CRS_METRES = 1e5  # UTM zones lie farther apart than this, and no datum or sensor errs so much
_LEAST_PIXEL = 1e-3  # metres: no map has finer ones, but a pixel of 100 m is that many degrees
_MOST_SHRINKING = 1000  # times, of the image's own pixel. Degrees that are taken for metres make 100,000.
_UNCHECKED_POINTS, _UNCHECKED_SCALE = 3, 5  # so few cannot check each other, and may change the scale only so much


@dataclass(frozen=True, eq=False)
class GivenPoints:
    points: ControlPoints  # in the likeliest reading
    crs: str  # of their map positions, as WKT; "" where it is not stated
    names_degrees: bool = False  # by its columns
    other_places: tuple[np.ndarray, ...] = ()  # what else the places in the image may mean
    are_places_equally_likely: bool = False
    may_lie_off_image: bool = False  # as those of a whole scene do, for a part of it
    table: Table | None = None  # that they come from, with a row for each


class _Reading(NamedTuple):
    """Of the map positions."""

    crs: str
    is_swapped: bool = False
    name: str = ""  # for the log, if it is not what the points claim

    def of(self, xy: np.ndarray) -> np.ndarray:
        return xy[:, ::-1] if self.is_swapped else xy


def settled(given: GivenPoints, image: RasterFile, *, are_rough: bool = False) -> tuple[ControlPoints, str]:
    """The points, and the CRS of their map positions or "". Refuses where they cannot be meant as they stand.

    Rough points only start a search, which has its own checks. They may move the image anywhere.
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
        log.warning("The control points lie near the image only as %s, so they were read that way.", reading.name)
    _check_units(reading, xy, colrow[sample], nominal[best], image)
    if not are_rough and _has_real_place(image):
        _check_move(colrow[sample], nominal[best], image, is_crs_known=bool(given.crs or reading.crs != image.crs))

    is_off = points.used & np.isfinite(colrow).all(axis=1) & ~_on_image(colrow, image) & (not given.may_lie_off_image)
    if given.table and is_off.any():
        rows = listed([given.table.rows[index][0] for index in np.flatnonzero(is_off)], given.table.unit)
        log.warning("Left out %s of the control points, because the place lies outside the image.", rows)
    reason = np.where(is_off, _OFF_IMAGE, points.reason)
    return replace(points, xy=reading.of(points.xy), colrow=colrow, reason=reason), reading.crs


def _map_readings(given: GivenPoints, xy: np.ndarray, image: RasterFile) -> list[_Reading]:
    """The first is what the points claim."""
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
    """Where the image's own georeferencing puts the positions, in pixels; NaN where it cannot tell."""
    xy = reading.of(xy)
    if not _has_real_place(image):
        return np.full(xy.shape, np.nan)
    if image.crs and reading.crs != image.crs:
        xy = reprojection(spatial_reference(reading.crs), spatial_reference(image.crs))(xy)
    if is_geographic(image.crs) and _could_be_degrees(xy):
        xy = unwrapped(xy, image.placement.to_map(_size(image)[None] / 2)[0, 0])
    return image.placement.to_pixels(xy)


def _places(given: GivenPoints, sample: np.ndarray, nominal: list[np.ndarray], image: RasterFile) -> np.ndarray:
    """Of the readings that fall on the image, the one that agrees with its georeferencing."""
    least_share = 0 if given.may_lie_off_image else 0.5
    possible: list[np.ndarray] = []
    for places in (given.points.colrow, *given.other_places):
        is_new = not any(np.allclose(places, other, atol=0.01) for other in possible)
        if is_new and _on_image(places[sample], image).mean() >= max(least_share, 1 / len(sample)):
            possible.append(places)
    if not possible:
        raise ArsimError(
            f"The control points' places in the image lie outside its {image.frame.width} by {image.frame.height} px. "
            "Were they measured in another image?"
        )
    distances = np.array(
        [min(_median_distance(places[sample], positions) for positions in nominal) for places in possible]
    )
    if len(possible) == 1 or np.sort(distances)[0] * _CLEARLY_NEARER < np.sort(distances)[1]:
        return possible[distances.argmin()]
    if given.are_places_equally_likely and image.is_placed:
        raise ArsimError(
            "The columns pixelX and pixelY fall on this image both as pixels and as its own map positions. Rename them "
            "sourceX and sourceY for map positions, or col and row for pixels."
        )
    return possible[0]


def _check_units(reading: _Reading, xy: np.ndarray, colrow: np.ndarray, nominal: np.ndarray, image: RasterFile) -> None:
    if not reading.crs:
        return
    could_be_degrees = _could_be_degrees(reading.of(xy))
    if is_geographic(reading.crs) and not could_be_degrees:
        raise ArsimError(
            "The control points' map positions are too large for degrees, which their CRS or the image's has. State "
            "the CRS that they are in."
        )
    is_tiny = _spread(xy) < _LEAST_PIXEL * _spread(colrow) or _spread(nominal) * _MOST_SHRINKING < _spread(colrow)
    if not is_geographic(reading.crs) and could_be_degrees and is_tiny:
        raise ArsimError(
            "The control points' map positions look like degrees, but their CRS or the image's is projected. Name "
            "their columns lon and lat, or set their layer's CRS."
        )


def _check_move(colrow: np.ndarray, nominal: np.ndarray, image: RasterFile, *, is_crs_known: bool) -> None:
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
                f"The control points would make the image {scale:.3g} times as large, and are too few to tell which is "
                "wrong. Look for a typing error, or add points."
            )


def _has_real_place(image: RasterFile) -> bool:
    """Not if it lies at the origin in units of pixels, as a scan does that was only given a CRS."""
    origin_x, x_per_col, *_ = image.placement.geotransform or (np.nan, np.nan)
    return image.is_placed and not (abs(origin_x) <= 0.5 and x_per_col == 1)


def _median_distance(colrow: np.ndarray, nominal: np.ndarray) -> float:
    return float(np.median(np.nan_to_num(lengths(colrow - nominal), nan=np.inf, posinf=np.inf)))


def _on_image(colrow: np.ndarray, image: RasterFile) -> np.ndarray:
    return (np.abs(colrow / _size(image) - 0.5) < _ON_IMAGE).all(axis=1)


def _spread(positions: np.ndarray) -> float:
    return float(np.hypot(*np.ptp(positions, axis=0)))


def _could_be_degrees(xy: np.ndarray) -> bool:
    """By most of them, since one may be a typing error."""
    return bool((np.abs(xy) <= (360, 90)).all(axis=1).mean() >= 0.5)


def _size(image: RasterFile) -> np.ndarray:
    return np.array([image.frame.width, image.frame.height])


def _diagonal(image: RasterFile) -> float:
    return float(np.hypot(*_size(image)))


def _pixel_metres(image: RasterFile) -> float:
    """Roughly: a degree counts as at the equator."""
    system = spatial_reference(image.crs)
    unit = system.GetAngularUnits() * system.GetSemiMajor() if system.IsGeographic() else system.GetLinearUnits()
    here, right = image.placement.to_map(_size(image) / 2 + np.array([(0, 0), (1, 0)]))
    return float(np.hypot(*(right - here)) * unit)
