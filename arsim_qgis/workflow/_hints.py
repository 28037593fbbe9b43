"""The sources of an image's CRS and initial georeferencing: the map, the user's control points, or an extent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core import AffinePlacement, ArsimError, ControlPoints, Image
from arsim_core.base import Advice, lattice, lengths, unwrapped
from arsim_core.geodata import Reproject
from arsim_core.objects import MapSource
from arsim_core.registration import approximate_placement
from arsim_core.terrain import levelled
from arsim_qgis.files.atlas import Area, Atlas, crs_for_an_image_in
from arsim_qgis.files.crs import is_geographic
from arsim_qgis.files.points import GivenPoints, check_not_applied, settled
from arsim_qgis.files.rasters import RasterFile
from arsim_qgis.workflow._work import Feedback

# The fraction of the map view that an image fills when it is dropped into it, so that the map stays visible around it.
_DROPPED_SHARE = 0.8
# Control points needed to conclude that an image is mirrored. With fewer, a typing error or a row that was counted
# upward is more likely.
_LEAST_FOR_A_MIRROR = 10
# How many times better the mirrored fit must correlate than the unmirrored one. The ratio is 1 for points on a line.
_CLEARLY_MIRRORED = 1.1


def map_over(image: RasterFile, atlas: Atlas, feedback: Feedback) -> MapSource:
    """Return the map in the image's CRS. An image that has a world file but no CRS is given the map's CRS."""
    if atlas.crs and not image.is_placed:
        raise ArsimError("The image has no georeferencing and no CRS. Register the image first.")
    if atlas.crs and not image.crs:
        if not image.traits.has_world_file:
            raise ArsimError("The image has no CRS.", Advice.SET_IMAGE_CRS)
        feedback.warn("A world file states no CRS, so the image is assumed to be in the map's CRS.")
        image.crs = atlas.crs
    return atlas.source(image.crs)


def reference_over(image: RasterFile, atlas: Atlas) -> Image | None:
    """Return the reference raster in the image's CRS, or None if there is none."""
    return atlas.reference_in(image.crs, levelled(image.placement).to_map(image.frame.centre[None])[0, 0])


def points_over(image: RasterFile, given: GivenPoints, move: Reproject, *, are_rough: bool = False) -> ControlPoints:
    """Return control points in the image's CRS, and on the image's side of the antimeridian.

    An image without a CRS or without georeferencing is given the CRS of the points.
    """
    points, crs = settled(given, image, are_rough=are_rough)
    if not image.crs or not image.is_placed:
        image.crs = crs or image.crs
    xy = move(crs, image.crs)(points.xy)
    if is_geographic(image.crs) and image.is_placed:
        xy = unwrapped(xy, image.placement.to_map(image.frame.centre[None])[0, 0])
    points = replace(points, xy=xy)
    if not are_rough:
        check_not_applied(points, image)
    return points


def placed_by_points(image: RasterFile, points: ControlPoints) -> RasterFile:
    """Return the image with the simple georeferencing that two or more control points determine."""
    if not give_a_scale(points):
        raise ArsimError("An image without georeferencing needs two or more control points at different positions.")
    if _are_mirrored(points):
        image = image.with_placement(AffinePlacement(), image.crs)  # a similarity cannot mirror, so start mirrored
    return image.with_placement(approximate_placement(points, image, model=first_model(image)), image.crs)


def first_model(image: RasterFile) -> str:
    """Return the model that `placed_by_points` fits: a similarity, or affine in degrees, which are not square."""
    return "affine" if is_geographic(image.crs) else "similarity"


def give_a_scale(points: ControlPoints) -> bool:
    """Return True if the used control points are at two or more different positions in the image."""
    return len(np.unique(points.colrow[points.used], axis=0)) >= 2


def spread_over(image: RasterFile, extent: Area) -> RasterFile:
    """Return the image georeferenced so that it is north up, centred in an extent, and as large as that extent."""
    west, south, east, north = extent.box
    if not (west < east and south < north):
        raise ArsimError("The approximate extent is empty. Give a rectangle around the image's position.")
    _, height, width = image.shape
    across, down = (east - west) / width, (north - south) / height
    if not is_geographic(extent.crs):  # a scan's pixels are square, however the extent was drawn
        across = down = np.sqrt(across * down)
    left, top = (west + east - across * width) / 2, (south + north + down * height) / 2
    return image.with_placement(AffinePlacement((left, across, 0, top, 0, -down)), extent.crs)


def dropped_into(image: RasterFile, view: Area, atlas: Atlas) -> RasterFile:
    """Return the image georeferenced north up in the middle of a map view, with its aspect ratio kept."""
    corners = np.reshape(view.box, (2, 2))
    inner = tuple((corners.mean(axis=0) + _DROPPED_SHARE * (corners - corners.mean(axis=0))).ravel())
    crs = crs_for_an_image_in(Area(inner, view.crs), atlas)
    places = atlas.move(view.crs, crs)(lattice(inner, 3))
    centre, sides = places[4], places[1::2]
    half = lengths(sides - centre).min() * np.divide(image.frame[2:], max(image.frame[2:]))
    return spread_over(image, Area((*(centre - half), *(centre + half)), crs))


def _are_mirrored(points: ControlPoints) -> bool:
    """Return True if the points fit a mirrored image much better, as they do for a flipped negative."""
    is_complete = points.used & np.isfinite(points.colrow + points.xy).all(axis=1)
    pixels, places = (positions[is_complete] @ (1, 1j) for positions in (points.colrow, points.xy))
    if len(pixels) < _LEAST_FOR_A_MIRROR:
        return False
    pixels, places = pixels - pixels.mean(), places - places.mean()
    return bool(abs(places @ pixels.conj()) > _CLEARLY_MIRRORED * abs(places @ pixels))
