"""The sweep's cue for a vector map: the directions of its outlines against those of the image's edges and ridges.

Both fields hold doubled angles, so that it does not matter which side of an edge is brighter.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import shapely

from arsim_core.base import Bounds, Placement, Window, lengths
from arsim_core.image import Patch, binomial
from arsim_core.matching import Features
from arsim_core.objects import EdgeSamples, MapObjects, MapSource, Outlines, in_pixels
from arsim_core.references._fields import FINEST, SUBDIVISIONS, ImageField, ReferenceField, halved, local_contrast
from arsim_core.references._reference import Cue, Drawing

# A pixel counts for at most this length of outline, in pixels: the image's pixel cannot show more.
_MOST_OUTLINE = 0.75
# An object smaller than this, in cells, has every direction within one pixel, and they cancel.
_LEAST_OBJECT = 0.5 / FINEST
# The image's side must span this many typical segments of the map. Fewer have no shape to recognise.
_LEAST_SEGMENTS = 8

# The map is sampled in growing windows, with these shares of the area's side, until one holds enough.
_SAMPLE_SHARES = 3.0 ** np.arange(-6, 1)
_ENOUGH_OBJECTS, _ENOUGH_VERTICES = 100, 10_000


def outline_cue(source: MapSource, placement: Placement, area: Bounds) -> Cue | None:
    """Return the cue that suits a sample of the map in an area of pixels, or None if it has no outline there."""
    objects = _sample(source, placement, area)
    outlines = shapely.get_parts(np.where(objects.is_region, shapely.boundary(objects.geometry), objects.geometry))
    points, outline = shapely.get_coordinates(outlines, return_index=True)
    segments = np.nan_to_num(lengths(np.diff(points, axis=0))[outline[1:] == outline[:-1]], posinf=0)
    if not segments.any():
        return None
    length = np.nan_to_num(shapely.length(objects.geometry), posinf=0)
    border_share = float(length[objects.is_region].sum() / (length.sum() or 1))
    size = np.nanmedian(np.ptp(shapely.bounds(objects.geometry).reshape(-1, 2, 2), axis=1).max(axis=1))
    smallest_image = _LEAST_SEGMENTS * np.median(segments[segments > 0])
    return Cue(partial(image_field, border_share), float(smallest_image), float(size), has_areas=True)


def outline_drawings(source: MapSource, cells: Placement, tiles: list[Window]) -> Iterator[Drawing | None]:
    """Yield the drawings of neighbouring tiles, for which the map is read once."""
    objects = objects_in(source, cells, tiles)
    for tile in tiles:
        near = objects.within(tile.bounds)
        yield partial(_outline_field, near.geometry, tile) if len(near) else None


def objects_in(source: MapSource, cells: Placement, tiles: list[Window]) -> MapObjects:
    """Return the objects around some tiles, in cells, without those that are too small for the sweep."""
    box = Window.spanning(tiles).bounds
    _, south, _, north = cells.map_bounds(box)
    return in_pixels(source, cells, box, min_size=_LEAST_OBJECT * (north - south) / (box[3] - box[1])).by_class()


def _sample(source: MapSource, placement: Placement, area: Bounds) -> MapObjects:
    low, high = np.reshape(area, (2, 2))
    objects = MapObjects.of([])
    for share in _SAMPLE_SHARES if (low <= high).all() else ():
        middle, reach = (low + high) / 2, share * (high - low).max() / 2
        objects = in_pixels(source, placement, (*(middle - reach), *(middle + reach)))
        if len(objects) >= _ENOUGH_OBJECTS or shapely.get_num_coordinates(objects.geometry).sum() >= _ENOUGH_VERTICES:
            break
    return objects


def image_field(border_share: float, patch: Patch) -> ImageField:
    """Mix the image's edges and ridges in the proportion in which the map has borders and lines."""
    features = Features(patch)
    cos, sin = border_share * features.edges.planes + (1 - border_share) * features.lines.planes
    return ImageField(cos + 1j * sin, patch.valid, turns=2)


def samples_in(geometries: np.ndarray, tile: Window) -> tuple[EdgeSamples, np.ndarray]:
    """Return samples of the outlines in a tile, and the flat index of each one's pixel at the finest level."""
    samples = Outlines(geometries, tile.bounds).sample(1 / FINEST)
    return samples, _pixels_of(samples.position, tile)


def _pixels_of(position: np.ndarray, tile: Window) -> np.ndarray:
    side = tile.width * FINEST
    cols, rows = ((position - tile[:2]) * FINEST).astype(np.intp).clip(0, side - 1).T
    return rows * side + cols


def _outline_field(geometries: np.ndarray, tile: Window) -> ReferenceField:
    samples = Outlines(geometries, tile.bounds).sample(1 / FINEST)
    return direction_field(samples.position, samples.normal, samples.straightness, tile)


def direction_field(position: np.ndarray, normal: np.ndarray, weight: np.ndarray, tile: Window) -> ReferenceField:
    """Draw the directions of edge samples in a tile. Their positions are in cells."""
    pixels, side = _pixels_of(position, tile), tile.width * FINEST
    doubled = (normal @ (1, 1j)) ** 2 * weight
    sums = np.empty((3, side, side), np.float32)
    for plane, weights in zip(sums, (doubled.real, doubled.imag, weight)):
        plane[:] = np.bincount(pixels, weights, side**2).reshape(side, side)
    # The finest level is blurred, because each sample was rounded to a whole pixel.
    levels = {FINEST: binomial(binomial(sums, 1), 2)}
    for subdivision in SUBDIVISIONS[-2::-1]:
        levels[subdivision] = sums = halved(sums) / 2
    return {
        subdivision: local_contrast(planes[:2] / np.maximum(planes[2] / _MOST_OUTLINE, 1))
        for subdivision, planes in levels.items()
    }
