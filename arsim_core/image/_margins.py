"""The margin of a scan: a dark or light frame, perhaps askew, grainy, and lettered. Its edge looks like a road."""

from __future__ import annotations

from itertools import combinations
from math import ceil

import numpy as np
import shapely

from arsim_core.base import Workers
from arsim_core.image._masks import inside_of
from arsim_core.image._pyramid import read_by, reduced_frame
from arsim_core.image._source import Image

_OVERVIEW_SIDE = 500  # pixels at most: that averages the grain, and still shows a margin of 1 %
_DEEPEST = 0.2  # of the side: a plain strip that reaches farther in is sea, sky or paper
_TONE = 0.08  # of the image's range of brightness: how far a margin's pixels lie from its own, and that from an end
_STRETCHES = 8  # of a side: its edge is sought in each, so that a title, a fiducial mark or a lake spoils only some
_STRAIGHT = 0.005  # of the side: how near to one line the edge must run, in most stretches
_PICTURE = 0.02  # of the side: so deep it must differ from the margin, which lettering does not throughout
_CLEARANCE = 0.005  # of the side, and two pixels: an edge is blurred, and a neatline has a width
_MOST_FRAMES = 2  # the scanner's lid, and the film's own margin


def without_margins(image: Image, workers: Workers) -> Image:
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
        # Where a dark sea meets the margin, too little of its edge shows. It is then as deep as elsewhere.
        left, right = own if own is not None else (usual * _is_plain(side[: ceil(usual / 2)]),) * 2
        rows, cols = side.shape
        corners = np.array([(0, left), (cols, right), (cols, rows), (0, rows)])
        picture = picture.intersection(shapely.Polygon(_turned_back(corners, side.shape, turns)))
    return inside_of(image, shapely.transform(picture, lambda points: points * factor))


def _is_plain(strip: np.ndarray) -> bool:
    return bool(max((strip < _TONE).mean(), (strip > 1 - _TONE).mean()) > 0.5)


def _depths(grey: np.ndarray) -> np.ndarray | None:
    """Of the upper margin, at its left and its right end."""
    found, start = None, 0
    for _ in range(_MOST_FRAMES):
        if (edge := _edge(grey[start : int(_DEEPEST * len(grey))], len(grey))) is None:
            break
        found = start + edge + _CLEARANCE * len(grey) + 2
        start = ceil(found.max())
    return found


def _edge(strip: np.ndarray, side: int) -> np.ndarray | None:
    """The rows, at its two ends, of a straight line at which the tone of its first row ends."""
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
    """From positions (col, row) in an array of this shape, which `np.rot90` has turned."""
    rows, cols = shape
    for _ in range(turns):
        points, rows, cols = np.column_stack([rows - points[:, 1], points[:, 0]]), cols, rows
    return points
