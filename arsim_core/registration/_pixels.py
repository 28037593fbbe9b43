"""The pixels that are matched: those of the picture on the sheet, at their real resolution."""

from __future__ import annotations

import shapely

from arsim_core.base import Advice, ArsimError, Workers
from arsim_core.image import Image, find_picture, for_analysis, inside_of, oversampling, reduced, with_picture
from arsim_core.objects import scaled


def picture_pixels(
    image: Image, factor: int, picture: shapely.Geometry | None, workers: Workers, *, is_raw: bool
) -> tuple[Image, Image]:
    """Return the image with its `picture` set, and the picture's pixels reduced by `factor`.

    The picture is detected unless it is given. It does not include a collar that `for_analysis` has found.
    """
    pixels = reduced(image, factor, workers)
    whole, reduced_whole = (shapely.box(*one.frame.bounds) for one in (image, pixels))
    if picture is None:
        found = find_picture(pixels, workers, is_raw=is_raw)
        outline = whole if found.equals(reduced_whole) else within_frame(scaled(found, factor), image)
        return with_picture(image, outline.intersection(image.picture or outline)), inside_of(pixels, found)
    picture = within_frame(picture, image)
    return with_picture(image, picture), inside_of(pixels, scaled(picture, 1 / factor))


def picture_of(image: Image, workers: Workers, *, is_raw: bool) -> shapely.Geometry:
    """Return the outline of the picture that a search would detect, in (col, row)."""
    return picture_pixels(for_analysis(image), oversampling(image), None, workers, is_raw=is_raw)[0].picture


def within_frame(picture: shapely.Geometry, image: Image) -> shapely.Geometry:
    """Return the polygons of a picture that are on the image. Raise `ArsimError` if there are none."""
    parts = shapely.get_parts(shapely.make_valid(picture).intersection(shapely.box(*image.frame.bounds)))
    if not len(polygons := parts[shapely.area(parts) > 0]):
        raise ArsimError("The outline of the picture covers no part of the image.", Advice.CHECK_PICTURE)
    return shapely.union_all(polygons)
