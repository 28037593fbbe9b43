"""Extraction of the solid objects of a scanned map, without its lines and lettering (the 1996 paper, 2.1).

The filters work tile by tile. Between them, only masks and small integers are held for the whole raster, which takes at
most 4 bytes for each pixel.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import ceil

import numpy as np
from scipy import ndimage
from scipy.cluster.hierarchy import fclusterdata

from arsim_core.base import Tiling, Window, Workers
from arsim_core.image import Image, Patch, cluster_centres, clusters, otsu_by_parts
from arsim_core.objects._distances import nearest_outside
from arsim_core.objects._patches import Patches, Plane, plane_of

# A map is mostly paper. If more than this share of the valid pixels is dark, the raster is taken to be a mask of bright
# objects.
_MOST_INK = 0.6
_THIN = 3  # In pixels. If the minimum width is below this, strokes are wanted too, and lettering is not removed.
# A patch is a stroke if its area exceeds this many times its squared width. Few buildings are so elongated.
_STROKE = 5
_WIDTH_CLASS = 2  # the widths of the strokes in one font differ by about this many pixels
_SEVERAL = 5  # at least this many strokes of one width are needed to recognise a font
_LETTER = 10  # a patch is not part of a letter if its area exceeds this many times the squared stroke width
# A smaller patch is kept only if it makes up this share of the connected ink that it was part of. Otherwise it is the
# remnant of a letter.
_NEARLY_ALL = 0.9
_MOST_INKS = 6  # the number of inks that a topographic map is printed in
# Colours are one ink if they differ by less than this share of the largest difference between an ink and the paper.
_SAME_INK = 0.3
_AROUND = 3  # The side of a window, in stroke widths, in which the background of a letter covers more than the letter.
_SAMPLES = 20_000  # sampled pixels; this is enough to find so few inks

_NO_DATA, _LIGHT, _DARK = range(3)


def solid_inks(image: Image, min_width: int, min_area: float, tiling: Tiling, workers: Workers) -> np.ndarray:
    """Return a raster that holds the number of the ink in the solid areas of a scanned map, and 0 elsewhere."""
    reading, opening, lettering, colouring = workers.stages(4)
    scan = _Scan(image, tiling, reading)
    ink, paper_tone = scan.ink_and_paper(reading)
    solid = _opened(ink, min_width, tiling, opening)
    del ink  # each of these rasters may take 200 MB
    if min_width < _THIN or not solid.any():
        return solid.view(np.uint8)
    stroke = _remove_lettering(solid, min_width, min_area, tiling, lettering) or min_width
    return _commonest(scan.inks(solid, paper_tone, colouring.stage(0, 0.5)), stroke, tiling, colouring.stage(0.5, 1))


class _Scan:
    """A scanned map, with the processing steps that need its colours. Each step reads the scan again."""

    def __init__(self, image: Image, tiling: Tiling, workers: Workers) -> None:
        self._image, self._strips = image, tiling.as_strips
        self._threshold = otsu_by_parts(lambda: (_grey(patch)[patch.valid] for patch in self._patches(workers)))

    def ink_and_paper(self, workers: Workers) -> tuple[np.ndarray, int]:
        """Return the mask of all ink, and whether the paper is `_LIGHT` or `_DARK`."""
        tones = self._strips.mosaic(self._tones, workers, load=self._image.read)
        is_dark = tones == _DARK
        if np.count_nonzero(is_dark) > _MOST_INK * np.count_nonzero(tones):
            return tones == _LIGHT, _DARK
        return is_dark, _LIGHT

    def inks(self, solid: np.ndarray, paper_tone: int, workers: Workers) -> np.ndarray:
        """Number the solid pixels by their ink colour, so that a road stays separate from a lake that it touches."""
        sample, paper = self._sample_and_paper(solid, paper_tone, workers)
        if not sample.size or paper is None:
            return solid.view(np.uint8)
        centres = cluster_centres(sample, _MOST_INKS)
        to_paper = np.linalg.norm(centres - paper, axis=1).max()
        ink_of = fclusterdata(centres, _SAME_INK * to_paper, "distance") if len(centres) > 1 else np.ones(1, int)
        if ink_of.max() == 1:  # with only one ink, the scan need not be read again
            return solid.view(np.uint8)

        def numbered(loaded: tuple[Patch, np.ndarray]) -> np.ndarray:
            patch, is_solid = loaded
            inks = np.zeros(is_solid.shape, np.uint8)
            if is_solid.any():
                inks[is_solid] = ink_of[clusters(patch.values[:, is_solid], centres) - 1]
            return inks

        solid_in = plane_of(solid)
        return self._strips.mosaic(numbered, workers, load=lambda strip: (self._image.read(strip), solid_in(strip)))

    def _sample_and_paper(
        self, solid: np.ndarray, paper_tone: int, workers: Workers
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return an evenly spaced sample (band, pixel) of the solid pixels' colours, and the paper's mean colour.

        The colour is None if no pixel is paper.
        """
        step, passed = np.count_nonzero(solid) // _SAMPLES + 1, 0
        samples, paper_sums, paper_area = [], [], 0
        for strip, patch in zip(self._strips, self._patches(workers)):
            pixels = np.flatnonzero(plane_of(solid)(strip))
            samples.append(patch.values.reshape(len(patch.values), -1)[:, pixels[-passed % step :: step]])
            passed += len(pixels)
            is_paper = self._tones(patch) == paper_tone
            paper_sums.append((patch.values * is_paper).sum(axis=(1, 2), dtype=float))
            paper_area += np.count_nonzero(is_paper)
        return np.hstack(samples), np.sum(paper_sums, axis=0) / paper_area if paper_area else None

    def _patches(self, workers: Workers) -> Iterator[Patch]:
        return map(self._image.read, workers.polled(self._strips))

    def _tones(self, patch: Patch) -> np.ndarray:
        return np.where(_grey(patch) <= self._threshold, np.uint8(_DARK), np.uint8(_LIGHT)) * patch.valid


