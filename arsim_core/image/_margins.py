"""Detection of the dark or light margin around a scan, whose straight edge could be mistaken for a road.

The margin may be slightly rotated, grainy, and have text on it.
"""

from __future__ import annotations

from itertools import combinations
from math import ceil

import numpy as np
import shapely

from arsim_core.base import Workers
from arsim_core.image._masks import inside_of
from arsim_core.image._pyramid import read_by, reduced_frame
from arsim_core.image._source import Image

# The largest side, in pixels, of the overview that is examined. It averages out film grain, and still shows a margin of
# 1 % of the side.
_OVERVIEW_SIDE = 500
_DEEPEST = 0.2  # The widest margin, as a share of the image's side. A wider uniform strip is sea, sky or paper.
# A share of the image's brightness range. A margin's pixels differ from its tone by at most this, and its tone differs
# from the darkest or the brightest value by at most this.
_TONE = 0.08
# The edge is searched for in this many sections of each side, so that a title, a fiducial mark or a lake spoils only
# some of them.
_STRETCHES = 8
_STRAIGHT = 0.005  # In most sections, the edge must be this close to one straight line, as a share of the image's side.
# Behind the edge, the image must differ from the margin for this share of its side. Text on the margin does not differ
# over such a depth.
_PICTURE = 0.02
# This share of the side, plus two pixels, is hidden beyond the edge, because an edge is blurred and a neatline has a
# width.
_CLEARANCE = 0.005
_MOST_FRAMES = 2  # margins inside each other: the scanner's lid, and the film's own margin


def without_margins(image: Image, workers: Workers) -> Image:
    """Return the image with the margins of a scan excluded from analysis, if it has any."""
    factor = ceil(max(image.shape[1:]) / _OVERVIEW_SIDE)
    values, valid = read_by(workers, image, reduced_frame(image, factor), factor)
    if not valid.any():
        return image
    grey = values.mean(axis=0)
    darkest, brightest = np.percentile(grey[valid], [0.5, 99.5])
    grey = np.where(valid, (grey - darkest) / ((brightest - darkest) or 1), np.nan).clip(0, 1)
    sides = [np.rot90(grey, turns) for turns in range(4)]
    depths = [_depths(side) for side in sides]
    if not (found := [np.median(own) for own in depths if own is not None]):
        return image
    picture, usual = shapely.box(0, 0, *grey.shape[::-1]), min(found)
    for turns, (side, own) in enumerate(zip(sides, depths)):
        # Where dark sea meets the margin, too little of the edge is visible. The margin is then assumed to be as wide
        # as on the other sides.
        left, right = own if own is not None else (usual * _is_plain(side[: ceil(usual / 2)]),) * 2
        rows, cols = side.shape
        corners = np.array([(0, left), (cols, right), (cols, rows), (0, rows)])
        picture = picture.intersection(shapely.Polygon(_turned_back(corners, side.shape, turns)))
    return inside_of(image, shapely.transform(picture, lambda points: points * factor))


def _is_plain(strip: np.ndarray) -> bool:
    return bool(max((strip < _TONE).mean(), (strip > 1 - _TONE).mean()) > 0.5)


def _depths(grey: np.ndarray) -> np.ndarray | None:
    """Return the width of the top margin at its left and right ends, in pixels, or None if there is no margin."""
    found, start = None, 0
    for _ in range(_MOST_FRAMES):
        if (edge := _edge(grey[start : int(_DEEPEST * len(grey))], len(grey))) is None:
            break
        found = start + edge + _CLEARANCE * len(grey) + 2
        start = ceil(found.max())
    return found


def _edge(strip: np.ndarray, side: int) -> np.ndarray | None:
    """Find the straight line at which the tone of a strip's first row ends.

    Return the line's row at the left and right ends of the strip, or None if there is no such line.
    """
    run = ceil(_PICTURE * side)
    if len(strip) <= run or strip.shape[1] < _STRETCHES or np.isnan(strip[0]).mean() > 0.5:
        return None
    tone = np.nanmedian(strip[0])
    if _TONE < tone < 1 - _TONE:
        return None
    stretches = np.array_split(~(np.abs(strip - tone) > _TONE), _STRETCHES, axis=1)
    differs = np.column_stack([stretch.mean(axis=1) < 0.5 for stretch in stretches])
    begins = np.all([differs[step : len(differs) - run + step] for step in range(run)], axis=0)
    depth = np.where(begins.any(axis=0), begins.argmax(axis=0), np.inf)
    along = (np.arange(_STRETCHES) + 0.5) / _STRETCHES
    pairs = map(list, combinations(np.flatnonzero(np.isfinite(depth)), 2))
    lines = [np.polyfit(along[pair], depth[pair], 1) for pair in pairs]
    on_line = [np.abs(np.polyval(line, along) - depth) <= max(_STRAIGHT * side, 1) for line in lines]
    best = max(on_line, key=np.sum, default=np.zeros(1, bool))
    if best.sum() <= _STRETCHES / 2 or np.median(depth[best]) == 0:
        return None
    return np.polyval(np.polyfit(along[best], depth[best], 1), [0, 1]).clip(0, len(strip))


def _turned_back(points: np.ndarray, shape: tuple[int, ...], turns: int) -> np.ndarray:
    """Convert positions (col, row) in an array that `np.rot90` has rotated back into the original array.

    `shape` is the shape of the rotated array.
    """
    rows, cols = shape
    for _ in range(turns):
        points, rows, cols = np.column_stack([rows - points[:, 1], points[:, 0]]), cols, rows
    return points
