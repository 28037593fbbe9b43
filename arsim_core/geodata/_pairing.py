"""An image and a map in one CRS."""

from __future__ import annotations

import copy
from typing import NamedTuple

from arsim_core.base import Bounds, Placement, bounds_around, lattice
from arsim_core.geodata._arrays import is_data_array, placed_image
from arsim_core.geodata._frames import Frames, frame_map, frames_of
from arsim_core.geodata._projections import reprojected, shape_keeping
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.objects import MapLike, MapSource, as_map


class Pair(NamedTuple):
    image: Image
    source: MapSource
    crs: str  # of both; "" where the engine does not know it


def paired(image: ImageLike, objects: MapLike) -> Pair:
    """In the image's CRS. Where either states none, both are taken as they are."""
    frames = frames_of(objects)
    if not _crs_of(frames):
        return Pair(as_image(image), as_map(_bare(frames) or objects), "")
    own, crs = _with_crs(image)
    return Pair(own, frame_map(frames, crs or _crs_of(frames)), crs)


def charted(image: ImageLike, objects: MapLike, area: Bounds | None) -> tuple[Pair, Bounds | None]:
    """In a CRS that keeps shapes, with the area in that. An elevation model holds the map to the image's own."""
    frames = frames_of(objects)
    if not (first := _crs_of(frames)):
        return paired(image, objects), area
    own, _ = _with_crs(image)
    box = area or frame_map(frames, first).extent
    if not box or own.elevation is not None:
        return paired(image, objects), area
    crs = shape_keeping(first, box)
    return Pair(own, frame_map(frames, crs), crs), bounds_around(reprojected(first, crs, lattice(box)))


def in_crs(placement: Placement, crs: str) -> Placement:
    if crs:
        placement = copy.copy(placement)
        placement.crs = crs
    return placement


def _with_crs(image: ImageLike) -> tuple[Image, str]:
    return placed_image(image) if is_data_array(image) else (as_image(image), getattr(image, "crs", ""))


def _crs_of(frames: Frames) -> str:
    """That of the first that has one."""
    return next((crs for _, crs in frames.values() if crs), "")


def _bare(frames: Frames) -> MapLike:
    return {name: shapes for name, (shapes, _) in frames.items()}
