"""What gives an image a CRS and a first place: the map, the user's points, or an extent."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arsim_core import AffinePlacement, ArsimError, ControlPoints
from arsim_core.base import Advice, centre_of, lattice, lengths, unwrapped
from arsim_core.objects import MapSource
from arsim_core.registration import rough_placement
from arsim_qgis.files import (
    Area,
    Atlas,
    GivenPoints,
    RasterFile,
    Reproject,
    check_not_applied,
    crs_for_an_image_in,
    is_geographic,
    settled,
    traits_of,
    with_placement,
)
from arsim_qgis.workflow._work import Feedback

_DROPPED_SHARE = 0.8  # of the view
_LEAST_FOR_A_MIRROR = 10  # points: among fewer, a typing error or a row counted upward is likelier
_CLEARLY_MIRRORED = 1.1  # the ratio of the two correlations, which is 1 for points on a line


def map_over(image: RasterFile, atlas: Atlas, feedback: Feedback) -> MapSource:
    """The map in the image's CRS. An image that a world file places is given the map's."""
    if atlas.crs and not image.is_placed:
        raise ArsimError("The image has no georeferencing and no CRS. Run 'Register image to map' on it first.")
    if atlas.crs and not image.crs:
        if not traits_of(image).has_world_file:
            raise ArsimError("The image has no CRS.", Advice.SET_IMAGE_CRS)
        feedback.warn("A world file states no CRS, so the image is taken to be in the map's.")
        image.crs = atlas.crs
    return atlas.source(image.crs)


def points_over(image: RasterFile, given: GivenPoints, move: Reproject, *, are_rough: bool = False) -> ControlPoints:
    """In the image's CRS, and on its side of the antimeridian. An image without a CRS is given the points'."""
    points, crs = settled(given, image, are_rough=are_rough)
    if not image.crs or not image.is_placed:
        image.crs = crs or image.crs
    xy = move(crs, image.crs)(points.xy)
    if is_geographic(image.crs) and image.is_placed:
        xy = unwrapped(xy, image.placement.to_map(centre_of(image.frame)[None])[0, 0])
    points = replace(points, xy=xy)
    if not are_rough:
        check_not_applied(points, image)
    return points


def placed_by_points(image: RasterFile, points: ControlPoints) -> RasterFile:
    """The image under the simple placement that two or more points give."""
    if not give_a_scale(points):
        raise ArsimError("An image without georeferencing needs two or more control points, at different places.")
    if _are_mirrored(points):
        image = with_placement(image, AffinePlacement(), image.crs)  # its rows count up, which no similarity does
    return with_placement(image, rough_placement(points, image, model=first_model(image)), image.crs)


def first_model(image: RasterFile) -> str:
    """That of `placed_by_points`. Degrees are not square, so there a similarity would be wrong."""
    return "affine" if is_geographic(image.crs) else "similarity"


def give_a_scale(points: ControlPoints) -> bool:
    return len(np.unique(points.colrow[points.used], axis=0)) >= 2


def spread_over(image: RasterFile, extent: Area) -> RasterFile:
    """The image north up amid an extent, and as large as that."""
    west, south, east, north = extent.box
    if not (west < east and south < north):
        raise ArsimError("The 'Rough extent' has no area. Draw it around where the image lies.")
    _, height, width = image.shape
    across, down = (east - west) / width, (north - south) / height
    if not is_geographic(extent.crs):  # a scan's pixels are square, however the extent was drawn
        across = down = np.sqrt(across * down)
    left, top = (west + east - across * width) / 2, (south + north + down * height) / 2
    return with_placement(image, AffinePlacement((left, across, 0, top, 0, -down)), extent.crs)


def dropped_into(image: RasterFile, view: Area, atlas: Atlas) -> RasterFile:
    """The image north up amid a view, with its own shape on the ground, and with the map showing around it."""
    corners = np.reshape(view.box, (2, 2))
    inner = tuple((corners.mean(axis=0) + _DROPPED_SHARE * (corners - corners.mean(axis=0))).ravel())
    crs = crs_for_an_image_in(Area(inner, view.crs), atlas)
    places = atlas.move(view.crs, crs)(lattice(inner, 3))
    centre, sides = places[4], places[1::2]
    half = lengths(sides - centre).min() * np.divide(image.frame[2:], max(image.frame[2:]))
    return spread_over(image, Area((*(centre - half), *(centre + half)), crs))


def _are_mirrored(points: ControlPoints) -> bool:
    """Whether a mirror image fits them far better, as one of a flipped negative does."""
    is_complete = points.used & np.isfinite(points.colrow + points.xy).all(axis=1)
    pixels, places = (positions[is_complete] @ (1, 1j) for positions in (points.colrow, points.xy))
    if len(pixels) < _LEAST_FOR_A_MIRROR:
        return False
    pixels, places = pixels - pixels.mean(), places - places.mean()
    return bool(abs(places @ pixels.conj()) > _CLEARLY_MIRRORED * abs(places @ pixels))