def _grey(patch: Patch) -> np.ndarray:
    return patch.values.mean(axis=0)


def _opened(ink: np.ndarray, width: int, tiling: Tiling, workers: Workers) -> np.ndarray:
    """Remove ink that is thinner than `width` pixels, by a morphological opening with a square."""
    opening = partial(ndimage.grey_opening, size=(width, width), mode="constant")
    return tiling.mosaic(opening, workers, halo=width, load=plane_of(ink))


def _remove_lettering(solid: np.ndarray, min_width: int, min_area: float, tiling: Tiling, workers: Workers) -> int:
    """Remove bold lettering from the mask `solid`, in place. Return its stroke width, or 0 if there is none."""
    measuring, labelling, judging, opening, relabelling, clearing = workers.stages(6)
    solid_in = plane_of(solid)

    def squared_depth_in(tile: Window) -> np.ndarray:
        return nearest_outside(solid_in, tile, tiling.frame).squared_distance.astype(np.uint16)

    squared_depth = plane_of(tiling.mosaic(squared_depth_in, measuring))

    def depth(window: Window) -> np.ndarray:
        return np.sqrt(squared_depth(window), dtype=float)

    wholes = Patches(lambda window: squared_depth(window) > 0, tiling, labelling, weights=depth)

    def measures_in(tile: Window) -> np.ndarray:
        first, (area, total_depth) = wholes.starting_in(tile)
        return np.array([area, total_depth])[:, solid.flat[first] & (area >= min_area)]

    area, total_depth = np.hstack(list(judging.map(measures_in, tiling)))
    if not (width := _boldest_lettering(area, total_depth, min_width)):
        return 0
    solid[:] = tiling.mosaic(partial(_bolder_than, width, squared_depth, tiling.frame), opening)
    parts = Patches(solid_in, tiling, relabelling)

    def without_blots(tile: Window) -> np.ndarray:
        """Return a tile's solid ink without the blobs that remain where the strokes of a letter met."""
        area = parts.areas_in(tile)
        return solid_in(tile) & ((area > _LETTER * width**2) | (area > _NEARLY_ALL * wholes.areas_in(tile)))

    solid[:] = tiling.mosaic(without_blots, clearing)
    return width


def _boldest_lettering(area: np.ndarray, total_depth: np.ndarray, min_width: int) -> int:
    """Return the stroke width of the boldest lettering, or 0 if there is no lettering.

    This is the width up to which most patches have the elongated shape of a stroke.
    """
    width = 4 * total_depth / area - 2  # the width of a strip with the same mean distance to its edge
    boldest, lower, upper = 0, 0, 2 * min_width
    while True:
        is_stroke = (area > _STROKE * width**2)[(width > lower) & (width <= upper)]
        if is_stroke.sum() < max(_SEVERAL, len(is_stroke) / 2):
            return boldest
        boldest, lower, upper = upper, upper + 1 - _WIDTH_CLASS, upper + 1


def _bolder_than(width: int, squared_depth: Plane, frame: Window, tile: Window) -> np.ndarray:
    """Return a tile's ink that is thicker than `width`, by an opening with a disc that preserves corners."""

    def outside_cores(window: Window) -> np.ndarray:
        return squared_depth(window) <= width**2 // 4

    to_core = nearest_outside(outside_cores, tile, frame, reach=ceil(width / np.sqrt(2)))
    return (squared_depth(tile) > 0) & (np.sqrt(to_core.squared_distance) <= width / np.sqrt(2))


def _commonest(inks: np.ndarray, stroke: int, tiling: Tiling, workers: Workers) -> np.ndarray:
    """Give each solid pixel the most common ink around it, so that lettering merges into the area under it."""
    side = _AROUND * stroke

    def commonest_in(part: np.ndarray) -> np.ndarray:
        present = np.flatnonzero(np.bincount(part.ravel())[1:]) + 1
        if len(present) < 2:
            return part
        # Round the counts, because otherwise rounding errors would decide a tie differently in different tiles.
        counts = [np.rint(ndimage.uniform_filter((part == ink).astype(np.float32), side) * side**2) for ink in present]
        return present.astype(np.uint8)[np.argmax(counts, axis=0)] * (part > 0)

    return tiling.mosaic(commonest_in, workers, halo=side // 2, load=plane_of(inks))
