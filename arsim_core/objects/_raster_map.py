"""Conversion of a scanned map or a classified raster into map objects (the 1996 paper, 2.1)."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from arsim_core.base import (
    TILE_SIDE,
    ArsimError,
    Placement,
    Progress,
    Tiling,
    Window,
    Workers,
    silent,
    stage,
    starts,
    workers_for,
)
from arsim_core.image import Image, ImageLike, as_image
from arsim_core.objects._objects import MapObjects
from arsim_core.objects._scan import solid_inks
from arsim_core.objects._sieve import sieve
from arsim_core.objects._tracing import trace_by_tiles

_MOST_PIXELS = 200_000_000  # masks and labels are held in memory whole, and take up to 5 bytes for each pixel
# A band with more distinct values is taken to be a grey scan. One with only two is taken to be ink and paper.
_MOST_CLASSES = 64
# The most distinct values in a raster that is declared classified. This many patches of 40 pixels fill the largest
# raster.
_MOST_CODES = 5_000_000
_THREADS = 4  # each thread needs memory for one tile, so their number is limited even with many cores
_LABELS_DONE, _SIEVE_DONE, _OUTLINES_DONE = 0.6, 0.8, 0.9  # the progress at the end of each step


class TracedMap(NamedTuple):
    """The objects of a raster map, with the polygons delivered in batches.

    All polygons together may need more memory than the tracing itself.
    """

    layer: np.ndarray  # each object's class
    batches: Iterator[np.ndarray]  # the objects' polygons; each batch is built when it is requested


def trace_map(
    image: ImageLike,
    *,
    classified: bool | None = None,
    min_area: float = 40,
    min_width: int = 3,
    progress: Progress = silent,
) -> MapObjects:
    """Convert a classified raster, or the solid dark objects of a scanned map, into polygons.

    In a classified raster, each value except 0 is a class. By default, a raster counts as `classified` if it has one
    band with 3 to 64 distinct values.

    Patches of fewer than `min_area` pixels are removed, and so is ink that is thinner than `min_width` pixels. If
    `min_width` is at least 3, bolder lettering is removed too.
    """
    traced = traced_map(as_image(image), classified, min_area, min_width, stage(progress, 0, _OUTLINES_DONE))
    polygons: list[shapely.Polygon] = []
    for batch in traced.batches:
        polygons += list(batch)
        progress(_OUTLINES_DONE + (1 - _OUTLINES_DONE) * len(polygons) / len(traced.layer))
    return MapObjects.of(polygons, layer=traced.layer)


def traced_map(image: Image, classified: bool | None, min_area: float, min_width: int, progress: Progress) -> TracedMap:
    """Convert a raster map into polygons like `trace_map`, but deliver them in batches to save memory."""
    band_count, height, width = image.shape
    if height * width > _MOST_PIXELS:
        raise ArsimError(f"The raster map is too large to trace. Clip it to at most {_MOST_PIXELS:,} pixels.")
    tiling = Tiling.squares(image.frame, TILE_SIDE)
    with ThreadPoolExecutor(_THREADS) as threads, workers_for(threads, progress) as workers:
        labelling = workers.stage(0, _LABELS_DONE)
        if classified is None:
            classified = band_count == 1 and 2 < len(_codes(image, tiling, _MOST_CLASSES, labelling)) <= _MOST_CLASSES
        if classified:
            labels, codes = _class_labels(image, tiling, labelling)
        else:
            labels = solid_inks(image, min_width, min_area, tiling, labelling)
        sieve(labels, min_area, tiling, workers.stage(_LABELS_DONE, _SIEVE_DONE))
        to_map = partial(_to_map, image.placement)
        batches, numbers = trace_by_tiles(labels, to_map, tiling, workers.stage(_SIEVE_DONE, 1))
    names = [_class_name(codes[number - 1]) if classified else "ink" for number in numbers]
    return TracedMap(np.array(names, object), batches)


def _to_map(placement: Placement, points: np.ndarray) -> np.ndarray:
    """Transform vertices from pixel to map coordinates, so that equal vertices stay exactly equal.

    A matrix product is avoided, because its rounding depends on the row and could separate a shared border.
    """
    if placement.geotransform is None:
        return placement.to_map(points)
    origin, across, down = np.reshape(placement.geotransform, (2, 3)).T
    return points[:, :1] * across + points[:, 1:] * down + origin


def _class_labels(image: Image, tiling: Tiling, workers: Workers) -> tuple[np.ndarray, np.ndarray]:
    """Return a raster in which the classes are numbered from 1, and the original code of each class."""
    codes = _codes(image, tiling, _MOST_CODES, workers)
    if len(codes) > _MOST_CODES:
        raise ArsimError(
            f"The raster has over {_MOST_CODES:,} different values, which is too many for a classified raster. "
            "Classify it first, or trace it as a scanned map."
        )

    def numbered(stored: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        band, valid = stored
        return np.where(valid & (band != 0), np.searchsorted(codes, band) + 1, 0).astype(np.min_scalar_type(len(codes)))

    return tiling.as_strips.mosaic(numbered, workers, load=lambda strip: _first_band(image, strip)), codes


def _codes(image: Image, tiling: Tiling, most: int, workers: Workers) -> np.ndarray:
    """Return the sorted distinct values of the first band. Reading stops soon after more than `most` are found."""
    found: list[np.ndarray] = []
    for strip in workers.polled(tiling.as_strips):
        band, valid = _first_band(image, strip)
        values = band[valid]
        found.append(np.unique(values[starts(values)]))
        # Merge the lists only when their size has doubled, so that the run time stays nearly linear.
        if sum(map(len, found)) > 2 * len(found[0]):
            found = [np.unique(np.concatenate(found))]
        if len(found[0]) > most:
            break
    return np.unique(np.concatenate(found))


def _first_band(image: Image, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return a window of the first band and its validity mask.

    The values keep their stored type, because float32 would make different long codes equal.
    """
    (band,), holds_data = image.read_raw(window, [0])
    return band, np.broadcast_to(True if holds_data is None else holds_data[0], band.shape)


def _class_name(code: np.generic) -> str:
    """Format a class code with all its digits, and without a decimal point if it is a whole number."""
    return str(int(code)) if code == int(code) else str(code)
