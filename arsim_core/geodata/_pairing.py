"""An image and a map in one CRS."""

from __future__ import annotations

import copy
from typing import NamedTuple

from arsim_core.base import Bounds, Placement, bounds_around, lattice
from arsim_core.geodata._arrays import is_data_array, placed_image
from arsim_core.geodata._frames import Frames, frame_map, frames_of
from arsim_core.geodata._grids import PixelGrid, on_grid
from arsim_core.geodata._projections import reprojected, shape_keeping
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.objects import MapLike, MapSource, as_map


class Georeference(NamedTuple):
    """What a placement must remember of the pair for which it was found."""

    crs: str = ""  # of both the image and the map; "" where the engine does not know it
    grid: PixelGrid | None = None  # the image's


class Pair(NamedTuple):
    image: Image
    source: MapSource
    georeference: Georeference


def paired(image: ImageLike, objects: MapLike) -> Pair:
    """In the image's CRS. Where either states none, both are taken as they are."""
    frames = frames_of(objects)
    if not _crs_of(frames):
        return Pair(as_image(image), as_map(_bare(frames) or objects), Georeference())
    own, grid = _with_grid(image)
    return Pair(own, frame_map(frames, grid.crs or _crs_of(frames)), Georeference(grid.crs, grid))


def charted(image: ImageLike, objects: MapLike, area: Bounds | None) -> tuple[Pair, Bounds | None]:
    """In a CRS that keeps shapes, with the area in that. An elevation model holds the map to the image's own."""
    frames = frames_of(objects)
    if not (first := _crs_of(frames)):
        return paired(image, objects), area
    own, grid = _with_grid(image)
    box = area or frame_map(frames, first).extent
    if not box or own.elevation is not None:
        return paired(image, objects), area
    crs = shape_keeping(first, box)
    return Pair(own, frame_map(frames, crs), Georeference(crs, grid)), bounds_around(
        reprojected(first, crs, lattice(box))
    )


def in_crs(placement: Placement, georeference: Georeference) -> Placement:
    if georeference.crs:
        placement = copy.copy(placement)
        placement.crs, placement.found_on = georeference
    return placement


def placed_by(image: ImageLike, placement: Placement) -> tuple[Image, str, Placement]:
    """Return the image, its CRS, and the placement for its pixels, even if it was found on another grid."""
    own, grid = _with_grid(image, placement)
    return own, grid.crs, on_grid(placement, grid)


def _with_grid(image: ImageLike, placement: Placement | None = None) -> tuple[Image, PixelGrid]:
    if is_data_array(image):
        return placed_image(image, placement)
    own, crs = as_image(image), getattr(image, "crs", "")
    return own, PixelGrid(own.frame.width, own.frame.height, crs, own.placement.geotransform if crs else None)


def _crs_of(frames: Frames) -> str:
    """That of the first that has one."""
    return next((crs for _, crs in frames.values() if crs), "")


def _bare(frames: Frames) -> MapLike:
    return {name: shapes for name, (shapes, _) in frames.items()}
